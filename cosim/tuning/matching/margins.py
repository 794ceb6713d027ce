"""What a match leaves: the efficiency of a perfect one, and the width of its band."""

import cmath
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize

from cosim.circuit.flat import Circuit
from cosim.circuit.rectifier import Rectifier
from cosim.circuit.scattering import REFERENCE
from cosim.core.arrays import FloatArray
from cosim.core.errors import CosimError, SimulationError, held_warnings
from cosim.core.threads import thread_map
from cosim.engines.hb.solve import solve
from cosim.engines.multisine import multisine
from cosim.engines.rectify import rectify
from cosim.signals.bands import layout_of
from cosim.signals.waveform import moved
from cosim.tuning.matching.ladders import End
from cosim.tuning.matching.load_pull import REFLECTIONS, Tuner, conjugate_match, reflection_at
from cosim.tuning.search.drive import Drive
from cosim.tuning.search.multistart import SAMPLE

_HARMONIC_PHASES = 12
_SLOPE_STEP = 2e-3
_FIRST_SHIFT, _WIDEST_SHIFT = 2e-3, 0.6


def perfect_match(bare: Circuit, drive: Drive, dc: End) -> float:
    """Return the efficiency behind a lossless source that suits the rectifier across the band, by source pull.

    The source sends all harmonics back, with the best of a few phases.
    """
    tone, sample = drive.steady_tone().waveform, drive.sample(SAMPLE)
    if len(drive.bands()) > 1:  # one tuner cannot suit both
        return math.nan
    carrier, power = float(tone.frequencies[0]), float(tone.p_rf[0])
    below, found = reflection_at(dc, bare.antenna, 0).real, []
    for step in range(_HARMONIC_PHASES):
        above = REFLECTIONS["open"] * cmath.exp(2j * math.pi * step / _HARMONIC_PHASES)
        with suppress(SimulationError):
            tuner = conjugate_match(bare, Tuner(REFERENCE, carrier, below, above), power)[0]
            tuner, _, p_dc = conjugate_match(bare, tuner, power, 0.01)
            found.append((p_dc, tuner))
    if not found:
        return math.nan
    start = max(found, key=lambda each: each[0])[1]
    if drive.waveform.frequencies.size > 1:
        with suppress(SimulationError):
            shifts = _SLOPE_STEP * carrier * np.array([-1, 1])
            low, high = (conjugate_match(bare, replace(start, carrier=carrier + each), power, 1e-3) for each in shifts)
            start = replace(start, slope=(high[0].given - low[0].given) / np.ptp(shifts))

    def pulled(change: FloatArray) -> Circuit:
        resistance, reactance = start.given.real * np.exp(change[0]), start.given.imag + start.given.real * change[1]
        return replace(bare, antenna=replace(start, given=complex(resistance, reactance)))

    options = {"initial_simplex": [[0, 0], [0.3, 0], [0, 0.3]], "xatol": 0.01, "fatol": math.inf, "maxfev": 120}
    best = minimize(lambda change: -_efficiency(pulled(change), sample), [0, 0], method="Nelder-Mead", options=options)
    return _efficiency(pulled(best.x), drive)


def _efficiency(circuit: Circuit, drive: Drive) -> float:
    grid = layout_of(drive.waveform.frequencies)
    try:
        readings = thread_map(lambda row: solve(circuit, multisine(grid, row)).reading, list(drive.waveform.amplitudes))
    except SimulationError:
        return 0.0
    return drive.efficiency(circuit.load.dc_power(np.array(readings)))


def half_power_bandwidth(rectifier: Rectifier, drive: Drive) -> float:
    """Return how far, in Hz, the typical waveform can move down and up before its DC power has halved.

    It is NaN if that lies beyond the circuit's data, or more than 60% of the frequency away.
    """
    typical = drive.sample(1).waveform
    centre = layout_of(typical.frequencies).centre

    def p_dc(shift: float) -> float:
        with held_warnings():
            return float(rectify(moved(typical[0], (1 + shift) * centre), rectifier, engine="hb").p_dc)

    def edge(sign: int, half: float) -> float:
        inside, outside = 0.0, sign * _FIRST_SHIFT
        while p_dc(outside) > half:
            if abs(outside) > _WIDEST_SHIFT:
                return math.nan
            inside, outside = outside, 1.6 * outside
        return float(brentq(lambda shift: p_dc(shift) - half, inside, outside, rtol=2e-3))

    try:
        half = p_dc(0) / 2
        return centre * (edge(1, half) - edge(-1, half)) if half > 0 else math.nan
    except CosimError:
        return math.nan
