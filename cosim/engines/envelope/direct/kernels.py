"""The periodic solution of C dV/dt = I(A, V) + I_f(A, V) f(t), by the trapezoidal rule, and its adjoint.

A is the envelope's amplitude and f its instantaneous frequency, counted from the table's carrier. With z the
complex envelope and w the same sum with each tone weighted by its offset, f A^2 = Re(conj(z) w).
"""

import math
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray, IntArray
from cosim.core.kernels.compiled import inlined, kernel, merged, uncounted
from cosim.core.kernels.fft import bit_reversed, fft, unscaled_ifft
from cosim.engines.envelope.direct.table import ResponseTable
from cosim.engines.envelope.splines import cell, weight_slopes, weights

FIRST_SAMPLES_PER_TONE, MOST_DOUBLINGS = 4, 5
RESULTS = 3
_MOST_NEWTON_STEPS = 40
# The error that a last Newton step leaves is of the order of its square.
_NEWTON_STEP = 3e-3
_SAMPLING_CHANGE = 2.5e-3

# Rows of the work array, each over time.
_COLUMN, _BEAT, _VOLTS, _CURRENT, _SLOPE, _DECAY, _STEP = range(7)


class Tones(NamedTuple):
    slots: IntArray
    offsets: FloatArray  # from the table's carrier, in Hz
    spacing: float
    first_samples: int
    twiddles: ComplexArray


@kernel
def sampled_peaks(tones: Tones, amplitudes: ComplexArray, peaks: FloatArray) -> None:
    z, w = np.empty(tones.first_samples, np.complex128), np.empty(0, np.complex128)
    for row in range(len(amplitudes)):
        _sample(tones, amplitudes[row], z, w)
        peak = 0.0
        for s in range(len(z)):
            peak = max(peak, z[s].real ** 2 + z[s].imag ** 2)
        peaks[row] = math.sqrt(peak)


@kernel
def solve_batch(
    table: ResponseTable, tones: Tones, amplitudes: ComplexArray, results: FloatArray, gradients: ComplexArray | None
) -> None:
    """Fill results (waveform, 3) with the mean of V, its mean square, and 1 if a diode breaks down or else 0.

    They are NaN where the table does not suffice. Fill gradients (waveform, tone) with
    dv_dc/dRe a + j dv_dc/dIm a, unless it is None: that part is then not even compiled.
    """
    most = tones.first_samples << MOST_DOUBLINGS
    work, z, w = np.empty((7, most)), np.empty(most, np.complex128), np.empty(most, np.complex128)
    for row in range(len(amplitudes)):
        size = _solve(table, tones, amplitudes[row], work, z, w)
        total = squares = power = 0.0
        results[row, 2] = 0
        for s in range(size):
            total += work[_VOLTS, s]
            squares += work[_VOLTS, s] ** 2
            power += z[s].real ** 2 + z[s].imag ** 2
            if work[_COLUMN, s] > table.first_breakdown:
                position = _row(table, work[_VOLTS, s])
                below = min(int(position), len(table.breakdown) - 2)
                edge = table.breakdown[below] + (position - below) * (
                    table.breakdown[below + 1] - table.breakdown[below]
                )
                if work[_COLUMN, s] > edge:
                    results[row, 2] = 1
        if not size:
            results[row, 0] = results[row, 1] = math.nan
            continue
        column = _column(table, math.sqrt(power / size))
        leakage = _look_up(table.leakage, column, _row(table, total / size), 0.0)[0] * power
        results[row, 0], results[row, 1] = total / size, (squares + leakage) / size
        if gradients is not None:
            _gradient(table, tones, amplitudes[row], work, z[:size], w[:size], gradients[row])


@merged
def _solve(
    table: ResponseTable, tones: Tones, amplitudes: ComplexArray, work: FloatArray, z: ComplexArray, w: ComplexArray
) -> int:
    """Double the samples until the mean holds. Return their number, or 0 for a failure."""
    power = beat = 0.0
    sounding = 0
    for n in range(len(amplitudes)):
        square = amplitudes[n].real ** 2 + amplitudes[n].imag ** 2
        power, beat, sounding = power + square, beat + square * tones.offsets[n], sounding + (square > 0)
    # A steady tone of the same power gives the first guess, and for a single tone the answer.
    z[0], w[0] = math.sqrt(power), beat / math.sqrt(power)
    work[_VOLTS, 0] = 0.0
    size, before = len(z[:1]), math.inf  # numba would compile `_newton` once more for a literal 1
    while True:
        for s in range(size):
            work[_COLUMN, s] = _column(table, math.sqrt(z[s].real ** 2 + z[s].imag ** 2))
            work[_BEAT, s] = z[s].real * w[s].real + z[s].imag * w[s].imag
        mean = _newton(table, work, size, table.capacitance * tones.spacing * size)
        if math.isnan(mean):
            return 0
        if sounding == 1 or abs(mean - before) <= _SAMPLING_CHANGE * abs(mean):
            return size
        if size == len(z):
            return 0
        if size == 1:
            size = tones.first_samples
            for s in range(size):
                work[_VOLTS, s] = mean
        else:
            after = work[_VOLTS, 0]
            for s in range(size - 1, -1, -1):
                now = work[_VOLTS, s]
                work[_VOLTS, 2 * s], work[_VOLTS, 2 * s + 1], after = now, (now + after) / 2, now
            size, before = 2 * size, mean
        _sample(tones, amplitudes, z[:size], w[:size])


@uncounted
def _sample(tones: Tones, amplitudes: ComplexArray, z: ComplexArray, w: ComplexArray) -> None:
    for s in range(len(z)):
        z[s] = 0
    for s in range(len(w)):
        w[s] = 0
    for n in range(len(amplitudes)):
        position = bit_reversed(tones.slots[n], len(z))
        z[position] = amplitudes[n]
        if len(w):
            w[position] = amplitudes[n] * tones.offsets[n]
    unscaled_ifft(z, tones.twiddles)
    unscaled_ifft(w, tones.twiddles)


@uncounted
def _newton(table: ResponseTable, work: FloatArray, size: int, stiffness: float) -> float:
    """Solve stiffness (V[s+1] - V[s]) = (I[s] + I[s+1]) / 2 in place. Return the mean of V, or NaN."""
    per_volt = (len(table.current) - 3) / (table.highest - table.lowest)
    reach = (table.highest - table.lowest) / 3  # it shrinks, so that the steps cannot keep jumping over a knee
    for _ in range(_MOST_NEWTON_STEPS):
        for s in range(size):
            current, slope = _look_up(table.current, work[_COLUMN, s], _row(table, work[_VOLTS, s]), work[_BEAT, s])
            work[_CURRENT, s], work[_SLOPE, s] = current, slope * per_volt
        for s in range(size):
            after = (s + 1) & (size - 1)
            scale = 1 / (2 * stiffness - work[_SLOPE, after])
            rise = 2 * stiffness * (work[_VOLTS, after] - work[_VOLTS, s])
            work[_DECAY, s] = -(work[_SLOPE, s] + work[_SLOPE, after]) * scale
            work[_STEP, s] = (work[_CURRENT, s] + work[_CURRENT, after] - rise) * scale
        _solve_cycle(work, size)
        total = largest = 0.0
        for s in range(size):
            step = min(max(work[_STEP, s], -reach), reach)
            work[_VOLTS, s] = min(max(work[_VOLTS, s] + step, table.lowest), table.highest)
            total += work[_VOLTS, s]
            largest = max(largest, abs(work[_STEP, s]))
        # A voltage that the table's edge holds back keeps its step, so it never passes.
        if largest <= _NEWTON_STEP * abs(total) / size:
            return total / size
        reach *= 0.8
    return math.nan


@uncounted
def _solve_cycle(work: FloatArray, size: int) -> None:
    """Replace b, in row _STEP, with the periodic y that obeys y[s+1] = (1 - decay[s]) y[s] + b[s]."""
    y = lost = 0.0  # `lost` is one minus the product of the factors, which a large capacitor would round to one
    for s in range(size):
        kept = 1 - work[_DECAY, s]
        y, lost = kept * y + work[_STEP, s], kept * lost + work[_DECAY, s]
    y /= lost
    for s in range(size):
        y, work[_STEP, s] = (1 - work[_DECAY, s]) * y + work[_STEP, s], y


@uncounted
def _gradient(
    table: ResponseTable,
    tones: Tones,
    amplitudes: ComplexArray,
    work: FloatArray,
    z: ComplexArray,
    w: ComplexArray,
    out: ComplexArray,
) -> None:
    size = len(z)
    stiffness = table.capacitance * tones.spacing * size
    per_volt = (len(table.current) - 3) / (table.highest - table.lowest)
    for back in range(size):  # the adjoint runs backwards in time
        s = size - 1 - back
        slope = per_volt * _look_up(table.current, work[_COLUMN, s], _row(table, work[_VOLTS, s]), work[_BEAT, s])[1]
        work[_DECAY, back], work[_STEP, back] = -slope / (stiffness - slope / 2), 1 / (size * (stiffness - slope / 2))
    _solve_cycle(work, size)
    for s in range(size):
        weight = (work[_STEP, size - 1 - s] + work[_STEP, (size - s) & (size - 1)]) / 2
        by_column, by_beat = _slopes(table.current, work[_COLUMN, s], _row(table, work[_VOLTS, s]), work[_BEAT, s])
        amplitude = math.sqrt(z[s].real ** 2 + z[s].imag ** 2) + 1e-300
        by_amplitude = by_column * (table.current.shape[1] - 3) * 3 * table.top / (2 * amplitude + table.top) ** 2
        z[s], w[s] = weight * (by_amplitude * (z[s] * (1 / amplitude)) + by_beat * w[s]), weight * by_beat * z[s]
        if size == 1:
            for n in range(len(out)):
                out[n] = amplitudes[n] * ((z[0].real + w[0].real * tones.offsets[n]) / amplitude)
            return
    fft(z, tones.twiddles)
    fft(w, tones.twiddles)
    for n in range(len(out)):
        position = bit_reversed(tones.slots[n], size)
        out[n] = z[position] + w[position] * tones.offsets[n]


@inlined
def _column(table: ResponseTable, amplitude: float) -> float:
    return (table.current.shape[1] - 3) * 3 * amplitude / (2 * amplitude + table.top)


@inlined
def _row(table: ResponseTable, voltage: float) -> float:
    return (len(table.current) - 3) * (voltage - table.lowest) / (table.highest - table.lowest)


@inlined
def _look_up(spline: FloatArray, column: float, row: float, beat: float) -> tuple[float, float]:
    """Return the first quantity plus `beat` times the second, and the derivative of that by the row."""
    i, j = cell(row, spline.shape[0]), cell(column, spline.shape[1])
    across, down, down_slopes = weights(column - j), weights(row - i), weight_slopes(row - i)
    value = slope = 0.0
    for di in range(4):
        line = 0.0
        for dj in range(4):
            line += across[dj] * (spline[i + di, j + dj, 0] + beat * spline[i + di, j + dj, 1])
        value, slope = value + down[di] * line, slope + down_slopes[di] * line
    return value, slope


@inlined
def _slopes(spline: FloatArray, column: float, row: float, beat: float) -> tuple[float, float]:
    """Return the derivatives of `_look_up`'s value by the column and by `beat`."""
    i, j = cell(row, spline.shape[0]), cell(column, spline.shape[1])
    across, across_slopes, down = weights(column - j), weight_slopes(column - j), weights(row - i)
    by_column = by_beat = 0.0
    for di in range(4):
        for dj in range(4):
            first, second = spline[i + di, j + dj, 0], spline[i + di, j + dj, 1]
            by_column += down[di] * across_slopes[dj] * (first + beat * second)
            by_beat += down[di] * across[dj] * second
    return by_column, by_beat
