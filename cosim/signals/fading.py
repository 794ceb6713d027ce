"""Random channels. A draw depends on the seed, its own number and the antenna pair, and on nothing else.

So links of different sizes share their draws, and a study can be cut into chunks in any way.
"""

import math
import numbers
from functools import lru_cache

import numpy as np

from cosim.core import limits
from cosim.core.arrays import ComplexArray, FloatArray, positive, whole
from cosim.core.errors import CosimError, require_choice
from cosim.signals.channel import Channel
from cosim.signals.profiles import PROFILES, RICEAN, Profile
from cosim.signals.tones import centred_tones

# Stored studies rely on these three numbers: a change would alter every draw.
_DRAWS_PER_STREAM = 250
_TAPS, _ESTIMATE = 0, 1
_WIDEST_KEPT = 20  # which holds the cache to 26 MB


def draw_channel(
    profile: str = "hiperlan2-b",
    *,
    tx_antennas: int,
    tones: int,
    rx_antennas: int,
    seed: int,
    draws: int | None = None,
    carrier: float = 5.18e9,
    bandwidth: float = 10e6,
    path_loss_db: float = 0.0,
    rice_factor: float | None = None,
) -> Channel:
    """Draw a fading channel with independent taps for each antenna pair.

    profile: "hiperlan2-a" to "hiperlan2-e"; "tgn-b", "tgn-d" or "tgn-e", with "-los" added for a line of sight; or, for
        flat fading, "rayleigh" or "ricean".
    rice_factor: for "ricean", the power of the line of sight over that of the scattering: a ratio, not in dB.

    The gains are (tone, rx, tx), or (draw, tone, rx, tx) if `draws` is given, with mean power 10^(-path_loss_db / 10).
    A study with the same seed sees the same channels.
    """
    count = 1 if draws is None else whole("draws", draws)
    limits.DRAWS.check(count)
    frequencies = centred_tones(whole("tones", tones), positive("carrier", carrier), positive("bandwidth", bandwidth))
    antennas = whole("rx_antennas", rx_antennas), whole("tx_antennas", tx_antennas)
    taps = profile_named(profile, rice_factor)
    gains = fading_gains(taps, frequencies - carrier, antennas, whole("seed", seed, 0), range(count))
    return Channel(frequencies, path_gain(path_loss_db) * (gains[0] if draws is None else gains))


def path_gain(path_loss_db: float) -> float:
    if not isinstance(path_loss_db, numbers.Real) or not abs(path_loss_db) <= 400:
        raise CosimError(f"path_loss_db must lie between -400 and 400, not {path_loss_db}")
    return 10 ** (-path_loss_db / 20)


def profile_named(name: str, rice_factor: float | None = None) -> Profile:
    require_choice("channel profile", name, PROFILES)
    if name != RICEAN:
        if rice_factor is not None:
            raise CosimError(f'rice_factor is for the channel "{RICEAN}", not for "{name}"')
        return PROFILES[name]
    if isinstance(rice_factor, bool) or not isinstance(rice_factor, numbers.Real) or not 0 <= rice_factor < math.inf:
        raise CosimError(
            f'the channel "{RICEAN}" needs a rice_factor of zero or more, as a ratio and not in dB, not {rice_factor!r}'
        )
    return PROFILES[name]._replace(rice_factor=float(rice_factor))


def fading_gains(
    profile: Profile, offsets: FloatArray, antennas: tuple[int, int], seed: int, draws: range
) -> ComplexArray:
    """Return unit-power gains (draw, tone, rx, tx) at `offsets` Hz from the carrier."""
    limits.ANTENNAS.check(max(antennas))
    limits.CHANNEL_GAINS.check(len(draws) * offsets.size * math.prod(antennas))
    delays_ns, powers_db, rice_factor, _ = profile
    powers = 10 ** (np.array(powers_db) / 10)
    response = np.sqrt(powers / powers.sum()) * np.exp(-2e-9j * np.pi * np.outer(offsets, delays_ns))
    gains = np.empty((len(draws), offsets.size, *antennas), complex)
    for rx, tx in np.ndindex(antennas):
        taps = _gaussians((seed, _TAPS, rx, tx), draws, len(powers) + 1)
        if rice_factor:  # the spare value lends the line of sight its phase
            line_of_sight = np.exp(1j * np.angle(taps[:, -1]))
            taps[:, 0] = (math.sqrt(rice_factor) * line_of_sight + taps[:, 0]) / math.sqrt(rice_factor + 1)
        gains[:, :, rx, tx] = np.einsum("dl,nl->dn", taps[:, :-1], response)
    return gains


def estimated_gains(gains: ComplexArray, csi_error: float, rms_gain: float, seed: int, draws: range) -> ComplexArray:
    """Return the estimate sqrt(1 - tau^2) H + tau E of gains (draw, tone, rx, tx): Shen and Clerckx, eq. (75).

    E is independent complex Gaussian with the channel's own rms gain; tau is `csi_error`.
    """
    error = np.empty_like(gains)
    for rx, tx in np.ndindex(gains.shape[2:]):
        error[:, :, rx, tx] = _gaussians((seed, _ESTIMATE, rx, tx), draws, gains.shape[1])
    return math.sqrt(1 - csi_error**2) * gains + csi_error * rms_gain * error


def _gaussians(key: tuple[int, ...], draws: range, width: int) -> ComplexArray:
    """Return unit-power complex Gaussians (draw, width)."""
    pieces = []
    for first in range(draws.start - draws.start % _DRAWS_PER_STREAM, draws.stop, _DRAWS_PER_STREAM):
        stream, count = (*key, first // _DRAWS_PER_STREAM), min(_DRAWS_PER_STREAM, draws.stop - first)
        # The links of a study share their taps, so a whole stream is kept.
        normals = _kept_normals if count == _DRAWS_PER_STREAM and width <= _WIDEST_KEPT else _normals
        pieces.append(normals(stream, count, width)[max(0, draws.start - first) :])
    return np.concatenate(pieces).view(complex) * math.sqrt(0.5)


def _normals(stream: tuple[int, ...], count: int, width: int) -> FloatArray:
    seeds = np.random.SeedSequence(stream[0], spawn_key=stream[1:])
    return np.random.Generator(np.random.PCG64(seeds)).standard_normal((count, 2 * width))


_kept_normals = lru_cache(maxsize=320)(_normals)
