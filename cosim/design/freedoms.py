"""What a circuit scheme may vary, as one complex vector for each draw, with no constraint left on it.

Only the direction of the transmit amplitudes counts, and only the phase of a shifter, so every point is feasible.
A slope is dF/dRe + j dF/dIm. Gains are (draw, tone, rx, tx).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import ComplexArray
from cosim.design.baselines import scaled_match
from cosim.design.beams import Modes, Solution, behind_shifters, norms, phasors, unit
from cosim.design.result import at_antennas

# The amplitudes (draw, rectifier, tone) at unit drive, and the map from a slope by them to the slope by the point.
Delivery = tuple[ComplexArray, Callable[[ComplexArray], ComplexArray]]

# A lone tone is a stationary point whatever the circuit, so silent tones start at this share of a matched filter.
_WHISPER = 0.3


class Freedom(NamedTuple):
    """`deliver(gains, points)` holds for any subset of the draws. starts: (draw, start, entry)."""

    gains: ComplexArray
    starts: ComplexArray
    deliver: Callable[[ComplexArray, ComplexArray], Delivery]
    solution: Callable[[ComplexArray], Solution]


def transmit_vector(gains: ComplexArray, transmit: ComplexArray) -> Freedom:
    """DC combining: every amplitude of every transmit antenna."""
    draws = np.arange(len(gains))
    aim = at_antennas(gains, transmit)[draws, norms(transmit).argmax(axis=1)]
    matched = unit(np.einsum("dnqm,dq->dnm", gains.conj(), unit(aim)).reshape(len(gains), -1)).reshape(transmit.shape)
    silent = norms(transmit) < 0.1 * _WHISPER * norms(matched)
    start = np.where(silent[..., None], _WHISPER * matched, transmit).reshape(len(gains), 1, -1)
    return Freedom(gains, unit(start), _direct, lambda points: Solution(unit(points).reshape(transmit.shape)))


def allocation(modes: Modes, earlier: ComplexArray) -> Freedom:
    """One rectifier behind fixed beams: the amplitude and phase (draw, tone) of each tone."""
    gains = modes.gain.astype(complex)[..., None, None]
    return Freedom(gains, _allocations(modes, earlier), _direct, lambda points: modes.driven(unit(points)))


def allocation_and_shifts(gains: ComplexArray, shifts: ComplexArray, earlier: ComplexArray) -> Freedom:
    """One rectifier behind phase shifters (draw, rx), with the transmit beams matched to them."""
    tones = gains.shape[1]
    allocations = _allocations(behind_shifters(gains, shifts), earlier)
    # With length 1 in all, the shifters bend the objective about as much as the allocation does.
    starts = np.concatenate([allocations, np.repeat(unit(shifts)[:, None], allocations.shape[1], axis=1)], axis=2)

    def solution(points: ComplexArray) -> Solution:
        return behind_shifters(gains, phasors(points[:, tones:])).driven(unit(points[:, :tones]))

    return Freedom(gains, starts, _steered, solution)


def _allocations(modes: Modes, earlier: ComplexArray) -> ComplexArray:
    return np.stack([earlier, scaled_match(modes.gain, 1)], axis=1)


def _direct(gains: ComplexArray, points: ComplexArray) -> Delivery:
    def pull_back(slopes: ComplexArray) -> ComplexArray:
        by_transmit = np.einsum("dnqm,dqn->dnm", gains, slopes.conj()).conj()
        return _through_unit(points, by_transmit.reshape(points.shape))

    return at_antennas(gains, unit(points).reshape(*gains.shape[:2], -1)).swapaxes(1, 2), pull_back


def _steered(gains: ComplexArray, points: ComplexArray) -> Delivery:
    _, tones, rx, _ = gains.shape
    drives, shifts = points[:, :tones], points[:, tones:]
    modes, amplitudes = behind_shifters(gains, phasors(shifts)), unit(drives)

    def pull_back(slopes: ComplexArray) -> ComplexArray:
        by_gain = (slopes[:, 0].conj() * amplitudes).real
        by_shift = (by_gain[..., None] * at_antennas(gains, modes.transmit)).sum(axis=1) / rx**0.5
        turning = _through_unit(shifts[..., None], by_shift[..., None])[..., 0]
        return np.concatenate([_through_unit(drives, modes.gain * slopes[:, 0]), turning], axis=1)

    return (modes.gain * amplitudes)[:, None], pull_back


def _through_unit(vectors: ComplexArray, slopes: ComplexArray) -> ComplexArray:
    """Turn the slopes by unit(vectors) into slopes by the vectors."""
    directions = unit(vectors)
    outward = (directions.conj() * slopes).real.sum(axis=-1, keepdims=True)
    return (slopes - outward * directions) / norms(vectors)[..., None]
