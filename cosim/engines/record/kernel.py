"""The envelope's time step: the second-order backward difference (Gear's), with Newton's method at each step.

Voltages and currents are laid out as in `envelope.balance.equations`.
"""

import math
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Array, ComplexArray, FloatArray
from cosim.core.kernels.compiled import internal, kernel
from cosim.engines.envelope.balance.diodes import DiodeTables
from cosim.engines.envelope.balance.equations import respond

_MOST_NEWTON_STEPS = 60
_STEPS_A_CONDUCTANCE = 7


class TimeStep(NamedTuple):
    """The modal network over one step of h seconds. All the modes are listed together, those of the beats first.

    poles: 2 h p. residues: (mode, kind + 1, kind), times 2 h / (3 - 2 h p). shrink: 1 / (3 - 2 h p).
    at_once: (3 kind + 1, 5 kind), how the voltage drops and the reading answer this step's currents.
    high: (kind, kind), that part of the drops round the carrier. rate: 1 / (2 h j omega).
    flat: (2 kind, 2 kind), Z at the carrier as a real matrix. bias: V_open at DC, then the reading there.
    taps: (substep, tap), which interpolate the drive. tolerance: on a Newton step, in V.
    """

    poles: ComplexArray
    residues: ComplexArray
    shrink: ComplexArray
    slow_modes: int
    at_once: FloatArray
    high: ComplexArray
    rate: complex
    flat: FloatArray
    bias: FloatArray
    taps: FloatArray
    tolerance: float


class StepMemory(NamedTuple):
    """What one step leaves for the next.

    modes: (2, mode, kind), each mode's state over 2 h, and its last change.
    stored: (2, kind), the capacitors' part of the RF current at the last two steps. volts: (3 kind, 1).
    """

    modes: ComplexArray
    stored: ComplexArray
    volts: FloatArray


class Sums(NamedTuple):
    """Over the steps: the mean currents (kind,), and the reading's square in an array of one.

    conductance: (kind, kind), how the mean currents answer the biases, with the RF voltages free.
    troughs: (kind, 2), the bias and the amplitude at which each diode came nearest to breakdown.
    """

    currents: FloatArray
    square: FloatArray
    conductance: FloatArray
    troughs: FloatArray


@kernel
def advance(
    tables: DiodeTables,
    step: TimeStep,
    drive: Array,
    first: int,
    last: int,
    memory: StepMemory,
    sums: Sums,
    trace: FloatArray,
) -> int:
    """Step from sample `first` of the looped drive (kind, sample) to `last`, and fill the trace with the reading.

    The trace has even steps, and ends at `last`. Return 1 if a voltage left the tables, 2 if a step failed, or else 0.
    """
    modes, stored, volts = memory
    poles, residues, shrink, slow_modes, at_once, high, rate, flat, opened_at_dc, taps, tolerance = step
    total_currents, total_square, conductance, troughs = sums
    kinds, size, length, (substeps, width) = len(drive), 3 * len(drive), drive.shape[1], taps.shape
    currents, slopes = np.zeros((5 * kinds, 1)), np.zeros((kinds, 5, 3, 1))
    target, change, matrix = np.empty(size + 1), np.zeros(size), np.empty((size, size + 1))
    earlier, window = np.empty(kinds, np.complex128), np.empty((kinds, width), np.complex128)
    smaller = np.empty((2 * kinds, 2 * kinds + 1))
    written, before, count = 0, 0.0, 0
    stride = (last - first) * substeps / max(len(trace), 1)
    for sample in range(first, last):
        for k in range(kinds):
            for tap in range(width):
                place = sample + tap + 1 - width // 2
                window[k, tap] = drive[k, place if 0 <= place < length else place % length]
        for substep in range(substeps):
            # What the voltages would be with no current in this step, and minus the reading.
            target[size] = -opened_at_dc[kinds]
            for k in range(kinds):
                earlier[k] = rate * (stored[1, k] - 4 * stored[0, k])
            for k in range(kinds):
                opened = 0j
                for tap in range(width):
                    opened += taps[substep, tap] * window[k, tap]
                for other in range(kinds):
                    opened -= high[k, other] * earlier[other]
                target[k], target[kinds + k], target[2 * kinds + k] = opened_at_dc[k], opened.real, opened.imag
            for m in range(len(poles)):
                for other in range(kinds):
                    past = 3 * modes[0, m, other] + modes[1, m, other]
                    for k in range(kinds):
                        drop = residues[m, k, other] * past
                        if m < slow_modes:
                            target[k] -= drop.real
                        else:
                            target[kinds + k] -= drop.real
                            target[2 * kinds + k] -= drop.imag
                    target[size] -= (residues[m, kinds, other] * past).real

            # The first Newton step uses the last step's slopes.
            least, inside = math.inf, True
            for iteration in range(_MOST_NEWTON_STEPS + 1):
                if iteration == _MOST_NEWTON_STEPS:
                    return 2
                if iteration or not count:
                    inside = respond(tables, volts, currents, slopes)
                error = 0.0
                for row in range(size):
                    excess = volts[row, 0] - target[row]
                    for column in range(0 if row < kinds else kinds, kinds if row < kinds else 5 * kinds):
                        excess += at_once[row, column] * currents[column, 0]
                    matrix[row, size] = excess
                    error += excess * excess
                if error > least:  # too far: go half of the way back
                    for row in range(size):
                        change[row] /= 2
                        volts[row, 0] += change[row]
                    least *= 1.2
                    continue
                least = error if iteration else math.inf
                for row in range(size):
                    for k in range(kinds):
                        by_bias = by_real = by_imaginary = 0.0
                        for which in range(5):
                            drop_each = at_once[row, which * kinds + k]
                            by_bias += drop_each * slopes[k, which, 0, 0]
                            by_real += drop_each * slopes[k, which, 1, 0]
                            by_imaginary += drop_each * slopes[k, which, 2, 0]
                        matrix[row, k], matrix[row, kinds + k] = by_bias, by_real
                        matrix[row, 2 * kinds + k] = by_imaginary
                    matrix[row, row] += 1
                largest = _solve(matrix, change)
                for row in range(size):
                    volts[row, 0] -= change[row]
                if iteration and largest < tolerance:
                    break
            if not inside:
                return 1

            reading = -target[size]
            for k in range(kinds):
                for which in range(5):
                    row = which * kinds + k
                    for part in range(3):
                        currents[row, 0] -= slopes[k, which, part, 0] * change[part * kinds + k]
                reading += at_once[size, k] * currents[k, 0]
                charge = complex(currents[3 * kinds + k, 0], currents[4 * kinds + k, 0])
                rf = complex(currents[kinds + k, 0], currents[2 * kinds + k, 0]) + 3 * rate * charge + earlier[k]
                stored[1, k], stored[0, k] = stored[0, k], charge
                # By its change, since a farad's decay over one step would be lost in rounding.
                for m in range(len(poles)):
                    fed = complex(currents[k, 0]) if m < slow_modes else rf
                    modes[1, m, k] = shrink[m] * (modes[1, m, k] + poles[m] * modes[0, m, k] + fed)
                    modes[0, m, k] += modes[1, m, k]
                total_currents[k] += currents[k, 0]
                bias, amplitude = volts[k, 0], math.sqrt(volts[kinds + k, 0] ** 2 + volts[2 * kinds + k, 0] ** 2)
                if bias - math.sqrt(2) * amplitude < troughs[k, 0] - math.sqrt(2) * troughs[k, 1]:
                    troughs[k, 0], troughs[k, 1] = bias, amplitude
            if count % _STEPS_A_CONDUCTANCE == 0:
                _add_conductance(flat, slopes, smaller, change, conductance)
            total_square[0] += reading * reading
            count += 1
            while written < len(trace) and count + 1e-6 > (written + 1) * stride:
                trace[written] = reading - (count - (written + 1) * stride) * (reading - before) * (count > 1)
                written += 1
            before = reading
    return 0


@internal
def _add_conductance(
    flat: FloatArray, slopes: FloatArray, matrix: FloatArray, rf: FloatArray, total: FloatArray
) -> None:
    kinds = len(slopes)
    for moved in range(kinds):
        for row in range(2 * kinds):
            for column in range(2 * kinds + 1):
                k, part = (column % kinds, 1 + column // kinds) if column < 2 * kinds else (moved, 0)
                drop = flat[row, k] * slopes[k, 1, part, 0] + flat[row, kinds + k] * slopes[k, 2, part, 0]
                matrix[row, column] = drop + (row == column)
        _solve(matrix, rf)
        for k in range(kinds):
            own = slopes[k, 0, 0, 0] * (k == moved)
            total[k, moved] += _STEPS_A_CONDUCTANCE * (
                own - slopes[k, 0, 1, 0] * rf[k] - slopes[k, 0, 2, 0] * rf[kinds + k]
            )


@internal
def _solve(matrix: FloatArray, solution: FloatArray) -> float:
    """Gaussian elimination with partial pivoting; the right side is the last column. Return the largest entry."""
    size, largest = len(matrix), 0.0
    for pivot in range(size):
        best = pivot
        for row in range(pivot + 1, size):
            if abs(matrix[row, pivot]) > abs(matrix[best, pivot]):
                best = row
        for column in range(pivot, (size + 1) * (best != pivot)):
            matrix[pivot, column], matrix[best, column] = matrix[best, column], matrix[pivot, column]
        matrix[pivot, pivot] = 1 / matrix[pivot, pivot]
        for row in range(pivot + 1, size):
            ratio = matrix[row, pivot] * matrix[pivot, pivot]
            for column in range(pivot + 1, size + 1):
                matrix[row, column] -= ratio * matrix[pivot, column]
    for row in range(size - 1, -1, -1):
        value = matrix[row, size]
        for column in range(row + 1, size):
            value -= matrix[row, column] * solution[column]
        solution[row] = value * matrix[row, row]
        if not abs(solution[row]) <= largest:
            largest = abs(solution[row])
    return largest
