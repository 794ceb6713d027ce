"""The `envelope` engine's way in. Its tables follow a multisine round its period, or a record through time."""

from cosim.circuit.rectifier import Rectifier
from cosim.core.errors import CosimError
from cosim.engines.catalogue import Request
from cosim.engines.envelope.engine import envelope
from cosim.engines.output import Output
from cosim.signals.bands import upper_band
from cosim.signals.waveform import Waveform


def on_tables(waveform: Waveform, rectifier: Rectifier, request: Request) -> Output:
    if upper_band(waveform.frequencies) is not None:
        raise CosimError('the envelope engine takes one band, and these tones lie in two. Use "hb" or "auto"')
    if waveform.sampling and not request.gradient:
        from cosim.engines.record.engine import stepped

        return stepped(waveform, rectifier)
    return envelope(waveform, rectifier, request)
