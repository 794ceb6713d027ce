"""A quick test that a circuit has one steady state, and a stable one, so that any solution is the state from rest.

Linear passive parts and diodes with a constant capacitance always have one. A second state or an oscillation needs
the junction's capacitance to move by more than the circuit's losses can absorb, in one of two ways:

- Its mean falls as the drive rises, and bends a resonance until the response folds over (Duffing's jump).
- It is pumped at the carrier or at twice that, and feeds two resonances whose frequencies add up to the pump's.

Each has a loop gain, which is estimated here from the linear network for a ladder of amplitudes at the junction.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.circuit.parts import Diode
from cosim.core.arrays import ComplexArray, FloatArray
from cosim.engines.hb.junction import junction_records, respond
from cosim.engines.multisine import Multisine
from cosim.engines.network import network_of

# A gain of 1 is the threshold in theory. The estimate errs on the high side.
_SAFE_GAIN, _MARGINAL_GAIN = 0.9, 1.2
_STEPS_TO_THE_CARRIER = 48
_AMPLITUDES = 0.02 * 1.3 ** np.arange(32)  # in V
_PHASES = np.cos(2 * np.pi * np.arange(32) / 32)
_SPREAD = 0.12  # of the mean capacitance round its value on the ladder
# Past this omega TT, stored charge is no longer mostly loss, and any forward current may double the period.
_LONGEST_TRANSIT = 0.5


class Swing(NamedTuple):
    """A junction's capacitance over that at rest, for each amplitude of the ladder.

    mean: what the fundamental sees. slope: of that against log(amplitude). pumped: (2, amplitude), the size of its
    Fourier coefficients at the carrier and at twice that. rectified: the share of the amplitude that becomes bias.
    """

    amplitudes: FloatArray
    mean: FloatArray
    slope: FloatArray
    pumped: FloatArray
    rectified: FloatArray


def has_one_state(circuit: Circuit, signal: Multisine) -> bool:
    return bool(peak_of(signal.amplitudes) < safe_peak(circuit, signal))


def is_marginal(circuit: Circuit, signal: Multisine) -> bool:
    """Whether no loop gain is much above the threshold, which the estimate's own error would explain."""
    return bool(peak_of(signal.amplitudes) < safe_peak(circuit, signal, _MARGINAL_GAIN))


def peak_of(amplitudes: ComplexArray) -> FloatArray:
    """Return the highest envelope power (...) that tones (..., tone) of these sizes can reach, in W."""
    return np.add.reduce(abs(amplitudes), axis=-1) ** 2 / 2


def safe_peak(circuit: Circuit, signal: Multisine, gain: float = _SAFE_GAIN) -> float:
    """Return the peak envelope power, in W, below which every loop gain at the signal's tones is under `gain`."""
    return _safe_peak_of_bands(circuit, signal.carriers, signal.span, gain)


@lru_cache(maxsize=256)
def _safe_peak_of_bands(circuit: Circuit, carriers: tuple[float, ...], span: float, gain: float) -> float:
    return min(_safe_peak(circuit, float(f"{hz:.3g}"), round(span / hz, 2), gain) for hz in carriers)


@lru_cache(maxsize=1024)
def _safe_peak(circuit: Circuit, carrier: float, span: float, gain: float) -> float:
    return min(
        float(powers[gains > gain].min(initial=math.inf)) for powers, gains in loop_gains(circuit, carrier, span)
    )


def loop_gains(circuit: Circuit, carrier: float, span: float) -> list[tuple[FloatArray, FloatArray]]:
    """Return, for each kind of junction, the least power that gives each amplitude, and the largest loop gain there.

    `span` is a share of the carrier.
    """
    steps = _STEPS_TO_THE_CARRIER
    band = 1 + span * np.linspace(-0.5, 0.5, 1 + 2 * math.ceil(span / 0.04))
    ratios = np.concatenate([np.arange(1, 2 * steps) / steps, band, 2 * band, 3 * band])
    modes = _modal_admittances(circuit, carrier * ratios)
    found, in_band = [], slice(2 * steps - 1, 2 * steps - 1 + len(band))
    for diode in {diode.junction: diode for diode in circuit.diodes}.values():
        swing = _swing(diode, carrier)
        detuning = np.maximum(abs(modes.imag + swing.mean[:, None, None]) - _SPREAD * swing.mean[:, None, None], 0)
        squares = modes.real**2 + detuning**2  # (amplitude, frequency, mode)
        # The loaded Q with which the junctions resonate at each frequency, and the part of it that is in phase.
        quality, resistive = squares.min(axis=-1) ** -0.5, (modes.real / squares).max(axis=-1)
        # The load damps the fundamental too. Half of its conductance, 2 / RL, is counted, as it comes and goes.
        damping = swing.rectified / (circuit.load.resistance * 2 * math.pi * carrier * _resting_capacitance(diode))
        if circuit.load.is_source:  # a bias that is held can bend the resonance further
            damping, swing = 0 * damping, swing._replace(slope=2 * swing.slope)
        first = ((modes.real[in_band] + damping[:, None, None]) ** 2 + detuning[:, in_band] ** 2).min(
            axis=(1, 2)
        ) ** -0.5
        second, third = quality[:, in_band.stop :].reshape(-1, 2, len(band)).max(axis=-1).T
        below, across = resistive[:, : steps - 1], resistive[:, : 2 * steps - 1]
        gains = np.max(
            [
                first * (swing.slope / 2 + 2 * swing.pumped[0] ** 2 * second + 3 * swing.pumped[1] ** 2 * third),
                swing.slope * np.maximum(second, third / 2),
                swing.pumped[0] * np.maximum(quality[:, steps // 2 - 1], np.sqrt((below * below[:, ::-1]).max(axis=1))),
                swing.pumped[1] * np.sqrt((across * across[:, ::-1]).max(axis=1)),
            ],
            axis=0,
        )
        conductance = (squares[:, in_band] / modes.real[in_band]).min(axis=(1, 2))
        powers = swing.amplitudes**2 * 2 * math.pi * carrier * _resting_capacitance(diode) * conductance / 8
        found.append((powers, gains))
    return found


def _modal_admittances(circuit: Circuit, frequencies: FloatArray) -> ComplexArray:
    """Return the eigenvalues (frequency, mode) of the admittance that the junctions see, over their own susceptance."""
    network = network_of(circuit)
    admittance = -network.transfer(frequencies, np.eye(network.size)[network.junction_rows])[..., 1:]
    scale = np.array([_resting_capacitance(diode) for diode in circuit.diodes]) ** -0.5
    scaled = admittance * np.outer(scale, scale) / (2 * np.pi * frequencies[:, None, None])
    modes = scaled[:, 0] if len(scale) == 1 else np.linalg.eigvals(scaled)
    return np.maximum(modes.real, 1e-6) + 1j * modes.imag


def _resting_capacitance(diode: Diode) -> float:
    return max(diode.junction.capacitance, 1e-17)


@lru_cache(maxsize=256)
def _swing(diode: Diode, carrier: float) -> Swing:
    """The voltage is a sine wave, whose crest the output's bias holds where the junction starts to conduct."""
    junction, omega, resting = diode.junction, 2 * math.pi * carrier, _resting_capacitance(diode)
    crest = junction.forward_slope * math.log1p(omega * resting * junction.forward_slope / junction.saturation_current)
    amplitudes = _AMPLITUDES[: max(2, int(np.searchsorted(_AMPLITUDES, (junction.breakdown_voltage + crest) / 2)) + 1)]
    voltages = np.minimum(crest - amplitudes, 0)[:, None] + amplitudes[:, None] * _PHASES
    (record,), state = junction_records([diode]), np.empty((4, voltages.size))
    record["transit_time"] = 0
    respond(record, voltages.ravel(), state)
    charge, capacitance = (
        np.fft.rfft(state[row].reshape(voltages.shape), norm="forward").real.T / resting for row in (1, 3)
    )
    mean, pumped = 2 * charge[1] / amplitudes, abs(capacitance[1:3])
    if omega * junction.transit_time > _LONGEST_TRANSIT:
        pumped[:, amplitudes > crest / 2] = 1e6
    return Swing(
        amplitudes, mean, abs(np.gradient(mean, np.log(amplitudes))), pumped, np.maximum(1 - crest / amplitudes, 0)
    )
