"""What a solution says about the circuit's terminals, and where the power went. It may be a stack of solutions."""

from functools import lru_cache

import numpy as np

from cosim.core.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from cosim.engines.hb.grid import mixing_indices, positions
from cosim.engines.hb.ports import ANTENNA, INPUT, JUNCTIONS, LOAD
from cosim.engines.hb.solve import SteadyState
from cosim.engines.multisine import Multisine

DESTINATIONS = ("reflected", "diode", "other", "harmonics", "load")


def inputs(solution: SteadyState) -> ComplexArray:
    """Return the spectrum (input, harmonic, slow) of the network's inputs: the antenna, then the junctions."""
    antenna = np.zeros_like(solution.phasors[..., :1, :, :])
    circuit, signal = solution.ports.circuit, solution.signal
    antenna[..., 0, *_tone_positions(solution)] = circuit.antenna.rms_voltage(signal.amplitudes, signal.frequencies)
    antenna[..., 0, 0, 0] = circuit.load.is_source
    return np.concatenate([antenna, solution.phasors], axis=-3)


def probed(solution: SteadyState) -> ComplexArray:
    """Return the spectrum (probe, harmonic, slow) at each of the ports' probes."""
    gains, signal, places = solution.ports.probes, solution.signal, _tone_positions(solution)
    probes = gains[:, 1] * solution.phasors[..., :1, :, :]
    for junction in range(1, solution.phasors.shape[-3]):
        probes += gains[:, 1 + junction] * solution.phasors[..., junction, None, :, :]
    source = solution.ports.circuit.antenna.rms_voltage(signal.amplitudes, signal.frequencies)
    probes[..., *places] += gains[:, 0][:, *places] * source[..., None, :]
    if solution.ports.circuit.load.is_source:
        probes[..., 0, 0] += gains[:, 0, 0, 0]
    return probes


def reflection(solution: SteadyState, probes: ComplexArray) -> ComplexArray:
    """Return the reflected wave over the incident one for each of the signal's tones, or NaN for a silent one."""
    antenna, tones = solution.ports.circuit.antenna, solution.signal.frequencies
    source = antenna.rms_voltage(solution.signal.amplitudes, tones)
    admittance = np.full(source.shape, complex(np.nan, np.nan))
    np.divide(-probes[..., ANTENNA, *_tone_positions(solution)], source, out=admittance, where=abs(source) > 1e-150)
    return antenna.reflection(admittance, tones)


def power_split(solution: SteadyState, probes: ComplexArray) -> FloatArray:
    """Return the power that goes to each of DESTINATIONS, each worked out on its own."""
    signal, (*stack, count, _, _) = solution.signal, solution.samples.shape
    voltage, current = probes[..., INPUT, :, :], probes[..., ANTENNA, :, :]
    returned = voltage.real * current.real + voltage.imag * current.imag
    returned[..., *_tone_positions(solution)] += abs(signal.amplitudes) ** 2 / 2
    np.maximum(returned, 0, out=returned)  # rounding
    flat, in_band = returned.reshape(*stack, -1), _in_band(signal, *returned.shape[-2:])
    reflected, harmonics = np.vecdot(flat, in_band), np.vecdot(flat, 1 - in_band)

    parts = np.ascontiguousarray(probes).view(float).reshape(*probes.shape[:-2], -1)
    resistances = solution.ports.resistances
    squares, first_port = np.vecdot(parts, parts), JUNCTIONS + len(resistances)
    volts = solution.samples.reshape(*stack, count, -1)
    diode = np.vecdot(volts, solution.state[..., 0, :]) / volts.shape[-1]
    diode += squares[..., JUNCTIONS : JUNCTIONS + count] * resistances[:count]
    other = (squares[..., JUNCTIONS + count : first_port] / resistances[count:]).sum(axis=-1)
    if parts.shape[-2] > first_port:
        other += np.vecdot(*np.split(parts[..., first_port:, :], 2, axis=-2)).sum(axis=-1)
    load = solution.ports.circuit.load.mean_power(solution.reading, squares[..., LOAD])
    return np.array([reflected, diode.sum(axis=-1), other, harmonics, load]).T


def _in_band(signal: Multisine, harmonics: int, slow: int) -> FloatArray:
    offsets = (signal.band(band + 1).offsets.tolist() for band in range(len(signal.carriers)))
    return _band_weights(tuple((min(each), max(each)) for each in offsets), harmonics, slow)


@lru_cache(maxsize=32)
def _band_weights(edges: tuple[tuple[int, int], ...], harmonics: int, slow: int) -> FloatArray:
    """Return 1 for each place of a flattened spectrum that lies between a band's edges, and 0 for the others."""
    weights, indices = np.zeros((harmonics, slow)), mixing_indices(slow)
    for band, (lowest, highest) in enumerate(edges, 1):
        weights[band] = (indices >= lowest) & (indices <= highest)
    return weights.ravel()


def in_breakdown(solution: SteadyState) -> BoolArray:
    breakdown_voltages = solution.ports.system.junctions["breakdown_voltage"]
    return (solution.samples.min(axis=(-2, -1)) < -breakdown_voltages).any(axis=-1)


def _tone_positions(solution: SteadyState) -> tuple[IntArray | int, IntArray]:
    return solution.signal.bands, positions(solution.samples.shape[-1])[solution.signal.offsets]
