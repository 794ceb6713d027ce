"""A flat circuit: what is left of a netlist once its subcircuits and expressions are worked out."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from cosim.circuit.diode import DiodeModel, Junction, junction

GROUND = "0"


@dataclass(frozen=True)
class Passive:
    name: str
    nodes: tuple[str, ...]
    kind: Literal["R", "L", "C"]
    value: float
    where: str = field(default="", compare=False)


@dataclass(frozen=True)
class Diode:
    name: str
    nodes: tuple[str, ...]  # anode, cathode
    model: DiodeModel
    model_name: str = field(compare=False)
    area: float = 1.0
    multiplier: float = 1.0
    celsius: float = 27.0
    where: str = field(default="", compare=False)

    @cached_property
    def junction(self) -> Junction:
        return junction(self.model, area=self.area, multiplier=self.multiplier, celsius=self.celsius)


@dataclass(frozen=True)
class Line:
    """A lossless transmission line from the port nodes[0:2] to the port nodes[2:4]."""

    name: str
    nodes: tuple[str, ...]
    impedance: float
    delay: float
    where: str = field(default="", compare=False)


Part = Passive | Diode | Line


@dataclass(frozen=True)
class Circuit:
    """The antenna drives `input_node` against ground, and the output is the voltage across `load`."""

    parts: tuple[Part, ...]
    input_node: str
    load: Passive
    celsius: float

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the cached hash behind, as each process hashes text in its own way."""
        return Circuit, (self.parts, self.input_node, self.load, self.celsius)

    @cached_property
    def _hash(self) -> int:
        """The engines look up their tables by circuit on every call."""
        return hash((self.parts, self.input_node, self.load, self.celsius))

    @cached_property
    def diodes(self) -> tuple[Diode, ...]:
        return tuple(part for part in self.parts if isinstance(part, Diode))

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Every node but ground, in order of appearance."""
        return tuple(dict.fromkeys(node for part in self.parts for node in part.nodes if node != GROUND))

    def passives(self, kind: str) -> list[Passive]:
        return [part for part in self.parts if isinstance(part, Passive) and part.kind == kind]
