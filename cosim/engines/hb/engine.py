"""The `hb` engine: harmonic balance for a batch of waveforms."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.core.arrays import Array, ComplexArray, FloatArray
from cosim.core.errors import SimulationError, held_warnings, warn
from cosim.core.progress import track
from cosim.core.threads import thread_map
from cosim.engines.catalogue import Request
from cosim.engines.hb import readings
from cosim.engines.hb.adjoint import adjoint, amplitude_gradient, perturbation, power_derivative
from cosim.engines.hb.grid import positions
from cosim.engines.hb.ports import LOAD
from cosim.engines.hb.rest import second_state, some_state, state_from_rest
from cosim.engines.hb.screen import peak_of, safe_peak
from cosim.engines.hb.solve import SteadyState, solve_together
from cosim.engines.multisine import Multisine, multisine
from cosim.engines.output import Output, at_samples, batch_output
from cosim.signals.bands import layout_of
from cosim.signals.tones import ToneGrid
from cosim.signals.waveform import Waveform, rows

_PLACES_AT_ONCE = 512  # tones times diodes


def harmonic_balance(
    waveform: Waveform, rectifier: Rectifier, request: Request, *, leave_failed: bool = False
) -> Output:
    """leave_failed: give NaN for a waveform that has no answer, in place of an error."""
    circuit, grid, amplitudes = circuit_of(rectifier), layout_of(waveform.frequencies), rows(waveform)
    gradient, sensitivities = request.gradient, request.sensitivities
    perturbations = [perturbation(rectifier, name) for name in sensitivities]
    count = len(amplitudes)
    reading, other, residual = np.full((3, count), np.nan)
    breakdown, grids = np.zeros(count, bool), np.zeros((count, 2), int)
    split = np.full((count, len(readings.DESTINATIONS)), np.nan)
    reflection = np.full(amplitudes.shape, complex(np.nan, np.nan))
    slopes, derivatives = np.zeros_like(amplitudes), np.empty((count, len(perturbations)))
    volts = np.full((count, waveform.sampling.length), np.nan) if waveform.sampling else None

    plain = count > 1 and not (gradient or perturbations or waveform.sampling or circuit.load.holds_voltage)
    shape = multisine(grid, amplitudes[0], keep_silent=True) if plain and isinstance(grid, ToneGrid) else None

    def work(first: int) -> list[str]:
        some = np.arange(first, min(first + grain, count))
        if shape:  # most waveforms use every tone, on a circuit with one state
            usual = some[amplitudes[some].all(axis=1) & (peak_of(amplitudes[some]) < safe_peak(circuit, shape))]
            for places, stack in solve_together(circuit, shape._replace(amplitudes=amplitudes[usual])):
                read(usual[places], stack)
        with held_warnings() as messages:
            for row in some[np.isnan(reading[some])]:
                with suppress(*[SimulationError] * leave_failed):
                    fill(row, multisine(grid, amplitudes[row], keep_silent=gradient))
        advance(len(some))
        return messages

    def read(row: Any, state: SteadyState) -> ComplexArray:
        probes, used = readings.probed(state), state.grid
        reading[row], residual[row], grids[row] = state.reading, state.residual, (used.slow, used.fast)
        breakdown[row], split[row] = readings.in_breakdown(state), readings.power_split(state, probes)
        reflection[np.asarray(row)[..., None], state.signal.tones] = readings.reflection(state, probes)
        return probes

    def fill(row: int, signal: Multisine) -> None:
        state = some_state(circuit, signal) if request.trial else state_from_rest(circuit, signal)
        probes = read(row, state)
        if volts is not None:
            volts[row] = circuit.load.v_dc(at_samples(waveform, signal.spacing, _baseband(probes)))
        if not request.trial:
            other[row] = second_state(state)
        if gradient or perturbations:
            weights = adjoint(state)
            slopes[row, signal.tones] = amplitude_gradient(state, weights)
            derivatives[row] = [power_derivative(state, weights, perturbed) for perturbed in perturbations]

    grain = max(1, min(_PLACES_AT_ONCE // (shape.size * len(circuit.diodes)), count // 8)) if shape else 1
    with track("Harmonic balance", count) as advance:
        for message in dict.fromkeys(chain.from_iterable(thread_map(work, range(0, count, grain)))):
            warn(message)
    with np.errstate(all="ignore"):
        impedance = circuit.antenna.input_impedance(reflection, waveform.frequencies)
    powers = _by_name(readings.DESTINATIONS, split)
    return batch_output(
        "hb",
        waveform,
        circuit.load,
        reading=reading,
        p_load=powers["load"],
        reading_gradient=slopes if gradient else None,
        sensitivities=_by_name(sensitivities, derivatives) or None,
        volts=volts,
        residual=residual,
        grid=grids,
        impedance=impedance,
        reflection=reflection,
        breakdown=breakdown,
        power_split=powers,
        other_v_dc=circuit.load.v_dc(other),
        oscillating=np.zeros(count, bool),
    )


def output_trace(waveform: Waveform, rectifier: Rectifier) -> tuple[FloatArray, FloatArray]:
    """Return times over one envelope period of a single waveform, and the load's carrier-cycle mean voltage."""
    (amplitudes,) = rows(waveform)
    signal = multisine(layout_of(waveform.frequencies), amplitudes)
    solution = state_from_rest(circuit_of(rectifier), signal)
    slow = solution.samples.shape[-1]
    volts = _baseband(readings.probed(solution))
    return np.linspace(0, 1 / (signal.spacing or signal.carrier), slow + 1), circuit_of(rectifier).load.v_dc(
        np.append(volts, volts[0])
    )


def _baseband(probes: ComplexArray) -> FloatArray:
    return np.fft.ifft(probes[LOAD, 0, positions(probes.shape[-1])], norm="forward").real


def _by_name(names: Sequence[str], columns: Array) -> dict[str, Array]:
    return dict(zip(names, columns.T, strict=True))
