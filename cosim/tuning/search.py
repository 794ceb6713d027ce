"""The global search: many starts on one steady tone, the best few on a sample, and the winner on the whole drive."""

import math

import numpy as np
from scipy.stats import qmc

from cosim.core.arrays import FloatArray, power_of_two
from cosim.core.errors import CosimError, SimulationError
from cosim.core.progress import track
from cosim.tuning.bench import Bench
from cosim.tuning.descent import Trial, best, descend
from cosim.tuning.impedance import matched_points

SAMPLE = 4
_LINEAR_POINTS_PER_NAME, _SOLVED_POINTS_PER_NAME = 128, 16
_FINALISTS = 3
_SAME_COST = 1e-3
_NO_EFFECT = 1e-6


def search(bench: Bench) -> Trial:
    space, count = bench.space, len(bench.space.names)
    steady = Bench(space, bench.drive.steady_tone(), reflection=False)
    sample = Bench(space, bench.drive.sample(SAMPLE), reflection=bench.reflection)
    given = space.clipped(space.given)
    scattered = space.spanning(sobol(count, _LINEAR_POINTS_PER_NAME * count))
    _require_effects(sample, [given, *scattered[:2]])

    solved = sorted(scattered[: _SOLVED_POINTS_PER_NAME * count], key=steady.cost)
    starts = [given, *matched_points(steady, given, scattered, count + 1), *solved[:count]]
    with track("Tuning", len(starts) + 2 * _FINALISTS) as advance:
        peaks = []
        for start in starts:
            peaks.append(descend(steady, start))
            advance(1)
        finals = []
        for peak in _distinct(peaks)[:_FINALISTS]:
            # A steady tone cannot judge a value that acts on the envelope alone, so such a one starts as it was given.
            finals.append(descend(sample, _with_idle_values_restored(steady, peak, given, _SAME_COST).point))
            advance(1)
        finals.append(descend(sample, given))
        winner = descend(bench, best(finals).point)
    if bench.cost(given) < winner.cost:
        winner = descend(bench, given)
    if not math.isfinite(winner.cost):
        raise SimulationError("harmonic balance found no solution anywhere within the bounds")
    return _with_idle_values_restored(bench, winner, given, _NO_EFFECT)


def sobol(dimensions: int, at_least: int) -> FloatArray:
    """Return evenly scattered points of the unit cube, the same ones each time."""
    return qmc.Sobol(dimensions, rng=0).random(power_of_two(at_least))


def _distinct(trials: list[Trial]) -> list[Trial]:
    kept: list[Trial] = []
    for trial in sorted(trials, key=lambda trial: trial.cost):
        if math.isfinite(trial.cost) and (not kept or trial.cost > kept[-1].cost + _SAME_COST):
            kept.append(trial)
    return kept


def _with_idle_values_restored(bench: Bench, trial: Trial, given: FloatArray, allowance: float) -> Trial:
    """Put back each value whose change gains less than the allowance."""
    for index in np.flatnonzero(trial.point != given):
        point = np.where(np.arange(len(given)) == index, given, trial.point)
        if (cost := bench.cost(point)) <= trial.cost + allowance:
            trial = Trial(cost, point)
    return trial


def _require_effects(bench: Bench, points: list[FloatArray]) -> None:
    space = bench.space
    for index, name in enumerate(space.names):
        alone = np.arange(len(space.names)) == index
        tried = space.spanning(np.array([[0.5], [0.0], [1.0], [0.25], [0.75]]))
        for point in points:
            costs = {bench.cost(np.where(alone, values, point)) for values in tried}
            if math.inf in costs or max(costs) - min(costs) > _NO_EFFECT:
                break
        else:
            target = "reflection" if bench.reflection else "DC output"
            raise CosimError(f"{name} has no effect on the {target} anywhere within its bounds, so it cannot be tuned")
