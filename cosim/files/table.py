"""A table of numbers in a text file, as a program or a spreadsheet saves it."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cosim.core import limits
from cosim.core.arrays import FloatArray
from cosim.core.errors import CosimError, warn
from cosim.core.text import read_text
from cosim.core.units import plain
from cosim.files.cells import Cell, decimal_mark, number
from cosim.files.headings import UNITS, Heading, read_heading

_SEPARATORS = ("\t", ";", ",", "|", " ")
_HEADER_WITHIN = 200  # lines
_COMMENT_MARKS = "#%!"
_COUNTER = re.compile(r"|#|[nk]|no\.?|nr\.?|id|index|row|tone|subcarrier|unnamed.*", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """`headings` and `values` are keyed by quantity, and the values are as written. `unread` lists other headings."""

    path: Path
    headings: dict[str, Heading]
    values: dict[str, FloatArray]
    lines: list[int]
    unread: list[str]


def read_table(path: Path, quantities: Collection[str], example: str) -> Table:
    """Read the columns that hold the given quantities. `example` is a header to show in errors."""
    text = read_text(path)
    limits.TABLE_LINES.check(text.count("\n"), path)
    lines = text.split("\n")
    start, separator, names = _find_header(lines, path, example)
    headings = _headings(names, quantities, f"{path}:{start + 1}")
    rows = dict(_rows(lines, start, separator, names, path))
    if not rows:
        raise CosimError(f"{path}: there are no rows under the header")
    columns = {}
    for place, heading in headings.items():
        large = heading.may_be_thousands
        columns[heading.quantity] = [Cell(row[place], line, heading.text, large) for line, row in rows.items()]
    mark = decimal_mark((cell for column in columns.values() for cell in column), separator, path)
    values = {quantity: np.array([number(cell, mark, path) for cell in column]) for quantity, column in columns.items()}
    unread = {place: name for place, name in enumerate(names) if place not in headings and not _COUNTER.fullmatch(name)}
    for place, name in unread.items():
        if all(re.fullmatch(r"[\d.,eE+-]+", row[place]) for row in rows.values()):
            warn(f'{path}: the numbers under "{name}" are not used')
    return Table(path, {each.quantity: each for each in headings.values()}, values, list(rows), list(unread.values()))


def _find_header(lines: list[str], path: Path, example: str) -> tuple[int, str, list[str]]:
    """Return the header's index, its separator and its cells. It is the last such line, as a title may look like it."""
    found = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        is_comment = line.lstrip().startswith(tuple(_COMMENT_MARKS))
        if found and not is_comment and re.match(r"[\W]*\d[\d.,eE+-]*\W+[\d]", line):
            break
        for separator in _SEPARATORS:
            names = _split(re.sub(rf"^\s*[{_COMMENT_MARKS}]+ *(?=[\w\"])", "", line[:10_000]), separator) or []
            quantities = {heading.quantity for heading in map(read_heading, names) if heading}
            if "frequency" in quantities and len(quantities) > 1:
                found = (
                    found if found and is_comment and not lines[found[0]].startswith("#") else (index, separator, names)
                )
                break
    if found:
        return found
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        raise CosimError(f"{path}: the file is empty")
    raise CosimError(
        f'{path}: no header names a frequency and a value, as in "{example}". The file starts "{first[:80]}"'
    )


def _headings(names: list[str], quantities: Collection[str], where: str) -> dict[int, Heading]:
    headings: dict[int, Heading] = {}
    for place, heading in enumerate(map(read_heading, names)):
        if heading is None:
            continue
        if heading.quantity not in quantities:
            raise CosimError(f'{where}: "{heading.text}" has no place here. The columns are: {", ".join(quantities)}')
        if heading.unit not in UNITS[heading.quantity]:
            units = ", ".join(unit or "none" for unit in UNITS[heading.quantity])
            raise CosimError(f'{where}: the heading "{heading.text}" needs one of these units, in any case: {units}')
        for other in headings.values():
            if other.quantity == heading.quantity:
                raise CosimError(f'{where}: "{other.text}" and "{heading.text}" both give the {other.quantity}')
        headings[place] = heading
    return headings


def _rows(
    lines: list[str], start: int, separator: str, names: list[str], path: Path
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line number and its cells, as many as the header has."""
    width = max(place for place, name in enumerate(names) if name) + 1
    for line, text in enumerate(lines[start + 1 :], start=start + 2):
        cells = [] if text.lstrip().startswith(("# ", "%", "!", "##")) else _split(plain(text), separator)
        if cells is None:
            raise CosimError(f"{path}:{line}: the quotes do not pair up, or a cell is far too long")
        if any(cells[width:]):
            hint = ". With decimal commas, separate the columns by semicolons" if separator == "," else ""
            raise CosimError(f"{path}:{line}: there are {len(cells)} cells, but the header has {width}{hint}")
        if any(cells) and cells[:width] != [plain(name) for name in names[:width]]:
            yield line, cells + [""] * (len(names) - len(cells))


def _split(line: str, separator: str) -> list[str] | None:
    if separator == " ":
        return re.findall(r"\S+(?: ?[(\[][^)\]]*[)\]])?", line)
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return None
    return None if line.count('"') % 2 else [cell.strip() for cell in cells]
