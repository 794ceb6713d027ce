"""The equations V + Z J(V) = V_open over one period of the envelope, and their derivative.

Voltages are (3 kind, sample): the biases, then the real and the imaginary parts of the RF phasors. Currents have two
more such rows for each kind, for the part of the RF current that is a capacitor's and so grows with the frequency.
"""

import math

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.core.kernels.compiled import internal, merged
from cosim.core.kernels.fft import fft, unscaled_ifft
from cosim.engines.envelope.balance.diodes import DiodeTables
from cosim.engines.envelope.balance.network import Embedding
from cosim.engines.envelope.splines import cell, weight_slopes, weights
from cosim.engines.hb.equations import Flag


@internal
def respond(tables: DiodeTables, volts: FloatArray, currents: FloatArray, slopes: FloatArray) -> bool:
    """Fill the currents, and their slopes (kind, 5, 3, sample). Return whether every sample lies inside its table."""
    splines, kinds, inside = tables.splines, len(tables.splines), True
    last_row, last_column = splines.shape[1] - 3.0, splines.shape[2] - 3.0
    for k in range(kinds):
        lowest, per_bias, per_amplitude = tables.axes[k, 0], tables.axes[k, 1], tables.axes[k, 2]
        for s in range(volts.shape[1]):
            real, imaginary = volts[kinds + k, s], volts[2 * kinds + k, s]
            amplitude = math.sqrt(real * real + imaginary * imaginary) + 1e-150
            true_row, true_column = (volts[k, s] - lowest) * per_bias, amplitude * per_amplitude
            row, column = min(max(true_row, 0.0), last_row), min(true_column, last_column)
            inside &= (row == true_row) & (column == true_column)
            i, j = cell(row, splines.shape[1]), cell(column, splines.shape[2])
            down, down_slopes = weights(row - i), weight_slopes(row - i)
            across, across_slopes = weights(column - j), weight_slopes(column - j)
            mean = mean_v = mean_a = g = g_v = g_a = b = b_v = b_a = 0.0
            for di in range(4):
                m = m_slope = gl = g_slope = bl = b_slope = 0.0
                for dj in range(4):
                    u, v = i + di, j + dj
                    c0, c1, c2 = splines[k, u, v, 0], splines[k, u, v, 1], splines[k, u, v, 2]
                    m, gl, bl = m + across[dj] * c0, gl + across[dj] * c1, bl + across[dj] * c2
                    w = across_slopes[dj]
                    m_slope, g_slope, b_slope = m_slope + w * c0, g_slope + w * c1, b_slope + w * c2
                w, dw = down[di], down_slopes[di]
                mean, mean_v, mean_a = mean + w * m, mean_v + dw * m, mean_a + w * m_slope
                g, g_v, g_a = g + w * gl, g_v + dw * gl, g_a + w * g_slope
                b, b_v, b_a = b + w * bl, b_v + dw * bl, b_a + w * b_slope
            currents[k, s] = mean + mean_v * (true_row - row) + mean_a * (true_column - column)
            currents[kinds + k, s], currents[2 * kinds + k, s] = g * real - b * imaginary, g * imaginary + b * real
            currents[3 * kinds + k, s], currents[4 * kinds + k, s] = -b * imaginary, b * real

            x, y = real / amplitude * per_amplitude, imaginary / amplitude * per_amplitude
            by_bias = mean_v * per_bias, g_v * per_bias, b_v * per_bias
            by_real, by_imaginary = (mean_a * x, g_a * x, b_a * x), (mean_a * y, g_a * y, b_a * y)
            for part, (d_mean, d_g, d_b) in enumerate((by_bias, by_real, by_imaginary)):
                stored_real, stored_imaginary = -d_b * imaginary - b * (part == 2), d_b * real + b * (part == 1)
                slopes[k, 0, part, s] = d_mean
                slopes[k, 1, part, s] = d_g * real + g * (part == 1) + stored_real
                slopes[k, 2, part, s] = d_g * imaginary + g * (part == 2) + stored_imaginary
                slopes[k, 3, part, s], slopes[k, 4, part, s] = stored_real, stored_imaginary
    return inside


@internal
def add_drops(network: Embedding, currents: FloatArray, volts: FloatArray, spectra: ComplexArray) -> None:
    """Add Z J onto the voltages. spectra: (kind + 1, sample), to work in."""
    kinds, size = len(volts) // 3, volts.shape[1]
    total, scale = spectra[kinds], 1 / size
    for band in range(2):
        for k in range(kinds):
            if band:
                transform(currents, kinds + k, 2 * kinds + k, network.twiddles, spectra[k])
                transform(currents, 3 * kinds + k, 4 * kinds + k, network.twiddles, total)
                for m in range(size):
                    spectra[k, m] += scaled(network.detuning[size + m], total[m])
            else:
                transform(currents, k, k - kinds - 1, network.twiddles, spectra[k])
        for k in range(kinds):
            total.fill(0.0)
            for other in range(kinds):
                for m in range(size):
                    total[m] += network.impedance[band, k, other, size + m] * spectra[other, m]
            unscaled_ifft(total, network.twiddles)
            for s in range(size):
                volts[band * kinds + k, s] += total[s].real * scale
            for s in range(size * band):
                volts[2 * kinds + k, s] += total[s].imag * scale


@internal
def transposed_drops(network: Embedding, volts: FloatArray, currents: FloatArray, spectra: ComplexArray) -> None:
    """Fill the currents' shape with the transpose of Z, times the voltages."""
    kinds, size = len(volts) // 3, volts.shape[1]
    total = spectra[kinds]
    for band in range(2):
        for k in range(kinds):
            transform(volts, band * kinds + k, 2 * kinds + k if band else -1, network.twiddles, spectra[k])
        for k in range(kinds * (1 + band)):
            total.fill(0.0)
            for other in range(kinds):
                for m in range(size):
                    weight = (network.detuning[size + m] if k >= kinds else 1.0) / size
                    entry = network.impedance[band, other, k % kinds, size + m].conjugate()
                    total[m] += scaled(weight, entry * spectra[other, m])
            unscaled_ifft(total, network.twiddles)
            row = band * kinds + k + kinds * (k >= kinds)
            for s in range(size):
                currents[row, s] = total[s].real
            for s in range(size * band):
                currents[row + kinds, s] = total[s].imag


@merged
def add_jacobian_drops(
    network: Embedding, slopes: FloatArray, change: FloatArray, out: FloatArray, transposed: Flag, spectra: ComplexArray
) -> None:
    """Add Z dJ/dV, or its transpose, times the change."""
    kinds, size = len(slopes), change.shape[1]
    currents = np.zeros((5 * kinds, size))
    if transposed:
        transposed_drops(network, change, currents, spectra)
    for k in range(kinds):
        for row in range(5):
            for part in range(3):
                if transposed:
                    for s in range(size):
                        out[part * kinds + k, s] += slopes[k, row, part, s] * currents[row * kinds + k, s]
                else:
                    for s in range(size):
                        currents[row * kinds + k, s] += slopes[k, row, part, s] * change[part * kinds + k, s]
    if not transposed:
        add_drops(network, currents, out, spectra)


@internal
def transform(rows: FloatArray, real: int, imaginary: int, twiddles: ComplexArray, out: ComplexArray) -> None:
    """Transform two rows as one complex signal. A negative row is zero."""
    if imaginary < 0:
        for s in range(len(out)):
            out[s] = rows[real, s]
    else:
        for s in range(len(out)):
            out[s] = complex(rows[real, s], rows[imaginary, s])
    fft(out, twiddles)


@internal
def scaled(factor: float, value: complex) -> complex:
    return complex(factor * value.real, factor * value.imag)
