"""Where the ascent begins. Local optima differ in the tones they use and in where they aim, so the starts do too.

A family of starts is points (draw, start, entry), as `step.py` defines them.
"""

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray, IntArray
from cosim.design.baselines import scaled_match, strongest_tone
from cosim.design.beams import Modes, norms, phasors, unit

_LEADING_TONES = 8, 16  # half of the tones, but within these bounds
# A lone tone never gains company, so a start on one tone gives the others this share of a matched filter.
_ACCOMPANIMENT = 0.1
_SCATTERED_PER_SHIFTER, _MOST_SCATTERED = 2, 64
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def for_allocation(gain: FloatArray) -> ComplexArray:
    """For one antenna at each end, with real gains (draw, tone): from the strongest tone alone to all of them."""
    return np.stack([strongest_tone(gain), *(scaled_match(gain, e) for e in (1, 3, 12))], axis=1).astype(complex)


def for_rectifiers(gains: ComplexArray, modes: Modes) -> list[ComplexArray]:
    """Two families: the single sinewave with each leading tone's own mode, and a multisine for each antenna."""
    draws, _, rx, _ = gains.shape
    single = modes.driven(strongest_tone(modes.gain)).transmit.reshape(draws, 1, -1)
    antennas = np.tile(np.eye(rx, dtype=complex), (draws, 1, 1))
    return [np.concatenate([single, _on_one_tone(gains, *_leading(modes))], axis=1), _on_all_tones(gains, antennas)]


def for_shifters(gains: ComplexArray, modes: Modes) -> list[ComplexArray]:
    """Two families: the phases of each leading tone's own mode, and multisines for phases that are scattered evenly."""
    draws, _, rx, _ = gains.shape
    tones, beams = _leading(modes)
    counts = np.arange(min(_SCATTERED_PER_SHIFTER * rx, _MOST_SCATTERED) * rx).reshape(-1, rx)
    own, scattered = phasors(beams), np.tile(np.exp(2j * np.pi * _GOLDEN_RATIO * counts**2), (draws, 1, 1))
    return [
        np.concatenate([_on_one_tone(gains, tones, own), own], axis=2),
        np.concatenate([_on_all_tones(gains, scattered), scattered], axis=2),
    ]


def _leading(modes: Modes) -> tuple[IntArray, ComplexArray]:
    """Return the strongest tones (draw, start), and their receive beams (draw, start, rx)."""
    tones = np.argsort(-modes.gain, kind="stable")[:, : np.clip(modes.gain.shape[1] // 2, *_LEADING_TONES)]
    return tones, np.take_along_axis(modes.receive, tones[..., None], axis=1)


def _on_one_tone(gains: ComplexArray, tones: IntArray, beams: ComplexArray) -> ComplexArray:
    shares = np.where(tones[..., None] == np.arange(gains.shape[1]), 1, _ACCOMPANIMENT)
    return _emphasised(_matched(gains, beams), 1, shares)


def _on_all_tones(gains: ComplexArray, beams: ComplexArray) -> ComplexArray:
    return _emphasised(_matched(gains, beams), 2, 1.0)


def _matched(gains: ComplexArray, beams: ComplexArray) -> ComplexArray:
    """Return the matched filter (draw, start, tone, tx) for each receive beam (draw, start, rx)."""
    draws, tones, rx, tx = gains.shape
    return (beams @ gains.conj().swapaxes(1, 2).reshape(draws, rx, -1)).reshape(draws, -1, tones, tx)


def _emphasised(matched: ComplexArray, exponent: int, shares: FloatArray | float) -> ComplexArray:
    """Weight each tone by its share, and by its own gain to the given power."""
    sizes = norms(matched)
    weights = shares * scaled_match(sizes, exponent)
    length = norms(weights * sizes)
    dead = length < 1e-150
    parts = matched.view(float) * (weights / np.where(dead, 1, length)[..., None])[..., None]  # one pass: it is large
    points = parts.view(complex).reshape(*matched.shape[:2], -1)
    points[dead] = unit(points[dead])
    return points
