"""An approximate inverse of the Jacobian, in time.

The network is taken as flat round the carrier, so the RF voltages are eliminated sample by sample. What is left is a
set of capacitors with conductances that vary in time, which is stepped through one period and closed on itself.
"""

from typing import NamedTuple

import numpy as np

from cosim.core.arrays import FloatArray
from cosim.core.kernels.compiled import internal
from cosim.core.kernels.vectors import add_scaled
from cosim.engines.envelope.balance.network import Embedding
from cosim.engines.hb.equations import Flag

# The weight of the earlier sample in a step: 0 is backward Euler, and 1 the trapezoidal rule.
_EARLIER = 0.8


class Elimination(NamedTuple):
    """The last axis is the sample.

    rf: the inverse of the RF equations. coupling: the RF voltages' answer to the biases.
    detected: the mean currents' answer to the RF voltages. conductance: theirs to the biases, with the RF free.
    step: the inverse of one time step's equations; onward: (kind, kind, sample), its effect on the next step.
    closing: (kind, kind, 1), which makes the steps periodic.
    """

    rf: FloatArray
    coupling: FloatArray
    detected: FloatArray
    conductance: FloatArray
    step: FloatArray
    onward: FloatArray
    closing: FloatArray


@internal
def eliminate(network: Embedding, slopes: FloatArray, transposed: Flag) -> Elimination:
    kinds, size, flat = len(slopes), slopes.shape[-1], network.flat
    rf, drops = np.empty((2 * kinds, 2 * kinds, size)), np.empty((2 * kinds, kinds, size))
    detected, conductance = np.zeros((kinds, 2 * kinds, size)), np.zeros((kinds, kinds, size))
    for k in range(kinds):
        for row in range(2 * kinds):
            real, imaginary = flat[row, k], flat[row, kinds + k]
            for s in range(size):
                drops[row, k, s] = real * slopes[k, 1, 0, s] + imaginary * slopes[k, 2, 0, s]
            for part in range(1, 3):
                column = (part - 1) * kinds + k
                own = 1.0 if row == column else 0.0
                for s in range(size):
                    rf[row, column, s] = own + real * slopes[k, 1, part, s] + imaginary * slopes[k, 2, part, s]
        for s in range(size):
            conductance[k, k, s] = slopes[k, 0, 0, s]
            detected[k, k, s], detected[k, kinds + k, s] = slopes[k, 0, 1, s], slopes[k, 0, 2, s]
    _invert(rf)
    coupling = np.zeros_like(drops)
    _add_product(coupling, 1.0, rf, drops)
    _add_product(conductance, -1.0, detected, coupling)

    rate = (1 + _EARLIER) * size
    step, storage, onward = np.empty_like(conductance), np.empty_like(conductance), np.zeros_like(conductance)
    for k in range(kinds):
        for other in range(kinds):
            i, j = (other, k) if transposed else (k, other)
            for s in range(size):
                storage[k, other, s] = rate * network.storage[i, j]
                step[k, other, s] = storage[k, other, s] + network.conductance[i, j] + conductance[i, j, s]
    _invert(step)
    _add_product(onward, 1 + _EARLIER, storage, step)
    return Elimination(rf, coupling, detected, conductance, step, onward, _closing(onward, transposed))


@internal
def precondition(factors: Elimination, errors: FloatArray, transposed: Flag) -> FloatArray:
    kinds = len(errors) // 3
    out, drawn = np.zeros_like(errors), np.zeros((kinds, errors.shape[1]))
    bias, rf = out[:kinds], out[kinds:]
    add_scaled(bias, 1.0, errors[:kinds])
    if transposed:
        _add_applied(bias, -1.0, factors.coupling, errors[kinds:], transposed)
        _subtract_steps(factors, bias, drawn, transposed)
        inner = errors[kinds:].copy()
        _add_applied(bias, 1.0, factors.conductance, drawn, transposed)
        _add_applied(inner, 1.0, factors.detected, drawn, transposed)
        _add_applied(rf, 1.0, factors.rf, inner, transposed)
    else:
        _add_applied(rf, 1.0, factors.rf, errors[kinds:], transposed)
        _add_applied(drawn, 1.0, factors.conductance, bias, transposed)
        _add_applied(drawn, 1.0, factors.detected, rf, transposed)
        _subtract_steps(factors, drawn, bias, transposed)
        _add_applied(rf, -1.0, factors.coupling, bias, transposed)
    return out


@internal
def _subtract_steps(factors: Elimination, currents: FloatArray, volts: FloatArray, backward: Flag) -> None:
    """The capacitors' memory obeys y' = onward (y + current) - earlier y, and the voltage is step (y + current)."""
    kinds, size = currents.shape
    memory, fed = np.zeros(kinds), np.empty((kinds, size))
    for lap in range(2):
        for count in range(size):
            s = size - 1 - count if backward else count
            for k in range(kinds):
                fed[k, s] = memory[k] + currents[k, s]
            for k in range(kinds):
                total = -_EARLIER * memory[k]
                for other in range(kinds):
                    total += factors.onward[k, other, s] * fed[other, s]
                memory[k] = total
        if not lap:
            ended = memory.copy()
            for k in range(kinds):
                memory[k] = 0
                for other in range(kinds):
                    memory[k] += factors.closing[k, other, 0] * ended[other]
    _add_applied(volts, -1.0, factors.step, fed, np.bool_(False))


@internal
def _closing(onward: FloatArray, backward: Flag) -> FloatArray:
    """Return the inverse of one less the product of all the steps, which are multiplied in pairs."""
    kinds, size = len(onward), onward.shape[2]
    steps = onward.copy()
    for k in range(kinds):
        for s in range(size):
            steps[k, k, s] -= _EARLIER
    while size > 1:
        size //= 2
        early, late = np.empty((kinds, kinds, size)), np.empty((kinds, kinds, size))
        for k in range(kinds):
            for other in range(kinds):
                for s in range(size):
                    early[k, other, s], late[k, other, s] = steps[k, other, 2 * s], steps[k, other, 2 * s + 1]
        steps = np.zeros_like(early)
        _add_product(steps, 1.0, early if backward else late, late if backward else early)
    for k in range(kinds):
        for other in range(kinds):
            steps[k, other, 0] = (k == other) - steps[k, other, 0]
    _invert(steps)
    return steps


@internal
def _add_applied(out: FloatArray, factor: float, matrices: FloatArray, vectors: FloatArray, transposed: Flag) -> None:
    for row in range(len(out)):
        for column in range(len(vectors)):
            i, j = (column, row) if transposed else (row, column)
            for s in range(out.shape[1]):
                out[row, s] += factor * matrices[i, j, s] * vectors[column, s]


@internal
def _add_product(out: FloatArray, factor: float, left: FloatArray, right: FloatArray) -> None:
    for row in range(len(out)):
        for column in range(out.shape[1]):
            for inner in range(len(right)):
                for s in range(out.shape[2]):
                    out[row, column, s] += factor * left[row, inner, s] * right[inner, column, s]


@internal
def _invert(matrices: FloatArray) -> None:
    """Gauss-Jordan inversion in place of (row, column, sample)."""
    count, size = len(matrices), matrices.shape[2]
    ratios, line = np.empty(size), np.empty((count, size))
    for pivot in range(count):
        for s in range(size):
            ratios[s], matrices[pivot, pivot, s] = 1 / matrices[pivot, pivot, s], 1
        for column in range(count):
            for s in range(size):
                line[column, s] = matrices[pivot, column, s] = matrices[pivot, column, s] * ratios[s]
        for row in range(count):
            if row != pivot:
                for s in range(size):
                    ratios[s], matrices[row, pivot, s] = matrices[row, pivot, s], 0
                for column in range(count):
                    for s in range(size):
                        matrices[row, column, s] -= ratios[s] * line[column, s]
