"""Multistart ascent in which weak starts are dropped in rounds."""

import math
from collections.abc import Sequence

import numpy as np

from cosim.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray, power_of_two
from cosim.core.errors import SimulationError
from cosim.core.kernels.compiled import internal, kernel
from cosim.core.kernels.fft import twiddles
from cosim.core.kernels.lanes import complex_lanes, floats_of, real_lanes
from cosim.core.kernels.packing import lanes_for, pack, unpack
from cosim.design.fast.squarem import CONVERGED, CYCLES, FIRST_LONGEST, LONGEST, VALUE, cycle
from cosim.design.fast.step import AscentProblem, Receiver
from cosim.design.goal import Goal
from cosim.engines.taylor import envelope_coefficients

_MOST_CYCLES = 20_000

# Each round is (cycles of ascent, starts to keep).
Rounds = Sequence[tuple[int, int]]


def multistart(gains: ComplexArray, goal: Goal, starts: ComplexArray, rounds: Rounds) -> ComplexArray:
    """Return the best point (draw, entry) reached from starts (draw, start, entry), for gains (draw, tone, rx, tx).

    The best start is never dropped and its objective never falls, so the result is at least as good as every start.
    """
    needed = [each for each in rounds if each[1] < starts.shape[1]]
    points, converged = best_after(gains, goal, starts, [*needed, (_MOST_CYCLES, 1)])
    if not converged.all():
        raise SimulationError(f"the design did not converge in {_MOST_CYCLES:,} cycles of ascent")
    return points[:, 0]


def best_after(gains: ComplexArray, goal: Goal, starts: ComplexArray, rounds: Rounds) -> tuple[ComplexArray, BoolArray]:
    """Return the points (draw, start, entry) that are left after the rounds, best first, and which converged."""
    gains, series = _normalised(gains, goal)
    edges, weights = np.cumsum([0, *goal.groups]), goal.weights / goal.weights.max()
    # |envelope|^order reaches order / 2 times the span, so this many samples make its mean exact.
    samples = power_of_two(goal.model.order // 2 * (goal.grid.size - 1) + 1)
    receiver = Receiver(goal.grid.slots, edges, weights, goal.degree, samples, twiddles(samples))
    points, converged = np.array(starts, complex, order="C"), np.zeros(starts.shape[:2], bool)
    ranking = np.tile(np.arange(points.shape[1]), (len(points), 1))
    lanes = lanes_for(gains[0].size + samples)
    _ascend_all(lanes, receiver, gains, series, np.array(rounds), points, ranking, converged)
    kept = np.arange(len(points))[:, None], ranking[:, : min(keep for _, keep in rounds)]
    return points[kept], converged[kept]


def _normalised(gains: ComplexArray, goal: Goal) -> tuple[ComplexArray, FloatArray]:
    """Return gains and Taylor series (draw, term), both near 1, that have the same optimum as the real ones."""
    largest = abs(gains.view(float)).max(axis=(1, 2, 3))
    largest[largest < 1e-300] = 1
    coefficients = envelope_coefficients(goal.model)[1:]
    level = 2 * (np.log(largest) + math.log(goal.amplitude))
    logarithms = np.log(coefficients) + level[:, None] * np.arange(len(coefficients))
    return gains * (1 / largest)[:, None, None, None], np.exp(logarithms - logarithms.max(axis=1, keepdims=True))


@kernel
def _ascend_all(
    lanes: tuple[int, ...],
    receiver: Receiver,
    gains: ComplexArray,
    series: FloatArray,
    rounds: IntArray,
    points: ComplexArray,
    ranking: IntArray,
    converged: BoolArray,
) -> None:
    """Improve the points (draw, start, entry) in place, and sort each draw's ranking of them after each round.

    A lane takes one draw through all its rounds and then takes another, so that none waits for a slower one.
    """
    (draws, tones, rx, tx), (_, starts, entries) = gains.shape, points.shape
    problem = AscentProblem(
        receiver,
        complex_lanes(lanes, (tones, rx, tx)),
        real_lanes(lanes, series.shape[1:]),
        complex_lanes(lanes, (tones, rx)),
        complex_lanes(lanes, (tones,)),
        complex_lanes(lanes, (receiver.samples,)),
    )
    work, status = complex_lanes(lanes, (4, entries)), real_lanes(lanes, (4,))
    point, state, values = floats_of(work[0]), floats_of(status), np.empty((draws, starts))
    # For each lane: its draw, or -1 if it is free; the round; the place in the ranking; and how many starts are left.
    places, taken = np.full((len(lanes), 4), -1), 0
    while True:
        busy = False
        for lane in range(len(lanes)):
            d, now, place, left = places[lane, 0], places[lane, 1], places[lane, 2], places[lane, 3]
            if d >= 0:
                if not state[CONVERGED, 0, lane] and state[CYCLES, 0, lane] < rounds[now, 0]:
                    busy = True
                    continue
                k = ranking[d, place]
                values[d, k], converged[d, k] = state[VALUE, 0, lane], state[CONVERGED, 0, lane] > 0
                unpack(point, lane, points[d, k])
                now, place, left = _next_start(rounds, now, place, left, ranking[d], values[d], converged[d])
            if d < 0 or now == len(rounds):
                d, now, place, left = taken if taken < draws else -1, 0, 0, starts
                taken += 1
                if d >= 0:
                    pack(gains[d].reshape(-1), floats_of(problem.gains), lane)
                    for term in range(series.shape[1]):
                        floats_of(problem.series)[term, 0, lane] = series[d, term]
            if d >= 0:
                pack(points[d, ranking[d, place]], point, lane)
                state[CYCLES, 0, lane], state[LONGEST, 0, lane], busy = 0, FIRST_LONGEST, True
            places[lane, 0], places[lane, 1], places[lane, 2], places[lane, 3] = d, now, place, left
        if not busy:
            return
        cycle(problem, work, status)


@internal
def _next_start(
    rounds: IntArray, now: int, place: int, left: int, ranking: IntArray, values: FloatArray, converged: BoolArray
) -> tuple[int, int, int]:
    """Move on to a start that has not converged. A round ends with a stable sort, highest first."""
    while True:
        place += 1
        if place == left:
            for last in range(1, left):
                for k in range(last, 0, -1):
                    if values[ranking[k]] > values[ranking[k - 1]]:
                        ranking[k], ranking[k - 1] = ranking[k - 1], ranking[k]
            now, place, left = now + 1, 0, min(left, rounds[now, 1])
        if now == len(rounds) or not converged[ranking[place]]:
            return now, place, left
