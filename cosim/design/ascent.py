"""From many starts to one summit: accelerated ascent, with the weaker starts dropped as it goes."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray, power_of_two
from cosim.core.compiled import kernel
from cosim.core.errors import SimulationError
from cosim.core.fft import twiddles
from cosim.design.goal import Goal
from cosim.design.step import Link, copy, make_feasible, scaled, squared, step
from cosim.engines.taylor import envelope_coefficients

# The ascent has converged when a step raises the objective by less than this share. A long climb is a creep
# along a nearly level ridge, where only a faint rectifier or tone still gains, so the share grows with the cycles.
_TOLERANCE, _CYCLES_TO_EASE = 1e-14, 50
_MOST_CYCLES = 20_000

# Each heat is (cycles to climb, starts to keep).
Heats = Sequence[tuple[int, int]]


def race(gains: ComplexArray, goal: Goal, starts: ComplexArray, heats: Heats) -> ComplexArray:
    """Return the best point (draw, entry) reached from starts (draw, start, entry), for gains (draw, tone, rx, tx).

    The leader is never dropped and never falls, so the result is at least as good as every start.
    """
    needed = [heat for heat in heats if heat[1] < starts.shape[1]]
    points, settled = leaders(gains, goal, starts, [*needed, (_MOST_CYCLES, 1)])
    if not settled.all():
        raise SimulationError(f"the design did not converge in {_MOST_CYCLES:,} cycles of ascent")
    return points[:, 0]


def leaders(gains: ComplexArray, goal: Goal, starts: ComplexArray, heats: Heats) -> tuple[ComplexArray, BoolArray]:
    """Return the points (draw, start, entry) that are left after the heats, best first, and which are summits."""
    gains, series = _normalised(gains, goal)
    edges, weights = np.cumsum([0, *goal.groups]), goal.weights / goal.weights.max()
    # |envelope|^order reaches order / 2 times the span, so this many samples make its mean exact.
    samples = power_of_two(goal.model.order // 2 * (goal.grid.size - 1) + 1)
    receiver = goal.grid.slots, edges, weights, goal.degree, twiddles(samples), samples
    points = np.array(starts, complex, order="C")
    values, settled = np.zeros(points.shape[:2]), np.zeros(points.shape[:2], bool)
    draws = np.arange(len(points))[:, None]
    for cycles, keep in heats:
        _climb_all(gains, series, *receiver, points, cycles, values, settled)
        kept = draws, np.argsort(-values, kind="stable")[:, :keep]
        points, values, settled = points[kept], values[kept], settled[kept]
    return points, settled


def _normalised(gains: ComplexArray, goal: Goal) -> tuple[ComplexArray, FloatArray]:
    """Return gains and Taylor series (draw, term), both near 1, that have the same optimum as the real ones."""
    largest = abs(gains.view(float)).max(axis=(1, 2, 3))
    largest[largest < 1e-300] = 1
    coefficients = envelope_coefficients(goal.model)[1:]
    level = 2 * (np.log(largest) + math.log(goal.amplitude))
    logarithms = np.log(coefficients) + level[:, None] * np.arange(len(coefficients))
    return gains * (1 / largest)[:, None, None, None], np.exp(logarithms - logarithms.max(axis=1, keepdims=True))


@kernel
def _climb_all(
    gains: ComplexArray,
    series: FloatArray,
    slots: IntArray,
    edges: IntArray,
    weights: FloatArray,
    degree: int,
    table: ComplexArray,
    samples: int,
    points: ComplexArray,
    cycles: int,
    values: FloatArray,
    settled: BoolArray,
) -> None:
    draws, tones, rx, _ = gains.shape
    signals, trail = np.empty((tones, rx), np.complex128), np.empty((3, points.shape[2]), np.complex128)
    combined, spectrum = np.empty(tones, np.complex128), np.empty(samples, np.complex128)
    for d in range(draws):
        link = Link(gains[d], series[d], slots, edges, weights, degree, table, signals, combined, spectrum)
        for k in range(points.shape[1]):
            if not settled[d, k]:
                values[d, k], settled[d, k] = _climb(link, points[d, k], cycles, trail)


@kernel
def _climb(link: Link, point: ComplexArray, cycles: int, trail: ComplexArray) -> tuple[float, bool]:
    """Improve the point in place by SQUAREM (Varadhan and Roland, 2008). Return its worth, and whether it is a summit.

    A cycle takes two steps and leaps along the curve through them. A leap that loses height is not taken.
    """
    once, twice, leap = trail[0], trail[1], trail[2]
    amplitudes = link.gains.shape[0] * link.gains.shape[2]
    value, longest = 0.0, 4.0
    for cycle in range(cycles):
        before = step(link, point, once)
        value = step(link, once, twice)
        if value - before <= _TOLERANCE * (1 + (cycle / _CYCLES_TO_EASE) ** 4) * value:
            copy(twice, point)
            return value, True
        speed, bend = 0.0, 0.0
        for i in range(len(point)):
            speed += squared(once[i] - point[i])
            bend += squared(twice[i] - once[i] - (once[i] - point[i]))
        length = max(1.0, math.sqrt(speed / bend)) if speed < bend * longest**2 else longest
        for i in range(len(point)):
            move = once[i] - point[i]
            leap[i] = point[i] + scaled(move, 2 * length) + scaled(twice[i] - once[i] - move, length**2)
        make_feasible(leap, amplitudes)
        reached = step(link, leap, point)
        if reached >= value:
            value, longest = reached, max(longest, 4 * length)
        else:
            copy(twice, point)
            longest = max(2.0, length / 2)
    return value, False
