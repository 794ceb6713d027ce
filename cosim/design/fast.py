"""The default solver: each optimised scheme, posed as the one ascent. Gains are (draw, tone, rx, tx)."""

from dataclasses import replace

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.design import starts
from cosim.design.ascent import Heats, leaders, race
from cosim.design.beams import Solution, behind_shifters, matched_combiner, norms
from cosim.design.goal import Goal
from cosim.design.modes import strongest_modes
from cosim.design.quantise import quantised_shifts
from cosim.design.result import at_antennas

_HEATS = ((1, 8), (1, 4), (2, 2))
# Beside a strong group, a lone antenna is slow to bring its tones into phase, so a start shows its worth late.
_PATIENT_HEATS = ((12, 6), (24, 2))
_FINALS = ((4, 3), (6, 2), (12, 1))
_ALLOCATION_HEATS = ((4, 3), (8, 2), (24, 1))


def best_allocation(gain: FloatArray, goal: Goal) -> FloatArray:
    """Return the amplitudes xi_n (draw, tone), of norm 1, for a single-antenna link with gains (draw, tone) >= 0."""
    if gain.shape[1] == 1:
        return np.ones_like(gain)
    single = replace(goal, groups=(1,), weights=np.ones(1), degree=1)
    return abs(race(gain.astype(complex)[..., None, None], single, starts.for_allocation(gain), _ALLOCATION_HEATS))


def rf_opt(gains: ComplexArray, goal: Goal) -> Solution:
    """With one rectifier, each tone's strongest mode is best whatever the other tones do."""
    modes = strongest_modes(gains)
    return modes.driven(best_allocation(modes.gain, goal))


def dc_opt(gains: ComplexArray, goal: Goal) -> Solution:
    return Solution(_transmit_to_groups(gains, goal))


def hybrid_opt(gains: ComplexArray, goal: Goal) -> Solution:
    transmit = _transmit_to_groups(gains, goal)
    return Solution(transmit, matched_combiner(at_antennas(gains, transmit), goal.groups))


def rf_abf(gains: ComplexArray, goal: Goal) -> Solution:
    modes = behind_shifters(gains, _shifts(gains, goal))
    return modes.driven(best_allocation(modes.gain, goal))


def _shifts(gains: ComplexArray, goal: Goal) -> ComplexArray:
    draws, tones, rx, tx = gains.shape
    if rx == 1:
        return np.ones((draws, 1), complex)
    # The kernel's phasors have size 1, so the combiner's loss goes with the gains.
    lossy, voltage = gains / rx**0.5, replace(goal, degree=1)
    families = starts.for_shifters(gains, strongest_modes(gains))
    best = _champion(lossy, voltage, families, _HEATS)
    if goal.phase_bits is None:
        return best[:, -rx:]
    # Coarse shifters can favour a summit that is lower with fine ones, so every start has its say.
    field = np.concatenate(families, axis=1)
    designs = np.concatenate([best[:, None], leaders(lossy, voltage, field, [(1, field.shape[1])])[0]], axis=1)
    allocations = norms(designs[..., :-rx].reshape(draws, -1, tones, tx))
    return quantised_shifts(gains, goal, designs[..., -rx:], allocations, best_allocation)


def _transmit_to_groups(gains: ComplexArray, goal: Goal) -> ComplexArray:
    if len(goal.groups) == 1:
        return rf_opt(gains, goal).transmit
    heats = _PATIENT_HEATS if min(goal.groups) == 1 < max(goal.groups) else _HEATS
    point = _champion(gains, goal, starts.for_rectifiers(gains, strongest_modes(gains)), heats)
    return point.reshape(*gains.shape[:2], -1)


def _champion(gains: ComplexArray, goal: Goal, families: list[ComplexArray], heats: Heats) -> ComplexArray:
    """Each family has its own heats, or many quick starts on one hill would crowd out a slow one on a higher."""
    finalists = [leaders(gains, goal, family, heats)[0] for family in families]
    return race(gains, goal, np.concatenate(finalists, axis=1), _FINALS)


FAST = {"dc-opt": dc_opt, "rf-opt": rf_opt, "rf-abf": rf_abf, "hybrid-opt": hybrid_opt}
