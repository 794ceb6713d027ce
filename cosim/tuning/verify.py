"""The check of a tuning in ngspice."""

import math
from dataclasses import replace
from typing import Any, ClassVar, Protocol, TypeVar

from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.core.errors import CosimError, SimulationError, held_warnings, warn
from cosim.engines.agreement import AGREEMENT, errors_against_ngspice
from cosim.engines.catalogue import Request
from cosim.engines.hb.engine import harmonic_balance
from cosim.engines.multisine import require_in_range
from cosim.engines.ngspice.library import missing_ngspice
from cosim.engines.output import Output
from cosim.engines.rectify import rectify
from cosim.signals.waveform import Waveform
from cosim.tuning.search.drive import drive_for
from cosim.tuning.search.multistart import SAMPLE


class Tuned(Protocol):
    """A `Tuning` or a `Codesign`."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def initial(self) -> Rectifier: ...

    @property
    def rectifier(self) -> Rectifier: ...


R = TypeVar("R", bound=Tuned)


class NotConfirmed(SimulationError):
    """ngspice disagrees, or failed. `result` holds the tuning, so that the work is not lost."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def verified(result: R, waveform: Waveform) -> R:
    """Return the result with what ngspice gives before and after, on a sample of the batch."""
    if reason := missing_ngspice():
        warn(f"the outcome is not confirmed, because {reason}")
        return result
    sample = drive_for(waveform, "power").sample(SAMPLE).waveform
    try:
        figures = {"before": _compared(sample, result.initial), "after": _compared(sample, result.rectifier)}
    except CosimError as error:
        raise NotConfirmed(f"ngspice could not confirm the outcome: {error}", result) from None
    result = replace(result, ngspice=figures)
    if errors := [case["hb_error"] for case in figures.values() if case["hb_error"] > AGREEMENT]:
        raise NotConfirmed(f"ngspice does not confirm the outcome: hb differs from it by {max(errors):.1%}", result)
    return result


def starting_output(waveform: Waveform, rectifier: Rectifier) -> Output:
    """Return what `hb` gives, or NaN where it has no answer: a start that oscillates can still be tuned."""
    require_in_range(waveform, circuit_of(rectifier))
    with held_warnings():
        return harmonic_balance(waveform, rectifier, Request(), leave_failed=True)


def _compared(sample: Waveform, rectifier: Rectifier) -> dict[str, float]:
    with held_warnings():  # the tuning has given them
        spice, balance = rectify(sample, rectifier, engine="ngspice"), starting_output(sample, rectifier)
    errors = errors_against_ngspice(circuit_of(rectifier).load, balance, spice).tolist()
    means = {"v_dc": float(spice.v_dc.mean()), "p_dc": float(spice.p_dc.mean())}
    return {
        "waveforms": spice.v_dc.size,
        **means,
        "hb_error": max((abs(error) for error in errors if not math.isnan(error)), default=math.nan),
    }
