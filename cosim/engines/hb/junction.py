"""The current and charge of a junction: ngspice's level-1 diode (dioload.c), in all of its regions."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosim.circuit.diode import Junction
from cosim.circuit.parts import Diode
from cosim.core.arrays import Array, FloatArray
from cosim.core.kernels.compiled import inlined, kernel
from cosim.core.kernels.elementary import exp, log

_GMIN = 1e-12
_LARGEST_EXPONENT = 200.0
# Newton's steps are limited where the junction conducts more than this, in S.
_STEEP = 0.02
# Nearer to zero than this, in V, series take over: a weak signal's DC would be lost in the rounding of exp(x) - 1.
_FAINT = 1e-5


if TYPE_CHECKING:

    class JunctionRecord(Junction):
        """What a kernel sees. The corner is at FC VJ, above which the capacitance is a straight line."""

        corner_capacitance: float
        corner_charge: float
        corner_slope: float


_RECORD = np.dtype(
    [(name, float) for name in (*Junction._fields, "corner_capacitance", "corner_charge", "corner_slope")]
)


def junction_records(diodes: Sequence[Diode]) -> Array:
    return np.array([(*diode.junction, *_corner(diode.junction)) for diode in diodes], _RECORD)


def _corner(junction: Junction) -> tuple[float, float, float]:
    depleted = 1 - junction.linear_from
    capacitance = junction.capacitance * depleted**-junction.grading
    charge = junction.potential * (junction.capacitance - capacitance * depleted) / (1 - junction.grading)
    return capacitance, charge, capacitance * junction.grading / (junction.potential * depleted)


@kernel
def respond(junction: "JunctionRecord", voltages: FloatArray, out: FloatArray) -> None:
    """Fill out (4, sample) with current, charge, conductance and capacitance."""
    if junction.recombination_current > 0 or junction.forward_knee > 0 or junction.reverse_knee > 0:
        for sample in range(len(voltages)):
            out[0, sample], out[1, sample], out[2, sample], out[3, sample] = response(junction, voltages[sample])
        return
    # The same for a plain junction, with choices in place of branches, in loops that vector instructions can run.
    saturation, breakdown, transit = junction.saturation_current, junction.breakdown_voltage, junction.transit_time
    per_volt, per_reverse_volt = 1 / junction.forward_slope, 1 / junction.breakdown_slope
    currents, charges, conductances, capacitances = out[0], out[1], out[2], out[3]
    for sample in range(len(voltages)):
        v = voltages[sample]
        x, broken = v * per_volt, v < -breakdown
        grown = exp(max(min(-(breakdown + v) * per_reverse_volt if broken else x, _LARGEST_EXPONENT), -3.0))
        rise = x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4))) if abs(v) < _FAINT else grown - 1
        inverse = 1 / min(x, -3.0)
        cube = 27 / math.e**3 * inverse * inverse * inverse
        i = rise if x >= -3 else -grown if broken else -1 - cube
        g = grown * per_volt if x >= -3 else grown * per_reverse_volt if broken else 3 * cube * inverse * per_volt
        currents[sample], conductances[sample] = saturation * i + _GMIN * v, saturation * g + _GMIN
    resting, potential, grading = junction.capacitance, junction.potential, junction.grading
    corner, corner_c, corner_q = junction.linear_from * potential, junction.corner_capacitance, junction.corner_charge
    corner_slope, per_potential, scale = junction.corner_slope, 1 / potential, potential / (1 - grading)
    for sample in range(len(voltages)):
        v = voltages[sample]
        depleted = 1 - min(v, corner) * per_potential
        c = resting * exp(-grading * log(depleted))
        q = scale * (resting - c * depleted)
        straight, faint = corner_c + corner_slope * (v - corner), resting * (1 + grading * per_potential * v)
        c, q = (c, q) if v < corner else (straight, corner_q + (corner_c + straight) / 2 * (v - corner))
        c, q = (faint, (resting + faint) / 2 * v) if abs(v) < _FAINT else (c, q)
        charges[sample], capacitances[sample] = q + transit * currents[sample], c + transit * conductances[sample]


@inlined
def response(junction: "JunctionRecord", v: float) -> tuple[float, float, float, float]:
    saturation, slope = junction.saturation_current, junction.forward_slope
    potential, grading = junction.potential, junction.grading
    if v >= -3 * slope:
        rise = _exp_less_one(v, slope)
        i, g = saturation * rise, saturation * (rise + 1) / slope
        if junction.recombination_current > 0:
            rise, depleted = _exp_less_one(v, junction.recombination_slope), 1 - v / potential
            width = depleted**2 + 0.005
            scale = junction.recombination_current * math.exp(grading / 2 * math.log(width))
            i += scale * rise
            g += scale * ((rise + 1) / junction.recombination_slope - rise * grading * depleted / (potential * width))
        knee = junction.forward_knee
    else:
        if v >= -junction.breakdown_voltage:
            cube = (3 * slope / (math.e * v)) ** 3
            i, g = -saturation * (1 + cube), 3 * saturation * cube / v
        else:
            beyond = -(junction.breakdown_voltage + v) / junction.breakdown_slope
            i = -saturation * math.exp(min(beyond, _LARGEST_EXPONENT))
            g = -i / junction.breakdown_slope
        knee = -junction.reverse_knee
    if i * knee > 0:
        root = math.sqrt(i / knee)
        i, g = i / (1 + root), g * (1 + root / 2) / (1 + root) ** 2
    i, g = i + _GMIN * v, g + _GMIN

    past_corner = v - junction.linear_from * potential
    if abs(v) < _FAINT:
        c = junction.capacitance * (1 + grading * v / potential)
        q = (junction.capacitance + c) / 2 * v
    elif past_corner < 0:
        depleted = 1 - v / potential
        c = junction.capacitance * math.exp(-grading * math.log(depleted))
        q = potential * (junction.capacitance - c * depleted) / (1 - grading)
    else:
        c = junction.corner_capacitance + junction.corner_slope * past_corner
        q = junction.corner_charge + (junction.corner_capacitance + c) / 2 * past_corner
    return i, q + junction.transit_time * i, g, c + junction.transit_time * g


@inlined
def _exp_less_one(v: float, slope: float) -> float:
    x = v / slope
    return x * (1 + x / 2 * (1 + x / 3 * (1 + x / 4))) if abs(v) < _FAINT else math.exp(min(x, _LARGEST_EXPONENT)) - 1


@inlined
def steep_from(junction: Junction) -> tuple[float, float]:
    """Return the voltages past which Newton's steps are limited: in breakdown, and forwards."""
    saturation, slope, breakdown_slope = junction.saturation_current, junction.forward_slope, junction.breakdown_slope
    reverse = junction.breakdown_voltage + breakdown_slope * math.log(max(_STEEP * breakdown_slope / saturation, 1.0))
    return -reverse, slope * math.log(max(_STEEP * slope / saturation, 1.0))


@inlined
def limited(junction: Junction, steep: tuple[float, float], old: float, new: float) -> float:
    """Up an exponential, go only as far as gives the current that the step from `old` to `new` expected."""
    bottom, top = min(old, steep[0]), max(old, steep[1])
    if new > top:
        return top + junction.forward_slope * math.log1p((new - top) / junction.forward_slope)
    if new < bottom:
        return bottom - junction.breakdown_slope * math.log1p((bottom - new) / junction.breakdown_slope)
    return new
