"""Newton's method on one grid, with each step found by preconditioned GMRES."""

import math

import numpy as np

from cosim.core.arrays import FloatArray
from cosim.core.compiled import internal, kernel
from cosim.engines.hb.equations import Flag, System, add_scaled, along_fast_axis, inner, jacobian_product, residual
from cosim.engines.hb.junction import take_limited_step
from cosim.engines.hb.preconditioner import Factors, allocate, factor, precondition

_MOST_NEWTON_STEPS, _MOST_PRODUCTS = 100, 1500
# How far a step may go, in V, and after how many steps that shrinks.
_REACH, _PATIENCE = 1.0, 25
_MOST_KRYLOV_VECTORS = 300
_MOST_KRYLOV_ENTRIES = 2**25
_STEP_ACCURACY = 0.02
# An error counts against the signal or, once that is larger, against the width of the diode's knee, in V.
_KNEE = 0.05


@kernel
def newton(
    system: System, samples: FloatArray, source: FloatArray, tolerance: float
) -> tuple[float, FloatArray, FloatArray]:
    """Improve the samples in place. Return the relative error left, the junctions' state and their mean conductance."""
    count, fast, slow = samples.shape
    state, factors = np.empty((count, 4, fast * slow)), allocate(count, fast, slow)
    error, products = math.inf, 0
    for iteration in range(_MOST_NEWTON_STEPS):
        currents = residual(system, samples, source, state)
        if iteration:  # the last step's factors are good enough to measure what is left
            error = _relative_size(precondition(system, factors, currents), samples)
            if not error > tolerance or products > _MOST_PRODUCTS:
                break
        reach = max(_REACH, math.sqrt(inner(samples, samples) / samples.size)) / (1 + iteration // _PATIENCE) ** 2
        _damp(state, currents, reach)
        factor(system, state, np.bool_(False), factors)
        modes, used, _ = gmres(system, state, factors, currents, _STEP_ACCURACY, np.bool_(False))
        products += used
        step = along_fast_axis(system.to_samples, modes)
        for j in range(count):
            take_limited_step(system.junctions[j], samples[j].reshape(fast * slow), step[j].reshape(fast * slow))
    return error, state, factors.conductance


@internal
def _damp(state: FloatArray, currents: FloatArray, reach: float) -> None:
    """Add a conductance, for this step alone, that vanishes with the residual (Levenberg and Marquardt).

    The junction's capacitance bends the match's resonance until the Jacobian is all but singular at some amplitudes.
    """
    count, fast, slow = currents.shape
    squares = np.zeros(slow)
    for j in range(count):
        for mode in range(1, fast):
            for s in range(slow):
                squares[s] += currents[j, mode, s] ** 2
    for s in range(slow):
        squares[s] = math.sqrt(squares[s]) / reach
    for j in range(count):
        for sample in range(fast):
            for s in range(slow):
                state[j, 2, sample * slow + s] += squares[s]


@internal
def _relative_size(change: FloatArray, samples: FloatArray) -> float:
    """Compare a change, as modes, with the signal. A weak signal's mean is tiny, so it is compared on its own too."""
    count, fast, slow = samples.shape
    signal = math.sqrt(inner(samples, samples) / samples.size)
    mean_change = mean = 0.0
    for j in range(count):
        mean_change += abs(_total(change[j, 0])) / slow
        mean += abs(_total(samples[j].reshape(fast * slow))) / (fast * slow)
    overall = math.sqrt(inner(change, change) / (count * slow)) / (min(signal, _KNEE) + 1e-100)
    return overall + mean_change / (mean + 1e-7 * signal + 1e-100)


@internal
def _total(values: FloatArray) -> float:
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total


@kernel
def gmres(
    system: System, state: FloatArray, factors: Factors, currents: FloatArray, accuracy: float, transposed: Flag
) -> tuple[FloatArray, int, bool]:
    """Solve J x = currents, preconditioned on the left so that the residual is in volts.

    Also return the number of products with J, and whether `accuracy` was met.
    """
    most = max(20, min(_MOST_KRYLOV_VECTORS, _MOST_KRYLOV_ENTRIES // currents.size))
    solution, vector = np.zeros_like(currents), precondition(system, factors, currents)
    length = start = math.sqrt(inner(vector, vector))
    if start == 0:
        return solution, 0, True
    directions, columns = [solution][:0], [np.empty(0)][:0]
    cosines, sines, target = np.empty(most), np.empty(most), np.zeros(most + 1)
    target[0] = start
    for n in range(most):
        directions.append(np.zeros_like(vector))
        add_scaled(directions[n], 1 / length, vector)
        vector = precondition(system, factors, jacobian_product(system, state, directions[n], transposed))
        column = np.empty(n + 1)
        for i in range(n + 1):
            column[i] = inner(vector, directions[i])
            add_scaled(vector, -column[i], directions[i])
        length = math.sqrt(inner(vector, vector))
        for i in range(n):  # Givens rotations keep the small least-squares problem triangular
            upper, lower = column[i], column[i + 1]
            column[i], column[i + 1] = cosines[i] * upper + sines[i] * lower, cosines[i] * lower - sines[i] * upper
        radius = math.hypot(column[n], length)
        cosines[n], sines[n], column[n] = column[n] / radius, length / radius, radius
        target[n], target[n + 1] = cosines[n] * target[n], -sines[n] * target[n]
        columns.append(column)
        if not abs(target[n + 1]) > accuracy * start:
            break
    for n in range(len(columns) - 1, -1, -1):
        weight = target[n] / columns[n][n]
        add_scaled(solution, weight, directions[n])
        for i in range(n):
            target[i] -= weight * columns[n][i]
    return solution, len(columns), abs(target[len(columns)]) <= accuracy * start
