"""One cycle of ascent, with SQUAREM acceleration (Varadhan and Roland, 2008)."""

import math

from cosim.core.kernels.compiled import uncounted
from cosim.core.kernels.lanes import LaneArray, in_any, where, zero_of
from cosim.core.kernels.vectors import squared
from cosim.design.fast.step import AscentProblem, copy_where, make_feasible, step

# Rows of an ascent's status: the objective, 1 or 0, the cycles so far, and the longest extrapolation allowed.
VALUE, CONVERGED, CYCLES, LONGEST = range(4)
FIRST_LONGEST = 4.0

# The ascent has converged when a step raises the objective by less than this share. The share grows with the cycles,
# because in a long ascent only a faint rectifier or tone still gains.
_TOLERANCE, _CYCLES_TO_EASE = 1e-14, 50


@uncounted
def cycle(problem: AscentProblem, work: LaneArray, status: LaneArray) -> None:
    """Take two steps from the point work[0], and extrapolate from them unless that lowers the objective."""
    point, once, twice, extrapolated = work[0], work[1], work[2], work[3]
    before = step(problem, point, once)
    value = step(problem, once, twice)
    age, longest = status[CYCLES] / _CYCLES_TO_EASE, status[LONGEST]
    going = ~(value - before <= _TOLERANCE * (1 + age * age * age * age) * value)
    speed = bend = zero_of(status)
    for i in range(len(point)):
        speed += squared(once[i] - point[i])
        bend += squared(twice[i] - once[i] - (once[i] - point[i]))
    length = where(speed < bend * longest * longest, math.sqrt(where(speed > bend, speed / bend, 1.0)), longest)
    reached = value
    if in_any(going):
        for i in range(len(point)):
            move = once[i] - point[i]
            extrapolated[i] = point[i] + move * (2 * length) + (twice[i] - once[i] - move) * (length * length)
        make_feasible(extrapolated, problem.gains.shape[0] * problem.gains.shape[2])
        reached = step(problem, extrapolated, point)
    rose = going & (reached >= value)
    copy_where(~rose, twice, point)
    status[VALUE], status[CONVERGED] = where(rose, reached, value), where(going, 0.0, 1.0)
    status[LONGEST] = where(rose, where(4 * length > longest, 4 * length, longest), where(length > 4, length / 2, 2.0))
    status[CYCLES] += 1
