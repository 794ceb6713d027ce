"""Choosing component values on the circuit itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cosim.circuit.losses import Losses
from cosim.circuit.rectifier import Rectifier, circuit_of, with_losses
from cosim.circuit.spice.numbers import format_number
from cosim.core.arrays import FloatArray, positive, require_type
from cosim.core.display import Tabular, mean_text
from cosim.core.errors import require_choice, warn
from cosim.core.units import engineering
from cosim.engines.multisine import require_narrow_bands
from cosim.engines.output import Output
from cosim.engines.rectify import rectify
from cosim.signals.bands import band_grids
from cosim.signals.waveform import Waveform
from cosim.tuning.jumps import warn_near_a_jump
from cosim.tuning.search.drive import drive_for
from cosim.tuning.search.multistart import search
from cosim.tuning.search.objective import TuningObjective
from cosim.tuning.search.snapping import series_for, snapped
from cosim.tuning.search.space import Quantity, Space, space_for, unit_of
from cosim.tuning.tolerances import Tolerances, spread
from cosim.tuning.verify import starting_output, verified

OBJECTIVES = ("power", "efficiency", "reflection")
MATCH = ("C1", "L1")


@dataclass(frozen=True, eq=False, kw_only=True)
class Tuning(Tabular):
    """The outcome of `tune`.

    rectifier: the tuned circuit.
    initial: the circuit as it was given, with the same finite Q.
    values: the tuned values by name.
    unsnapped: the optimum before it was snapped.
    at_bounds: "lower" or "upper" for each value whose optimum lies on a bound.
    before, after: what `hb` gives for the waveform on `initial` and on `rectifier`. `before` is NaN
        where the given circuit has no steady state.
    spread: given tolerances, the mean p_dc in W of the "worst", "p05", "median", "p95" and "best" board.
    ngspice: with `verify`, for "before" and "after": how many "waveforms" ngspice ran, their mean "v_dc" and "p_dc",
        and "hb_error", the largest relative error of `hb` in v_dc, or NaN if `hb` has no answer.
    """

    rectifier: Rectifier
    initial: Rectifier = field(repr=False)
    values: dict[str, float]
    unsnapped: dict[str, float] = field(repr=False)
    at_bounds: dict[str, str]
    before: Output = field(repr=False)
    after: Output = field(repr=False)
    spread: dict[str, float] | None = None
    ngspice: dict[str, dict[str, float]] | None = field(default=None, repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return each tuned value and the mean outputs: quantity, unit, before, after."""
        units, cases = {"v_dc": "V", "p_dc": "W", "efficiency": "share"}, (self.before, self.after)
        outputs = [(name, unit, *(np.mean(getattr(each, name)) for each in cases)) for name, unit in units.items()]
        rows = [*value_changes(self.initial, self.values), *outputs]
        return pd.DataFrame(rows, columns=["quantity", "unit", "before", "after"])

    def __repr__(self) -> str:
        before, after = (mean_text(output.p_dc, "W") for output in (self.before, self.after))
        return f"<Tuning of {self.initial.name}: {values_text(self.initial, self.values)}; p_dc {before} to {after}>"


def tune(
    rectifier: Rectifier,
    waveform: Waveform,
    names: Sequence[str] = MATCH,
    *,
    objective: str = "power",
    bounds: Mapping[str, Sequence[Quantity]] | None = None,
    snap: Quantity | Mapping[str, Quantity] | None = None,
    inductor_q: float | None = None,
    capacitor_q: float | None = None,
    tolerance: str | Mapping[str, Quantity] | None = None,
    verify: bool = False,
) -> Tuning:
    """Choose the named R, L, C values or parameters for a waveform, or for all of a batch. No first guess is needed.

    objective: "power" or "efficiency", whose mean over the batch is maximised; or "reflection", whose worst size is
        minimised over the batch and the tones that are within 10 dB of their waveform's strongest.
    bounds: (lower, upper) by name. By default an L or C spans reactances from 1 to 5000 ohm and a factor of 10 round
        its value, and anything else a factor of 100.
    snap: an E-series such as "E24", or a step such as "0.05p"; one for all, or one by name.
    inductor_q, capacitor_q: the Q at the band's centre of each L or C outside a subcircuit.
    tolerance: a share such as "5%" for all the tuned values; or by the name of any value, a share or an amount.
    verify: run both circuits in ngspice too. If it is more than 1% off `hb`, SimulationError is raised, and the
        error's `result` is the tuning.
    """
    require_type("rectifier", rectifier, Rectifier)
    require_type("waveform", waveform, Waveform)
    require_choice("objective", objective, OBJECTIVES)
    space = prepared_space(rectifier, waveform.frequencies, names, bounds, inductor_q, capacitor_q)
    series = series_for(space, snap)
    tolerances = None if tolerance is None else Tolerances(space.rectifier, space.names, tolerance)
    target = TuningObjective(space, drive_for(waveform, objective), reflection=objective == "reflection")
    before = starting_output(waveform, space.rectifier)
    if np.isnan(before.v_dc).any():
        warn("`before` is NaN: hb finds no steady state with the given values, which may oscillate. Tuning goes on")

    optimum = search(target).point
    chosen = snapped(target, optimum, series).point if series else rounded(space, optimum)
    tuned = space.rectifier_at(chosen)
    warn_near_a_jump(tuned, space.names, waveform)
    tuning = Tuning(
        rectifier=tuned,
        initial=space.rectifier,
        values=space.named(chosen),
        unsnapped=space.named(rounded(space, optimum)),
        at_bounds=announced_bounds(space, optimum),
        before=before,
        after=rectify(waveform, tuned, engine="hb"),
        spread=spread(tuned, drive_for(waveform, "power"), tolerances) if tolerances else None,
    )
    return verified(tuning, waveform) if verify else tuning


def prepared_space(
    rectifier: Rectifier,
    frequencies: FloatArray,
    names: Sequence[str],
    bounds: Mapping[str, Sequence[Quantity]] | None,
    inductor_q: float | None,
    capacitor_q: float | None,
) -> Space:
    require_narrow_bands(frequencies)
    lower, *upper = (grid.centre for grid in band_grids(frequencies))
    circuit_of(rectifier).require_data_for(frequencies)
    if inductor_q is not None or capacitor_q is not None:
        inductor_q = None if inductor_q is None else positive("inductor_q", inductor_q)
        capacitor_q = None if capacitor_q is None else positive("capacitor_q", capacitor_q)
        rectifier = with_losses(rectifier, Losses(lower, inductor_q, capacitor_q, *upper))
    return space_for(rectifier, names, bounds, lower)


def rounded(space: Space, point: FloatArray) -> FloatArray:
    """Six digits make a netlist that can be read, and cost nothing at a maximum."""
    return space.clipped(np.array([float(f"{value:.6g}") for value in point]))


def announced_bounds(space: Space, point: FloatArray) -> dict[str, str]:
    touched, values = space.bounds_touched(point), space.named(point)
    for name, side in touched.items():
        value = format_number(float(f"{values[name]:.4g}"))
        warn(f"the optimum has {name} on its {side} bound, {value}; wider bounds may do better")
    return touched


def value_changes(given: Rectifier, values: Mapping[str, float]) -> list[tuple[str, str, float, float]]:
    """Return each value's name and unit, what it was in the given circuit, and what it is now."""
    return [(name, unit_of(given, name), given.values[name], value) for name, value in values.items()]


def values_text(rectifier: Rectifier, values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {engineering(value, unit_of(rectifier, name))}" for name, value in values.items())
