"""The catalogue of engines: what each is and can do. Other code asks here, and never tests an engine's name.

It imports nothing heavy, so that commands and scenarios can be checked at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, NamedTuple

from cosim.core.errors import CosimError, require_choice

if TYPE_CHECKING:
    from cosim.circuit.rectifier import Rectifier
    from cosim.engines.output import Output
    from cosim.engines.taylor import TaylorModel
    from cosim.signals.waveform import Waveform


class Request(NamedTuple):
    """The options of `rectify`.

    trial: for an optimiser's inner steps, where any periodic solution will do, since its outcome is judged again.
    repeated: the batch is one of many, as in a study or a design. `auto` then takes the tables whatever its size, so
        that no number depends on how the work is cut up.
    """

    gradient: bool = False
    sensitivities: Sequence[str] = ()
    taylor: "TaylorModel | None" = None
    trial: bool = False
    repeated: bool = False


@dataclass(frozen=True, kw_only=True)
class Engine:
    """function: "module:name" of the function from a waveform, a rectifier and a `Request` to an `Output`.
    dependency: "module:name" of a function that raises if a program that the engine needs is not installed.
    circuit: whether it simulates the netlist. Such an engine refuses a wide band or more than 100 W.
    transient: whether it is ngspice itself, whose runs can be saved as decks and need no audit.
    impedance: whether it always gives the input impedance and the power split.
    long_records: whether it takes a record with more tones than a multisine may have.
    draws_per_chunk: its cost, as the draws of a study that are run and stored together.
    """

    name: str
    function: str
    dependency: str | None = None
    circuit: bool = True
    transient: bool = False
    gradient: bool = True
    sensitivities: bool = False
    impedance: bool = False
    long_records: bool = False
    draws_per_chunk: int = 500

    def require_installed(self) -> None:
        if self.dependency:
            resolve_name(self.dependency)()

    def run(self, waveform: "Waveform", rectifier: "Rectifier", request: Request) -> "Output":
        if request.sensitivities and not self.sensitivities:
            raise CosimError(f"the {self.name} engine has no sensitivities to circuit values; {_use('sensitivities')}")
        if request.gradient and not self.gradient:
            raise CosimError(f"the {self.name} engine has no gradients; {_use('gradient')}")
        from cosim.circuit.rectifier import circuit_of
        from cosim.engines.cautions import with_cautions
        from cosim.engines.multisine import require_in_range
        from cosim.signals.waveform import require_short

        if not self.long_records:
            require_short(waveform, f"the {self.name} engine", 'use the engine "auto", or take a stretch of it')
        if self.circuit:
            if request.gradient or request.sensitivities:
                require_short(waveform, "a gradient or a sensitivity")
            require_in_range(waveform, circuit_of(rectifier))
        output = resolve_name(self.function)(waveform, rectifier, request)
        return output if request.trial else with_cautions(output, waveform, rectifier if self.circuit else None)


ENGINES = {
    engine.name: engine
    for engine in (
        Engine(name="auto", function="cosim.engines.auto:auto", sensitivities=True, long_records=True),
        Engine(name="envelope", function="cosim.engines.tables:on_tables", long_records=True),
        Engine(
            name="hb",
            function="cosim.engines.hb.engine:harmonic_balance",
            sensitivities=True,
            impedance=True,
            draws_per_chunk=25,
        ),
        Engine(
            name="ngspice",
            function="cosim.engines.ngspice.engine:ngspice",
            dependency="cosim.engines.ngspice.library:find_library",
            transient=True,
            gradient=False,
            draws_per_chunk=1,
        ),
        Engine(name="taylor", function="cosim.engines.taylor:taylor", circuit=False, long_records=True),
    )
}


def engine_named(name: str) -> Engine:
    require_choice("engine", name, ENGINES)
    return ENGINES[name]


def _use(ability: str) -> str:
    able = [f'"{engine.name}"' for engine in ENGINES.values() if engine.circuit and getattr(engine, ability)]
    return f"use engine={' or '.join(able)}"
