"""An approximate inverse of the Jacobian.

Across the narrow band round each carrier harmonic the network hardly changes, so the harmonics couple only within
one slow sample: one small dense block each. Eliminating them leaves a conductance at baseband, where the network
does couple the samples; that part is solved by FFT with the conductance averaged over time.

The blocks of neighbouring samples lie side by side in "lanes" and are factored together with vector instructions.
Their real part is that of a passive admittance, so they need no pivoting.
"""

import math
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.compiled import internal, kernel, leaf, merged_kernel, uncounted
from cosim.core.kernels.vectors import total
from cosim.engines.hb.equations import Flag, Index, System, add_spectrum, load_spectrum

_LANES = 64
_CACHED = 2**16  # numbers that stay in a core's own cache


class Factors(NamedTuple):
    blocks: FloatArray  # (group, row, row, lane), with row = mode * junctions + junction
    diagonal: ComplexArray  # (junction, harmonic beyond the blocks, slow), inverted
    baseband: ComplexArray  # (junction, junction, slow), inverted
    conductance: FloatArray  # (junction, junction): how the mean currents answer a slow change of the mean voltages


@kernel
def allocate(count: int, fast: int, slow: int, most_rows: Index) -> Factors:
    """Harmonics that would push the blocks past `most_rows`, or past 128 MB, keep their diagonal alone."""
    dense = max(1, min(fast // 2, (min(int(most_rows), int(math.sqrt(2**24 / slow))) // count - 1) // 2))
    lanes, rows = min(slow, _LANES), count * (2 * dense + 1)
    return Factors(
        np.empty((slow // lanes, rows, rows, lanes)),
        np.empty((count, fast // 2 - dense, slow), np.complex128),
        np.empty((count, count, slow), np.complex128),
        np.empty((count, count)),
    )


@merged_kernel
def factor_blocks(system: System, state: FloatArray, transposed: Flag, kept: Index, factors: Factors) -> None:
    """Eliminate all but the first `kept` rows of each block."""
    count, fast, slow = len(state), len(system.to_modes), system.omega.shape[1]
    groups, rows, _, lanes = factors.blocks.shape
    conductances, capacitances = np.empty((count, fast, slow)), np.empty((count, fast, slow))
    for j in range(count):
        np.dot(system.to_modes, state[j, 2].reshape(fast, slow), conductances[j])
        np.dot(system.to_modes, state[j, 3].reshape(fast, slow), capacitances[j])
        for beyond in range(factors.diagonal.shape[1]):
            k = rows // count // 2 + 1 + beyond
            for s in range(slow):
                own = complex(conductances[j, 0, s], system.omega[k, 0] * capacitances[j, 0, s])
                factors.diagonal[j, beyond, s] = _reciprocal(system.admittance[k, j, j, 0] + own)

    for group in range(groups):
        block = factors.blocks[group]
        block.fill(0.0)
        for j in range(count):
            _stamp_junction(system, conductances[j], capacitances[j], group * lanes, j, transposed, block)
        _stamp_network(system, block)
        _eliminate(block, int(kept))


@kernel
def factor(system: System, state: FloatArray, transposed: Flag, factors: Factors) -> None:
    count, slow = len(state), system.omega.shape[1]
    factor_blocks(system, state, transposed, count, factors)
    factors.conductance.fill(0.0)
    for block in factors.blocks:
        for j in range(count):
            for other in range(count):
                for lane in range(block.shape[2]):
                    factors.conductance[j, other] += block[j, other, lane] / slow

    for j in range(count):
        capacitance = total(state[j, 3]) / state.shape[2]
        for other in range(count):
            for m in range(slow):
                own = complex(factors.conductance[j, other], system.omega[0, m] * capacitance * (j == other))
                factors.baseband[j, other, m] = system.admittance[0, j, other, m] + own
    _invert(factors.baseband)


@internal
def _stamp_junction(
    system: System, g: FloatArray, c: FloatArray, first: int, j: int, transposed: Flag, block: FloatArray
) -> None:
    """Write how harmonic k of the current answers harmonic n of the voltage: y_(k-n) V_n + y_(k+n) conj(V_n)."""
    count, fast, lanes = len(system.junctions), len(g), block.shape[2]
    dense = len(block) // count // 2
    places, harmonic_at, reach = system.places, np.empty(fast // 2 + 1, np.int64), 0
    for k in range(len(places)):
        harmonic_at[places[k]], reach = k, max(reach, places[k] * (k <= dense))
    # Fourier coefficients of g and c over the carrier's phase, for orders -reach .. 2 reach; they alias modulo `fast`.
    series = np.zeros((3 * reach + 1, 4, lanes))
    for order in range(-reach, 2 * reach + 1):
        k = harmonic_at[min(order % fast, -order % fast)]
        scale = math.sqrt(0.5) if k else 1.0
        sign = 0.0 if k == 0 else scale if places[k] == order % fast else -scale
        for lane in range(lanes):
            series[order + reach, 0, lane] = g[max(2 * k - 1, 0), first + lane] * scale
            series[order + reach, 1, lane] = g[2 * k, first + lane] * sign
            series[order + reach, 2, lane] = c[max(2 * k - 1, 0), first + lane] * scale
            series[order + reach, 3, lane] = c[2 * k, first + lane] * sign
    for row_mode in range(2 * dense + 1):
        k, row_imaginary = (row_mode + 1) // 2, row_mode > 0 and row_mode % 2 == 0
        omega = system.omega[k, 0] * (1.0 if row_imaginary != transposed else -1.0)
        for column_mode in range(2 * dense + 1):
            n, column_imaginary = (column_mode + 1) // 2, column_mode > 0 and column_mode % 2 == 0
            row, column = row_mode * count + j, column_mode * count + j
            if transposed:
                row, column = column, row
            scale = (1.0 if k else math.sqrt(0.5)) * (1.0 if n else math.sqrt(0.5))
            below, above = places[k] - places[n] + reach, places[k] + places[n] + reach
            # Pick the real or imaginary part of y = g + j omega c that this entry of the 2 x 2 real form needs.
            part = 1 if row_imaginary != column_imaginary else 0
            rate = omega * (-1.0 if column_imaginary else 1.0)
            minus = -scale if column_imaginary and not row_imaginary else scale
            plus = -scale if column_imaginary and row_imaginary else scale
            for lane in range(lanes):
                difference = series[below, part, lane] + rate * series[below, 3 - part, lane]
                total = series[above, part, lane] + rate * series[above, 3 - part, lane]
                block[row, column, lane] = minus * difference + plus * total


@uncounted
def _stamp_network(system: System, block: FloatArray) -> None:
    count = len(system.junctions)
    for k in range(1, len(block) // count // 2 + 1):
        real, imaginary = (2 * k - 1) * count, 2 * k * count
        for j in range(count):
            for other in range(count):
                y = system.admittance[k, j, other, 0]
                for lane in range(block.shape[2]):
                    block[real + j, real + other, lane] += y.real
                    block[imaginary + j, imaginary + other, lane] += y.real
                    block[real + j, imaginary + other, lane] -= y.imag
                    block[imaginary + j, real + other, lane] += y.imag


@internal
def _eliminate(block: FloatArray, kept: int) -> None:
    """Gaussian elimination from the last row up, leaving the Schur complement in the first `kept` rows."""
    rows, _, lanes = block.shape
    flat, panel = block.reshape(rows, rows * lanes), max(4, _CACHED // (rows * lanes))
    # A panel of rows takes all its updates while it is in the cache.
    for end in range(rows, 0, -panel):
        first = max(end - panel, 0)
        for pivot in range(rows - 1, max(kept, first) - 1, -1):
            for lane in range(lanes if pivot < end else 0):
                block[pivot, pivot, lane] = 1 / block[pivot, pivot, lane]
            if lanes == 1:  # a steady tone, where the vector instructions must run along the row
                source = flat[pivot, : pivot + 1].copy()
                for row in range(first, min(end, pivot)):
                    share = flat[row, pivot] = flat[row, pivot] * source[pivot]
                    for column in range(pivot):
                        flat[row, column] -= share * source[column]
                continue
            for row in range(first, min(end, pivot)):
                ratio = block[row, pivot]
                for lane in range(lanes):
                    ratio[lane] *= block[pivot, pivot, lane]
                for column in range(pivot):
                    for lane in range(lanes):
                        block[row, column, lane] -= ratio[lane] * block[pivot, column, lane]


@uncounted
def _subtract_row(row: FloatArray, start: Index, stop: Index, x: FloatArray, first: int, target: FloatArray) -> None:
    """Subtract the product of part of a block's row (column, lane) with x, whose samples begin at `first`."""
    count, lanes = len(x), row.shape[1]
    if lanes == 1:  # a steady tone, where there is no gain in arrays of lanes
        for j in range(count):
            result = 0.0
            for mode in range((start - j + count - 1) // count, (stop - j + count - 1) // count):
                result += row[mode * count + j, 0] * x[j, mode, 0]
            target[0] -= result
        return
    mode, j = divmod(int(start), count)
    for column in range(start, stop):  # in the order of memory, which bounds the speed of a large block
        entry, known = row[column], x[j, mode, first:]
        for lane in range(lanes):
            target[lane] -= entry[lane] * known[lane]
        mode, j = (mode, j + 1) if j + 1 < count else (mode + 1, 0)


@internal
def _reciprocal(value: complex) -> complex:
    """Return 1 / value; unlike numba's complex division, it gives NaN for zero and does not raise."""
    return value.conjugate() * (1 / (value.real**2 + value.imag**2))


@uncounted
def _invert(matrices: ComplexArray) -> None:
    """Gauss-Jordan inversion in place of (row, column, batch)."""
    for m in range(matrices.shape[2]):
        for pivot in range(len(matrices)):
            inverse = _reciprocal(matrices[pivot, pivot, m])
            matrices[pivot, pivot, m] = 1
            for column in range(len(matrices)):
                matrices[pivot, column, m] *= inverse
            for row in range(len(matrices)):
                if row != pivot:
                    ratio = matrices[row, pivot, m]
                    matrices[row, pivot, m] = 0
                    for column in range(len(matrices)):
                        matrices[row, column, m] -= ratio * matrices[pivot, column, m]


@internal
def precondition(system: System, factors: Factors, currents: FloatArray) -> FloatArray:
    """Return the modes of roughly the voltages that would drive these currents."""
    count, _, slow = currents.shape
    x = currents.copy()
    eliminate_harmonics(factors, count, x)
    spectra, voltage = np.empty((count, slow), np.complex128), np.empty(slow, np.complex128)
    for j in range(count):
        load_spectrum(x[j], np.int64(0), system.twiddles, spectra[j])
    for j in range(count):
        voltage.fill(0.0)
        for other in range(count):
            for m in range(slow):
                voltage[m] += factors.baseband[j, other, m] * spectra[other, m]
        x[j, 0].fill(0.0)
        add_spectrum(voltage, np.int64(0), system.twiddles, x[j])
    substitute_harmonics(factors, count, x)
    return x


@leaf
def eliminate_harmonics(factors: Factors, kept: Index, x: FloatArray) -> None:
    """Leave, in the first `kept` rows of the currents x, the right side for the blocks' Schur complements."""
    count, (groups, rows, _, lanes) = len(x), factors.blocks.shape
    for group in range(groups):
        block, first = factors.blocks[group], group * lanes
        for row in range(rows - 2, -1, -1):
            target = x[row % count, row // count, first:]
            _subtract_row(block[row], max(row + 1, kept), rows, x, first, target)


@leaf
def substitute_harmonics(factors: Factors, kept: Index, x: FloatArray) -> None:
    """Given voltages in the first `kept` rows of x, turn the other rows into voltages too."""
    count, (groups, rows, _, lanes) = len(x), factors.blocks.shape
    for j in range(count):
        for beyond in range(factors.diagonal.shape[1]):
            real = rows // count + 2 * beyond
            for s in range(x.shape[2]):
                value = complex(x[j, real, s], x[j, real + 1, s]) * factors.diagonal[j, beyond, s]
                x[j, real, s], x[j, real + 1, s] = value.real, value.imag
    for group in range(groups):
        block, first = factors.blocks[group], group * lanes
        for row in range(kept, rows):
            target = x[row % count, row // count, first:]
            _subtract_row(block[row], np.int64(0), row, x, first, target)
            for lane in range(lanes):
                target[lane] *= block[row, row, lane]
