"""What DC does this waveform give on this rectifier? Four engines answer behind one call."""

from collections.abc import Sequence

from cosim.circuit.rectifier import Rectifier, circuit_of, given_or_default
from cosim.core.arrays import require_type
from cosim.core.errors import CosimError, require_choice
from cosim.engines.multisine import require_in_range
from cosim.engines.output import Output, batch_output
from cosim.engines.taylor import TaylorModel, model_or_default, taylor_voltage
from cosim.signals.tones import tone_grid
from cosim.signals.waveform import Waveform, rows

ENGINES = ("auto", "envelope", "hb", "ngspice", "taylor")


def rectify(
    waveform: Waveform,
    rectifier: Rectifier | None = None,
    *,
    engine: str = "auto",
    taylor: TaylorModel | None = None,
    gradient: bool = False,
    sensitivities: Sequence[str] = (),
) -> Output:
    """Return the periodic steady state of each waveform in the batch.

    rectifier: by default the paper's, `sms7630_lmatch`. The `taylor` engine uses its load resistance alone.
    engine: "ngspice", "hb", "envelope", "taylor", or "auto" for `envelope` where it is valid and `hb` elsewhere.
    taylor: the model for the `taylor` engine.
    gradient: also find the derivative of p_dc with respect to the amplitudes; any engine but `ngspice`.
    sensitivities: names of values for which to find the derivative of p_dc; this takes `hb`.
    """
    require_type("waveform", waveform, Waveform)
    require_choice("engine", engine, ENGINES)
    rectifier, model = given_or_default(rectifier), model_or_default(taylor)
    names = [sensitivities] if isinstance(sensitivities, str) else list(sensitivities)
    if names and engine not in ("hb", "auto"):
        raise CosimError(f'the {engine} engine has no sensitivities to circuit values; use engine="hb"')
    if gradient and engine == "ngspice":
        raise CosimError('the ngspice engine has no gradients; use engine="hb" or "envelope"')
    grid = tone_grid(waveform.frequencies)

    if engine == "taylor":
        load = circuit_of(rectifier).load.value
        v_dc, slopes = taylor_voltage(model, grid, rows(waveform), gradient=gradient)
        return batch_output(engine, waveform, load, v_dc=v_dc, p_load=v_dc**2 / load, voltage_gradient=slopes)

    # Each circuit engine is imported only when it is used, because each brings a heavy library.
    require_in_range(waveform)
    if engine == "ngspice":
        from cosim.engines.ngspice.engine import ngspice

        return ngspice(waveform, rectifier)
    if engine == "hb" or names:
        from cosim.engines.hb.engine import harmonic_balance

        return harmonic_balance(waveform, rectifier, gradient=gradient, sensitivities=names)
    from cosim.engines.envelope.engine import envelope

    return envelope(waveform, rectifier, gradient=gradient, fall_back=engine == "auto")
