"""A transient run from rest, by the trapezoidal rule. It shows which periodic solution the circuit goes to, if any."""

import math
from typing import NamedTuple

import numpy as np

from cosim.core.arrays import Array, FloatArray, IntArray
from cosim.core.kernels.compiled import inlined, kernel
from cosim.engines.hb.grid import Grid
from cosim.engines.hb.junction import junction_records, limited, respond, response, steep_from
from cosim.engines.hb.solve import solve
from cosim.engines.multisine import steady_tone
from cosim.engines.network import Network, solved
from cosim.engines.startup import Settling, Startup, Verdict, Window

_MOST_NEWTON_STEPS = 100
_NEWTON_STEP = 1e-5  # V; the error that it leaves is of the order of its square over N Vt


class Stepper(NamedTuple):
    """The linear network over one time step.

    Its inputs are the history of each L and C, the wave arriving at each port of a line, a 1 for the load's source, the
    antenna's voltage and the junctions'. `onward` gives the next history, the waves that leave, and the load's reading.
    """

    junctions: Array
    rate: float  # 2 / step
    currents: FloatArray  # (junction, input)
    onward: FloatArray  # (output, input)
    lags: IntArray  # (port,): the first of the four past steps from which the arriving wave is interpolated
    taps: FloatArray  # (port, 4)


class Run(NamedTuple):
    """verdict: None if the run had not settled when its steps were used up.
    reading: the load's mean of the last window or, if the circuit oscillates, of the run's second half.
    voltages: (junction, step), over the last window, of which there were `windows`.
    """

    verdict: Verdict | None
    reading: float
    voltages: FloatArray
    window: Window
    windows: int

    def samples(self, grid: Grid) -> FloatArray:
        """Return the last window on a grid of harmonic balance."""
        (cycles, periods, second), spectrum = self.window, np.fft.fft(self.voltages, norm="forward")
        beats = periods * np.fft.fftfreq(grid.slow, 1 / grid.slow).astype(int)
        bins = np.rint(grid.frequencies(cycles, 0, second)).astype(int) + beats
        phasors = (spectrum.take(bins, axis=1, mode="wrap") * (abs(beats) < cycles / 2))[:, np.argsort(grid.places)]
        samples = np.fft.irfft(np.fft.ifft(phasors, norm="forward"), grid.fast, axis=1, norm="forward")
        return samples.clip(*(extreme(self.voltages, axis=1)[:, None, None] for extreme in (np.min, np.max)))


class Integrator:
    """`start` is the network's unknowns and the junctions' voltages at time 0, as `state_at_rest` gives them."""

    def __init__(
        self, network: Network, carrier: float, steps_per_cycle: int, start: tuple[FloatArray, FloatArray]
    ) -> None:
        self._stepper, self._inputs, resting = _stepper(network, carrier, steps_per_cycle, *start)
        self._past, self.steps = np.zeros((2, len(start[1]))), 0
        for junction, history, volts in zip(self._stepper.junctions, self._past.T, start[1], strict=True):
            respond(junction, np.array([volts]), at_rest := np.empty((4, 1)))
            history[0] = self._stepper.rate * at_rest[1, 0]
        self._waves = np.repeat(resting[:, None], 1 << int(self._stepper.lags.max(initial=0) + 4).bit_length(), axis=1)

    def run(self, source: FloatArray) -> tuple[float, FloatArray]:
        """Take a step for each of the antenna's voltages. Return the load's mean reading and all `voltages`."""
        voltages = np.empty((self._past.shape[1], len(source)))
        mean = _integrate(self._stepper, source, self.steps, self._inputs, self._past, self._waves, voltages)
        self.steps += len(source)
        return mean, voltages


def run_from_rest(startup: Startup, steps_per_cycle: int, tolerance: float, most_steps: float) -> Run:
    circuit, signal, window, _ = startup
    network, steps = Network(circuit), window.cycles * steps_per_cycle
    integrator = Integrator(network, signal.carrier, steps_per_cycle, state_at_rest(network))
    spectrum = np.zeros(steps, complex)
    carriers = np.where(signal.bands == 2, window.second, window.cycles)
    spectrum[carriers + window.periods * signal.offsets] = circuit.antenna.source_voltage(
        signal.amplitudes, signal.frequencies
    )
    source = np.fft.ifft(spectrum, norm="forward").real.copy()
    voltages: FloatArray = np.zeros((len(circuit.diodes), steps))
    settling, verdict = Settling(window, tolerance), None
    while verdict is None and (done := len(settling.means)) * steps < most_steps:
        for number in range(done, settling.next_count):
            mean, voltages = integrator.run(source)
            if not math.isfinite(mean):
                return Run(None, math.nan, np.zeros_like(voltages), window, number)
            settling.add(mean, voltages[:, :: steps_per_cycle // 4].astype(np.float32))
        verdict = settling.verdict()
    reading = settling.long_run_mean if verdict == "oscillating" else settling.means[-1]
    return Run(verdict, reading, voltages, window, len(settling.means))


def state_at_rest(network: Network) -> tuple[FloatArray, FloatArray]:
    """Return the unknowns and the junctions' voltages with no signal. Only a source as the load makes them not zero."""
    if not network.circuit.load.is_source:
        return np.zeros(network.size), np.zeros(len(network.junction_rows))
    volts = solve(network.circuit, steady_tone(1e9, 0.0)).phasors[:, 0, 0].real
    return (network.transfer(np.zeros(()), np.eye(network.size)) @ [1, *volts]).real, volts


def _stepper(
    network: Network, carrier: float, steps_per_cycle: int, rest: FloatArray, volts: FloatArray
) -> tuple[Stepper, FloatArray, FloatArray]:
    """Also return its inputs at the start, and the waves on its lines then."""
    # At this rate the rule gives the true reactances at the carrier.
    rate = 2 * math.pi * carrier / math.tan(math.pi / steps_per_cycle)
    matrix, identity = network.static + rate * network.storage, np.eye(network.size)
    stored = np.flatnonzero(abs(network.storage).sum(axis=1))
    ports, leaving, lags, taps = [], [], [], []
    for (delay, terms), row in zip(network.delayed, network.line_rows.values(), strict=True):
        lag, weights = _interpolation(delay * carrier * steps_per_cycle)
        if lag == 0:  # part of the wave arrives within the step
            matrix, weights[0] = matrix + weights[0] * terms, 0
        ports += [row, row + 1]
        leaving += [-terms[row], -terms[row + 1]]
        lags += [lag, lag]
        taps += [weights, weights]
    unknowns = solved(
        matrix, np.hstack([identity[:, stored], identity[:, ports], network.dc_drive[:, None], network.drive])
    )
    outputs = np.vstack([2 * rate * network.storage[stored], *leaving, network.reading])
    onward = outputs @ unknowns
    onward[: len(stored), : len(stored)] -= np.eye(len(stored))
    junctions, currents = junction_records(network.circuit.diodes), unknowns[network.junction_rows]
    stepper = Stepper(junctions, rate, currents, onward, np.array(lags, int), np.reshape(taps, (-1, 4)).astype(float))
    inputs = np.concatenate([rate * network.storage[stored] @ rest, np.zeros(len(ports)), [1, 0], volts])
    return stepper, inputs, np.reshape(leaving, (-1, network.size)) @ rest


def _interpolation(delay: float) -> tuple[int, FloatArray]:
    """Return Lagrange's weights for a delay in steps. Off centre they would have gain, so a short one is linear."""
    if delay < 1:
        return 0, np.array([1 - delay, delay, 0, 0])
    first = math.floor(delay) - 1
    return first, np.array([math.prod((delay - first - b) / (a - b) for b in range(4) if b != a) for a in range(4)])


@kernel
def _integrate(
    stepper: Stepper,
    source: FloatArray,
    first: int,
    inputs: FloatArray,
    past: FloatArray,
    waves: FloatArray,
    voltages: FloatArray,
) -> float:
    """Go on through one window, and return the load's mean reading.

    past: (2, junction), the history of its charge, and its last change of voltage. waves: (port, step), a ring.
    """
    count, ports, ring = len(voltages), len(waves), waves.shape[1] - 1
    known = len(inputs) - count
    stored = known - 2 - ports
    matrix, driven, charges = np.empty((count, count + 1)), np.empty(count), np.empty((2, count))
    outputs, total = np.empty(len(stepper.onward)), 0.0
    steep = [steep_from(stepper.junctions[j]) for j in range(count)]
    for n in range(len(source)):
        for port in range(ports):
            arriving = 0.0
            for tap in range(4):
                arriving += stepper.taps[port, tap] * waves[port, (first + n - stepper.lags[port] - tap) & ring]
            inputs[stored + port] = arriving
        inputs[known - 1] = source[n]
        for j in range(count):
            current = past[0, j]
            for column in range(known):
                current += stepper.currents[j, column] * inputs[column]
            driven[j], before = current, inputs[known + j]
            inputs[known + j], past[1, j] = limited(stepper.junctions[j], steep[j], before, before + past[1, j]), before

        for _ in range(_MOST_NEWTON_STEPS):
            for j in range(count):
                i, charges[0, j], g, charges[1, j] = response(stepper.junctions[j], inputs[known + j])
                excess = i + stepper.rate * charges[0, j] - driven[j]
                for other in range(count):
                    matrix[j, other] = -stepper.currents[j, known + other]
                    excess += matrix[j, other] * inputs[known + other]
                matrix[j, j] += g + stepper.rate * charges[1, j]
                matrix[j, count] = excess
            _solve(matrix)
            largest = 0.0
            for j in range(count):
                before, change = inputs[known + j], matrix[j, count]
                inputs[known + j] = limited(stepper.junctions[j], steep[j], before, before - change)
                charges[0, j] -= charges[1, j] * change
                largest = max(largest, abs(change))
            if largest < _NEWTON_STEP:
                break

        for j in range(count):
            voltages[j, n] = inputs[known + j]
            past[0, j], past[1, j] = 2 * stepper.rate * charges[0, j] - past[0, j], inputs[known + j] - past[1, j]
        for row in range(len(outputs)):
            value = 0.0
            for column in range(len(inputs)):
                value += stepper.onward[row, column] * inputs[column]
            outputs[row] = value
        for row in range(stored):
            inputs[row] = outputs[row]
        for port in range(ports):
            waves[port, (first + n) & ring] = outputs[stored + port]
        total += outputs[stored + ports]
    return total / len(source)


@inlined
def _solve(matrix: FloatArray) -> None:
    """Gauss-Jordan elimination, leaving the solution in the last column. A passive network needs no pivoting."""
    count = len(matrix)
    for pivot in range(count):
        scale = 1 / matrix[pivot, pivot]
        for column in range(pivot + 1, count + 1):
            matrix[pivot, column] *= scale
        for row in range(count):
            if row != pivot:
                for column in range(pivot + 1, count + 1):
                    matrix[row, column] -= matrix[row, pivot] * matrix[pivot, column]
