"""Choosing the matching network itself, and its values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.core import limits
from cosim.core.arrays import require_type, whole
from cosim.core.errors import CosimError, held_warnings, require_choice, warn
from cosim.engines.output import Output
from cosim.engines.rectify import rectify
from cosim.signals.bands import layout_of
from cosim.signals.waveform import Waveform
from cosim.tuning.jumps import warn_near_a_jump
from cosim.tuning.matching.candidate import Candidate
from cosim.tuning.matching.kits import UNITS, MicrostripKit, key_of
from cosim.tuning.matching.ladders import dc_end
from cosim.tuning.matching.margins import half_power_bandwidth, perfect_match
from cosim.tuning.matching.request import SubstrateSpec, prepared_search, variation_for
from cosim.tuning.matching.search import NetworkSearch
from cosim.tuning.matching.variation import Variation
from cosim.tuning.search.drive import Drive
from cosim.tuning.search.space import Quantity, unit_of
from cosim.tuning.tune import OBJECTIVES, Tuning, announced_bounds, rounded
from cosim.tuning.verify import NotConfirmed, starting_output, verified

RANKINGS = ("nominal", "p05")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Match(Tuning):
    """One candidate of `match`. `initial` is the rectifier with no network.

    unsnapped: the same as `values`, since the search picks among the stock values and has no optimum before them.
    bands: a `Tuning` for each band. `before`, `after`, `spread` and `ngspice` are those of the least efficient.
    efficiencies: for each band; the mean p_dc over the mean p_rf, or the mean efficiency if that was the objective.
    efficiency_p05: given tolerances, what 95% of the boards reach in every band.
    warnings: what was doubtful about it. Those of the best candidate are also issued.
    """

    bands: list[Tuning]
    efficiencies: list[float]
    efficiency_p05: float | None
    warnings: list[str]
    _candidate: Candidate = field(repr=False)
    _drives: Sequence[Drive] = field(repr=False)

    @property
    def efficiency(self) -> float:
        return min(self.efficiencies)

    @property
    def unmatched(self) -> list[float]:
        """The efficiencies with no network."""
        return [_efficiency(band.before, drive) for band, drive in zip(self.bands, self._drives, strict=True)]

    @property
    def network(self) -> str:
        """Its shape, from the antenna to the rectifier."""
        return ", ".join(map(str, self._candidate.ladder))

    @property
    def parts(self) -> pd.DataFrame:
        """The parts list, from the antenna on, and then the rectifier's own tuned values. `value` is in `unit`."""
        own, kit = self._candidate, self._candidate.kit
        sizes = {"width_m": kit.width} if isinstance(kit, MicrostripKit) else {}
        rows = [
            {"name": each.name, "part": str(slot), "value": value, "unit": UNITS[key_of(slot)], **sizes}
            | ({"via_m": kit.via} if isinstance(kit, MicrostripKit) and slot.kind == "short" else {})
            | ({"number": each.number} if each.number else {})
            for each, slot, value in zip(own.elements, own.ladder, own.values, strict=True)
        ]
        rows += [
            {"name": name, "part": "in the rectifier", "value": value, "unit": unit_of(own.bare, name)}
            for name, value in zip(own.base.names, own.others, strict=True)
        ]
        return pd.DataFrame(rows)

    @cached_property
    def bandwidths(self) -> list[float]:
        """For each band, how far in Hz its typical waveform can move, down and up, before the DC power has halved."""
        return [half_power_bandwidth(self.rectifier, drive) for drive in self._drives]

    @cached_property
    def bounds(self) -> list[float]:
        """For each band, the efficiency that a lossless, perfect match would give on the same rectifier and load."""
        bare, end = circuit_of(self._candidate.bare), dc_end(self._candidate.ladder)
        found = [perfect_match(bare, drive, end) for drive in self._drives]
        # A network with no loss may send the harmonics back in a luckier way than those tried.
        return np.maximum(found, self.efficiencies).tolist()

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each band. The spread is in efficiency."""
        rows = []
        for place, (band, drive) in enumerate(zip(self.bands, self._drives, strict=True)):
            per_watt = self.efficiencies[place] / (float(band.after.p_dc.mean()) or 1)
            rows.append(
                {
                    "network": self.network,
                    "carrier_hz": layout_of(drive.waveform.frequencies).centre,
                    "p_dc_w": float(band.after.p_dc.mean()),
                    "efficiency": self.efficiencies[place],
                    "bandwidth_hz": self.bandwidths[place],
                    **{f"efficiency_{name}": per_watt * watts for name, watts in (band.spread or {}).items()},
                }
            )
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        return f"<Match {self.network}: efficiency {self.efficiency:.1%}>"


def match(
    rectifier: Rectifier,
    waveform: Waveform | Sequence[Waveform],
    parts: int = 2,
    *,
    names: Sequence[str] = (),
    objective: str = "power",
    bounds: Mapping[str, Sequence[Quantity]] | None = None,
    snap: Quantity | Mapping[str, Quantity] | None = None,
    inductor_q: float | None = None,
    capacitor_q: float | None = None,
    library: str | os.PathLike[str] | None = None,
    substrate: SubstrateSpec | None = None,
    width: Quantity | None = None,
    tolerance: str | Mapping[str, Quantity] | None = None,
    rank: str = "nominal",
    count: int = 5,
    verify: bool = False,
) -> list[Match]:
    """Find the networks of up to `parts` parts that give the most DC power, and return up to `count`, the best first.

    waveform: one, a batch, or a list with one of those for each band. The least efficiency of the bands is maximised.
        One waveform that holds two bands is matched for their joint output.
    names: the rectifier's own values to tune with the network, such as ["RL"].
    bounds, snap, tolerance: as in `tune`, with "L", "C" or "l" for all the network's inductors, capacitors or lengths.
    library: a folder of a vendor's Touchstone files, to take the parts from.
    substrate: such as "er=4.4 h=1.6m tand=0.02", for lines and stubs in place of inductors and capacitors.
    width: that of the lines, in m; by default that of 50 ohm.
    rank: "p05" ranks by the efficiency that 95% of the boards reach, given a tolerance.
    verify: confirm the best in ngspice, as `tune` does. The error's `result` is then the list.
    The other arguments are those of `tune`.
    """
    require_type("rectifier", rectifier, Rectifier)
    waveforms = list(waveform) if isinstance(waveform, list | tuple) and waveform else [waveform]
    limits.MATCH_BANDS.check(len(waveforms))
    for each in waveforms:
        require_type("waveform", each, Waveform)
    bands: list[Any] = waveforms
    limits.MATCH_PARTS.check(parts := whole("parts", parts))
    limits.MATCH_CANDIDATES.check(count := whole("count", count))
    require_choice("objective", objective, OBJECTIVES)
    require_choice("rank", rank, RANKINGS)
    if rank == "p05" and (tolerance is None or objective == "reflection"):
        raise CosimError('rank "p05" is by efficiency, so it needs a tolerance and no objective "reflection"')
    search = prepared_search(
        rectifier, bands, names=names, objective=objective, bounds=bounds, snap=snap, inductor_q=inductor_q,
        capacitor_q=capacitor_q, library=library, substrate=substrate, width=width,
    )  # fmt: skip
    variation = None if tolerance is None else variation_for(search, tolerance)
    with held_warnings():  # each candidate gives its own
        found = replace(search, variation=variation if rank == "p05" else None).ranked(parts, count)
    if not found:
        raise CosimError(_why_none(search, bands, parts))
    ranked = [_outcome(search, candidate, bands, variation) for candidate in found]
    if ranked[0].efficiency <= 0:
        raise CosimError("even behind the best network the load gives power back: the signal is too weak to charge it")
    for message in ranked[0].warnings:
        warn(message)
    return _with_the_best_verified(ranked, bands) if verify else ranked


def _outcome(search: NetworkSearch, found: Candidate, waveforms: list[Waveform], variation: Variation | None) -> Match:
    with held_warnings() as messages:
        found = replace(found, factors=None)  # a fresh copy, which gives its warnings again
        space = found.space()
        chosen = found.at(rounded(space, space.given))
        at_bounds = announced_bounds(space, space.given)
        outputs = [rectify(waveform, chosen.rectifier, engine="hb") for waveform in waveforms]
        for waveform in waveforms:
            warn_near_a_jump(chosen.rectifier, space.names, waveform)
    with held_warnings():
        spreads = variation.spread(found, search.drives) if variation else None
    named = (element.setting or element.name for element in chosen.elements)
    values = dict(zip([*named, *search.base.names], chosen.values + chosen.others, strict=True))
    efficiencies, bands = [], []
    for place, (waveform, drive, after) in enumerate(zip(waveforms, search.drives, outputs, strict=True)):
        efficiencies.append(_efficiency(after, drive))
        watts = float(after.p_dc.mean()) / (efficiencies[-1] or 1)
        bands.append(
            Tuning(
                rectifier=chosen.rectifier,
                initial=search.base.rectifier,
                values=values,
                unsnapped=values,
                at_bounds=at_bounds,
                before=starting_output(waveform, search.base.rectifier),
                after=after,
                spread={name: watts * each for name, each in spreads[place].items()} if spreads else None,
            )
        )
    least = bands[int(np.argmin(efficiencies))]
    return Match(
        **{each.name: getattr(least, each.name) for each in fields(Tuning)},
        bands=bands,
        efficiencies=efficiencies,
        efficiency_p05=spreads[-1]["p05"] if spreads else None,
        warnings=list(dict.fromkeys(messages)),
        _candidate=chosen,
        _drives=search.drives,
    )


def _efficiency(output: Output, drive: Drive) -> float:
    return drive.efficiency(np.ravel(output.p_dc)[np.ravel(output.p_rf) > 0])


def _with_the_best_verified(ranked: list[Match], waveforms: list[Waveform]) -> list[Match]:
    bands, faults = [], []
    for band, waveform in zip(ranked[0].bands, waveforms, strict=True):
        try:
            bands.append(verified(band, waveform))
        except NotConfirmed as error:
            bands.append(error.result)
            faults.append(str(error))
    least = bands[int(np.argmin(ranked[0].efficiencies))]
    ranked = [replace(ranked[0], bands=bands, ngspice=least.ngspice), *ranked[1:]]
    if faults:
        raise NotConfirmed(faults[0], ranked)
    return ranked


def _why_none(search: NetworkSearch, waveforms: list[Waveform], parts: int) -> str:
    least = min(float(np.mean(starting_output(each, search.base.rectifier).efficiency)) for each in waveforms)
    allowed = " and ".join(
        f"{key} from {lower:.3g} to {upper:.3g} {UNITS[key]}" for key, (lower, upper) in search.kit.ranges.items()
    )
    return (
        f"no network of up to {parts} part{'s' * (parts > 1)}, with {allowed}, both keeps the diodes' DC path and does "
        f"better than the rectifier as it is, whose efficiency is {least:.1%}. It may be matched already, or need more "
        "parts or other values"
    )
