"""What a solution says about the load and the diodes."""

import math

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.compiled import internal
from cosim.core.kernels.fft import bit_reversed
from cosim.engines.envelope.balance.diodes import DiodeTables
from cosim.engines.envelope.balance.equations import scaled, transform
from cosim.engines.envelope.balance.network import Embedding
from cosim.engines.envelope.splines import cell


@internal
def load_moments(network: Embedding, volts: FloatArray, currents: FloatArray) -> tuple[float, float, float]:
    """Return the reading's mean and mean square, and the share of the currents' variation in the highest beats."""
    kinds, size = len(volts) // 3, volts.shape[1]
    reading, spectrum, tail = np.zeros(size, np.complex128), np.empty(size, np.complex128), 0.0
    for k in range(kinds):
        for place in range(2):
            transform(currents if place else volts, k, k - kinds - 1, network.twiddles, spectrum)
            for m in range(size):
                reading[m] += scaled(1 / size, network.load[0, place, k, size + m] * spectrum[m])
        outer, whole = 0.0, (1e-3 * spectrum[0].real) ** 2 + 1e-300  # a steady current has no tail but rounding
        for m in range(1, size):
            power = spectrum[m].real ** 2 + spectrum[m].imag ** 2
            # In bit-reversed order, the outer quarter of the spectrum ends in 001 or 110.
            whole, outer = whole + power, outer + power * (m & 7 == 1 or m & 7 == 6)
        tail = max(tail, outer / whole if size > 1 else 0.0)
    reading[0] += network.offset
    square = 0.0
    for m in range(size):
        square += reading[m].real ** 2 + reading[m].imag ** 2
    return reading[0].real, square, tail


@internal
def leakage(network: Embedding, amplitudes: ComplexArray, volts: FloatArray, currents: FloatArray) -> float:
    """Return the mean square of the carrier at the load."""
    kinds, size = len(volts) // 3, volts.shape[1]
    phasors, spectrum, square = np.zeros(size, np.complex128), np.empty(size, np.complex128), 0.0
    for n in range(len(amplitudes)):
        phasors[bit_reversed(network.offsets[n] % size, size)] = network.leak[n] * amplitudes[n]
    for k in range(kinds):
        for place in range(2):
            transform(currents if place else volts, kinds + k, 2 * kinds + k, network.twiddles, spectrum)
            for m in range(size):
                phasors[m] += scaled(1 / size, network.load[1, place, k, size + m] * spectrum[m])
    for m in range(size):
        square += phasors[m].real ** 2 + phasors[m].imag ** 2
    return square


@internal
def in_breakdown(tables: DiodeTables, volts: FloatArray) -> bool:
    kinds, splines = len(tables.splines), tables.splines
    for k in range(kinds):
        for s in range(volts.shape[1]):
            row = (volts[k, s] - tables.axes[k, 0]) * tables.axes[k, 1]
            column = math.sqrt(volts[kinds + k, s] ** 2 + volts[2 * kinds + k, s] ** 2) * tables.axes[k, 2]
            i, j = cell(row, splines.shape[1]) + 1, cell(column, splines.shape[2]) + 1
            down, across = splines[k, i + 1, j, 3] - splines[k, i, j, 3], splines[k, i, j + 1, 3] - splines[k, i, j, 3]
            if splines[k, i, j, 3] + (row + 1 - i) * down + (column + 1 - j) * across < 0:
                return True
    return False
