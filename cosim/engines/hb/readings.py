"""What a solution says about the circuit's terminals, and where the power went."""

import numpy as np

from cosim.core.arrays import ComplexArray, FloatArray
from cosim.engines.hb.grid import mixing_indices, positions
from cosim.engines.hb.ports import INPUT, JUNCTIONS, LOAD, RMS_GAIN
from cosim.engines.hb.solve import Solution
from cosim.signals.waveform import ANTENNA_RESISTANCE

DESTINATIONS = ("reflected", "diode", "other", "harmonics", "load")


def inputs(solution: Solution) -> ComplexArray:
    """Return the spectrum (input, harmonic, slow) of the network's inputs: the antenna, then the junctions."""
    antenna = np.zeros_like(solution.phasors[:1])
    antenna[0, 1, _tone_positions(solution)] = RMS_GAIN * solution.signal.amplitudes
    return np.concatenate([antenna, solution.phasors])


def probed(solution: Solution) -> ComplexArray:
    """Return the spectrum (probe, harmonic, slow) at each of the ports' probes."""
    return (solution.ports.probes * inputs(solution)).sum(axis=1)


def reflection(solution: Solution, probes: ComplexArray) -> ComplexArray:
    """Return the reflected wave over the incident one for each of the signal's tones, or NaN for a silent one."""
    source = RMS_GAIN * solution.signal.amplitudes
    ratio = np.full(source.shape, complex(np.nan, np.nan))
    np.divide(probes[INPUT, 1, _tone_positions(solution)], source, out=ratio, where=abs(source) > 1e-150)
    return 2 * ratio - 1


def power_split(solution: Solution, probes: ComplexArray) -> FloatArray:
    """Return the power that goes to each of DESTINATIONS, each worked out on its own."""
    signal, (count, _, slow) = solution.signal, solution.samples.shape
    leaving = probes[INPUT].copy()
    leaving[1, _tone_positions(solution)] -= RMS_GAIN * signal.amplitudes / 2
    returned = (leaving.real**2 + leaving.imag**2) / ANTENNA_RESISTANCE
    indices = mixing_indices(slow)
    in_band = (indices >= signal.offsets.min()) & (indices <= signal.offsets.max())
    reflected = returned[1] @ in_band
    returned[1, in_band] = 0

    squares, resistances = (probes.real**2 + probes.imag**2).sum(axis=(1, 2)), solution.ports.resistances
    diodes, others = slice(JUNCTIONS, JUNCTIONS + count), slice(JUNCTIONS + count, None)
    junctions = (solution.samples.reshape(count, -1) * solution.state[:, 0]).mean(axis=1).sum()
    diode = junctions + squares[diodes] @ resistances[diodes]
    other = (squares[others] / resistances[others]).sum()
    return np.array([reflected, diode, other, returned.sum(), squares[LOAD] / resistances[LOAD]])


def in_breakdown(solution: Solution) -> bool:
    breakdown_voltages = solution.ports.system.junctions[:, 2]
    return bool((solution.samples.min(axis=(1, 2)) < -breakdown_voltages).any())


def _tone_positions(solution: Solution) -> np.ndarray:
    return positions(solution.samples.shape[-1])[solution.signal.offsets]
