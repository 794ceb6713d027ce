"""The `auto` engine: each waveform goes to the cheapest of `envelope`, `hb` and `ngspice` that can answer for it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from cosim.circuit.rectifier import Rectifier, circuit_of
from cosim.core.errors import CosimError
from cosim.engines.catalogue import Request
from cosim.engines.hb.engine import harmonic_balance
from cosim.engines.ngspice.library import missing_ngspice
from cosim.engines.output import Output, filled_in
from cosim.signals.bands import upper_band
from cosim.signals.tones import tone_grid
from cosim.signals.waveform import Waveform, is_long

# The cost of `hb`, as the tones times the square of the diodes: that of starting on a waveform, and some 0.2 s.
_PLACES_TO_START, _PLACES_WORTH_TABLES = 10, 4000


def auto(waveform: Waveform, rectifier: Rectifier, request: Request) -> Output:
    if request.sensitivities:
        return harmonic_balance(waveform, rectifier, request)
    last_resort = not request.gradient and missing_ngspice() is None
    balance = partial(harmonic_balance, rectifier=rectifier, request=request, leave_failed=last_resort)
    if upper_band(waveform.frequencies) is not None:
        output = balance(waveform)
    elif waveform.sampling and not request.gradient:
        output = _record(waveform, rectifier, balance)
    elif request.repeated or _worth_tables(waveform, rectifier):
        from cosim.engines.envelope.engine import where_valid

        output = _completed(where_valid(waveform, rectifier, gradient=request.gradient)[0], waveform, balance)
    else:
        output = balance(waveform)
    return _completed(output, waveform, lambda rest: _transient(rest, rectifier, request))


def _record(waveform: Waveform, rectifier: Rectifier, balance: Callable[[Waveform], Output]) -> Output:
    """Both ways give the output over time."""
    if _places(waveform.frequencies.size, rectifier) > _PLACES_WORTH_TABLES / 2:
        from cosim.engines.record.engine import stepped

        with suppress(*[CosimError] * (not is_long(waveform))):
            return stepped(waveform, rectifier)
    return balance(waveform)


def _transient(waveform: Waveform, rectifier: Rectifier, request: Request) -> Output:
    from cosim.engines.ngspice.engine import ngspice

    return ngspice(waveform, rectifier, request)


def _worth_tables(waveform: Waveform, rectifier: Rectifier) -> bool:
    """It goes by the work alone, and not by the tables at hand, so that one call always gives one answer."""
    places = _places(tone_grid(waveform.frequencies).size, rectifier)
    return waveform.p_rf.size * (_PLACES_TO_START + places) > _PLACES_WORTH_TABLES


def _places(tones: int, rectifier: Rectifier) -> int:
    return tones * len(circuit_of(rectifier).diodes) ** 2


def _completed(output: Output, waveform: Waveform, engine: Callable[[Waveform], Output]) -> Output:
    left = np.isnan(output.p_dc)
    if left.all():
        return engine(waveform)
    if left.any():
        return filled_in(output, left, engine(waveform[left]))
    return output
