"""Newton's method on one grid, with each step found by preconditioned GMRES."""

import math

import numpy as np

from cosim.core.arrays import FloatArray
from cosim.core.kernels.compiled import kernel, merged_kernel
from cosim.core.kernels.vectors import add_scaled, inner, set_scaled, total
from cosim.engines.hb.equations import (
    Flag,
    System,
    along_fast_axis,
    jacobian_product,
    residual,
)
from cosim.engines.hb.junction import limited, steep_from
from cosim.engines.hb.preconditioner import Factors, allocate, factor, precondition

MOST_NEWTON_STEPS = 100
# How far a step may go, in V, and after how many steps that shrinks.
_REACH, _PATIENCE = 1.0, 25
# A step that needs more Krylov vectors than this is better found with the preconditioner of `coupled.py`.
_MOST_KRYLOV_VECTORS = 40
MOST_ROWS = np.int64(130)
STEP_ACCURACY = 0.02
# An error counts against the signal or, once that is larger, against the width of the diode's knee, in V.
_KNEE = 0.05
NEAR = 5e-3  # this near the solution, the last factors still precondition well

# glibc keeps freed memory up to twice the largest block that it has seen freed, with a cap at 32 MB. Without this
# one, a large grid's temporary arrays go back to the system at every step, which costs a fifth of the time.
np.empty(2**25 - 2**16, np.uint8)


def newton(system: System, samples: FloatArray, source: FloatArray, tolerance: float) -> tuple[float, FloatArray, int]:
    """Improve the samples in place, until the error is within the tolerance or GMRES stalls.

    Return the relative error left, the junctions' state, and the number of products with J.
    """
    errors, states, products = newton_for_each(system, samples[None], source[None], tolerance)
    return errors.item(), states[0], products


@kernel
def newton_for_each(
    system: System, stack: FloatArray, sources: FloatArray, tolerance: float
) -> tuple[FloatArray, FloatArray, int]:
    """As `newton`, for several waveforms in one call, so that threads need not take turns at the GIL between them."""
    waveforms, count, fast, slow = stack.shape
    states, factors = np.empty((waveforms, count, 4, fast * slow)), allocate(count, fast, slow, MOST_ROWS)
    errors, products, directions = np.empty(waveforms), 0, krylov_space(stack[0])
    for row in range(waveforms):
        samples, state, error = stack[row], states[row], math.inf
        for iteration in range(MOST_NEWTON_STEPS):
            currents = residual(system, samples, sources[row], state)
            if iteration:  # the last step's factors are good enough to measure what is left
                error = relative_size(precondition(system, factors, currents), samples)
                if not error > tolerance:
                    break
            damp(state, currents, samples, iteration)
            if error > NEAR:
                factor(system, state, np.bool_(False), factors)
            modes, used, converged = gmres(system, state, factors, currents, STEP_ACCURACY, np.bool_(False), directions)
            products += used
            if not converged:
                error = math.inf
                break
            take_step(system, samples, modes)
        errors[row] = error
    return errors, states, products


@merged_kernel
def take_step(system: System, samples: FloatArray, modes: FloatArray) -> None:
    """Subtract the modes from the samples, but limit each step up an exponential."""
    steps = along_fast_axis(system.to_samples, modes)
    for j in range(len(samples)):
        junction, voltages, step = system.junctions[j], samples[j].reshape(-1), steps[j].reshape(-1)
        steep = steep_from(junction)
        for n in range(len(voltages)):
            voltages[n] = limited(junction, steep, voltages[n], voltages[n] - step[n])


@merged_kernel
def damp(state: FloatArray, currents: FloatArray, samples: FloatArray, iteration: int) -> None:
    """Add a conductance, for this step alone, that vanishes with the residual (Levenberg and Marquardt).

    The junction's capacitance bends the match's resonance until the Jacobian is all but singular at some amplitudes.
    """
    count, fast, slow = currents.shape
    reach = max(_REACH, math.sqrt(inner(samples, samples) / samples.size)) / (1 + iteration // _PATIENCE) ** 2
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


@merged_kernel
def relative_size(change: FloatArray, samples: FloatArray) -> float:
    """Compare a change, as modes, with the signal. A weak signal's mean is tiny, so it is compared on its own too."""
    count, fast, slow = samples.shape
    signal = math.sqrt(inner(samples, samples) / samples.size)
    mean_change = mean = 0.0
    for j in range(count):
        mean_change += abs(total(change[j, 0])) / slow
        mean += abs(total(samples[j].reshape(fast * slow))) / (fast * slow)
    overall = math.sqrt(inner(change, change) / (count * slow)) / (min(signal, _KNEE) + 1e-100)
    return overall + mean_change / (mean + 1e-7 * signal + 1e-100)


@merged_kernel
def krylov_space(modes: FloatArray) -> FloatArray:
    """Room for `gmres`. A page costs time at its first use alone, so all steps share it."""
    return np.empty((_MOST_KRYLOV_VECTORS, *modes.shape))


@kernel
def gmres(
    system: System,
    state: FloatArray,
    factors: Factors,
    currents: FloatArray,
    accuracy: float,
    transposed: Flag,
    directions: FloatArray,
) -> tuple[FloatArray, int, bool]:
    """Solve J x = currents, preconditioned on the left so that the residual is in volts.

    Also return the number of products with J, and whether `accuracy` was met.
    """
    most = len(directions)
    solution, vector = np.zeros_like(currents), precondition(system, factors, currents)
    length = start = math.sqrt(inner(vector, vector))
    if start == 0:
        return solution, 0, True
    columns, used = np.empty((most, most)), 0
    cosines, sines, target = np.empty(most), np.empty(most), np.zeros(most + 1)
    target[0] = start
    for n in range(most):
        set_scaled(directions[n], 1 / length, vector)
        vector = precondition(system, factors, jacobian_product(system, state, directions[n], transposed))
        column, used = columns[n], n + 1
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
        if not abs(target[n + 1]) > accuracy * start:
            break
    for n in range(used - 1, -1, -1):
        weight = target[n] / columns[n, n]
        add_scaled(solution, weight, directions[n])
        for i in range(n):
            target[i] -= weight * columns[n, i]
    return solution, used, abs(target[used]) <= accuracy * start
