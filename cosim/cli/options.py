"""Options that several commands share."""

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from cosim.core.errors import CosimError
from cosim.core.units import parse_quantity

if TYPE_CHECKING:
    from cosim.circuit.rectifier import Rectifier
    from cosim.engines.taylor import TaylorModel

_RECTIFIER, _TAYLOR = "Rectifier", "Taylor model"
# The defaults of TaylorModel, which is too heavy to import for `--help`.
IDEALITY, THERMAL_VOLTAGE, ORDER = 1.05, "25.86mV", 4

Json = Annotated[bool, Option("--json", help="Print one JSON object in place of the table.")]
RectifierName = Annotated[
    str | None,
    Option(
        "--rectifier",
        metavar="NAME|FILE",
        help="A netlist, or sms7630_lmatch (the default), sms7630_doubler or sms7630_bridge.",
        rich_help_panel=_RECTIFIER,
    ),
]
Set = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="Change an R, L, C or parameter; may repeat.", rich_help_panel=_RECTIFIER
    ),
]
InputNode = Annotated[str, Option(metavar="NODE", help="The node that the antenna drives.", rich_help_panel=_RECTIFIER)]
Load = Annotated[str, Option(metavar="NAME", help="The resistor that is the load.", rich_help_panel=_RECTIFIER)]
Diode = Annotated[
    str | None,
    Option(metavar="LIBRARY:NAME", help="A model or subcircuit to replace every diode.", rich_help_panel=_RECTIFIER),
]
Ideality = Annotated[float, Option(help="The diode's ideality factor.", rich_help_panel=_TAYLOR)]
ThermalVoltage = Annotated[str, Option(metavar="VOLTS", help="The thermal voltage.", rich_help_panel=_TAYLOR)]
Order = Annotated[int, Option(help="The highest term; any even number.", rich_help_panel=_TAYLOR)]


def in_panel(metavar: str, panel: str, help: str) -> object:
    return Option(metavar=metavar, help=help, rich_help_panel=panel)


def assignments(items: list[str] | None, option: str = "--set") -> dict[str, str]:
    """Read NAME=VALUE items."""
    values: dict[str, str] = {}
    for item in items or []:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise CosimError(f'{option} takes NAME=VALUE, not "{item}"')
        if name.lower() in map(str.lower, values):
            raise CosimError(f"{option} gives {name} twice")
        values[name] = value
    return values


def whole_numbers(text: str | None, option: str) -> list[int] | None:
    """Read a list such as 1,2 or 1-4,7."""
    if text is None:
        return None
    numbers: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"(\d{1,4})(?:-(\d{1,4}))?", item.strip())
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise CosimError(f'{option} takes whole numbers, such as 1,2 or 1-4, not "{text}"')
        numbers += span
    return numbers


def real_numbers(text: str | None, option: str) -> list[float] | None:
    try:
        return None if text is None else [float(item) for item in text.split(",")]
    except ValueError:
        raise CosimError(f'{option} takes numbers with commas between them, such as 1,0.5, not "{text}"') from None


def require_not_input(out: Path, *inputs: Path | str | None) -> None:
    for given in filter(None, inputs):
        with suppress(OSError):
            if out.samefile(given):
                raise CosimError(f"{out} is an input of this command and would be lost; choose another name")


def chosen_rectifier(
    name: str | None, values: list[str] | None, input_node: str, load: str, diode: str | None
) -> "Rectifier":
    from cosim.circuit.builtin import DEFAULT_RECTIFIER
    from cosim.circuit.rectifier import Rectifier

    netlist = DEFAULT_RECTIFIER if name is None else name
    return Rectifier.load(netlist, assignments(values), input_node=input_node, load=load, diode=diode)


def chosen_model(ideality: float, thermal_voltage: str, order: int) -> "TaylorModel":
    from cosim.engines.taylor import TaylorModel

    return TaylorModel(ideality=ideality, thermal_voltage=parse_quantity(thermal_voltage, "V"), order=order)
