"""One step of block ascent, for every kind of receiver. Each lane holds a draw of its own.

The objective is convex in the received amplitudes a_gn = w_gn^H H_n s_n, so it lies above its tangent,
Re sum conj(slope_gn) a_gn. The step maximises that tangent over the combiner and then over the transmit vector. Both
have closed forms, and neither can lower the objective.

A point is one complex vector: the transmit amplitudes (tone * tx), of norm 1, and then a unit phasor for each phase
shifter, if there are any. A free combiner needs no place in it, because the best one is matched to the signal.
"""

import math
from typing import NamedTuple

from cosim.core.arrays import ComplexArray, FloatArray, IntArray
from cosim.core.kernels.compiled import inlined, internal
from cosim.core.kernels.fft import fft, unscaled_ifft
from cosim.core.kernels.lanes import LaneArray, Lanes, in_any, where, zero_of
from cosim.core.kernels.vectors import squared


class Receiver(NamedTuple):
    """Maximise sum_g weights[g] v_g^degree, with v = sum_k series[k] mean(|envelope|^(2k + 2))."""

    slots: IntArray  # (tone,), places on the frequency grid
    edges: IntArray  # antennas edges[g] to edges[g + 1] feed rectifier g
    weights: FloatArray
    degree: int
    samples: int
    twiddles: ComplexArray


class AscentProblem(NamedTuple):
    receiver: Receiver
    gains: LaneArray  # (tone, rx, tx)
    series: LaneArray
    signals: LaneArray  # (tone, rx), scratch
    combined: LaneArray  # (tone,), scratch
    spectrum: LaneArray  # (sample,), scratch


@internal
def step(problem: AscentProblem, point: LaneArray, after: LaneArray) -> Lanes:
    """Return the objective at `point`, and fill `after` with a point that is at least as good."""
    receiver, gains, series, signals, combined, spectrum = problem
    slots, (tones, rx, tx) = receiver.slots, gains.shape
    shifters = len(point) - tones * tx
    zero = zero_of(gains)
    for n in range(tones):
        for q in range(rx):
            total = zero
            for m in range(tx):
                total += gains[n, q, m] * point[n * tx + m]
            signals[n, q] = total

    # Each rectifier's pass turns its antennas' signals into the objective's slope with respect to them.
    objective = zero.real
    for g in range(len(receiver.weights)):
        first, end = receiver.edges[g], receiver.edges[g + 1]
        for i in range(len(spectrum)):
            spectrum[i] = 0
        for n in range(tones):
            if shifters:
                total = zero
                for q in range(rx):
                    total += point[tones * tx + q].conjugate() * signals[n, q]
                combined[n] = total
                spectrum[slots[n]] = math.sqrt(squared(total))  # the transmitter can bring all tones into phase
            elif end - first > 1:
                power = zero.real
                for q in range(first, end):
                    power += squared(signals[n, q])
                spectrum[slots[n]] = combined[n] = math.sqrt(power)
            else:
                spectrum[slots[n]] = signals[n, first]
        voltage = _voltage_and_slope(spectrum, series, receiver.twiddles)
        weight = receiver.weights[g] * (voltage if receiver.degree == 2 else zero.real + 1)
        objective += weight * voltage
        for n in range(tones):
            if shifters or end - first > 1:
                size = math.sqrt(squared(combined[n]))
                factor = where(size > 0, weight * spectrum[slots[n]].real / size, 0.0)
                combined[n] *= factor
                if not shifters:
                    for q in range(first, end):
                        signals[n, q] *= factor
            else:
                signals[n, first] = spectrum[slots[n]] * weight
    for q in range(shifters):
        total = zero
        for n in range(tones):
            total += combined[n].conjugate() * signals[n, q]
        shift = after[tones * tx + q] = _phasor(total)
        for n in range(tones):
            signals[n, q] = shift * combined[n]

    for n in range(tones):
        for m in range(tx):
            total = zero
            for q in range(rx):
                total += gains[n, q, m].conjugate() * signals[n, q]
            after[n * tx + m] = total
    copy_where(~make_feasible(after, tones * tx), point, after)  # nothing arrives, so there is no slope to follow
    return objective


@inlined
def _voltage_and_slope(spectrum: LaneArray, series: LaneArray, twiddles: ComplexArray) -> Lanes:
    """Return v for the tones in `spectrum` and replace them by dv/da, each but for a constant factor."""
    fft(spectrum, twiddles)
    voltage = zero = zero_of(series)
    for i in range(len(spectrum)):
        square, value, slope = squared(spectrum[i]), zero, zero
        for k in range(len(series) - 1, -1, -1):
            value = (value + series[k]) * square
            slope = slope * square + (k + 1) * series[k]
        voltage += value
        spectrum[i] *= slope
    unscaled_ifft(spectrum, twiddles)
    return voltage


@internal
def make_feasible(point: LaneArray, amplitudes: int) -> Lanes:
    """Bring a point to full power and its phasors to unit size. Return where it has a direction."""
    power = zero_of(point).real
    for i in range(amplitudes):
        power += squared(point[i])
    scale = 1 / math.sqrt(power)
    for i in range(amplitudes):
        point[i] *= scale
    for i in range(amplitudes, len(point)):
        point[i] = _phasor(point[i])
    return power > 1e-300


@inlined
def copy_where(mask: Lanes, source: LaneArray, target: LaneArray) -> None:
    if in_any(mask):
        for i in range(len(source)):
            target[i] = where(mask, source[i], target[i])


@inlined
def _phasor(value: Lanes) -> Lanes:
    square = squared(value)
    return where(square > 1e-300, value * (1 / math.sqrt(square)), 1.0)
