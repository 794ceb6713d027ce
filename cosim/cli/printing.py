"""Everything that the commands print. Results go to stdout; progress and warnings go to stderr."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from cosim.core.progress import Advance

_bars = Progress(
    TextColumn("{task.description}", markup=False),
    BarColumn(),
    MofNCompleteColumn(),
    TimeRemainingColumn(),
    console=Console(stderr=True),
    transient=True,
    redirect_stdout=False,
)


def say(text: str = "") -> None:
    print(_harmless(text), flush=True)


def note(text: str) -> None:
    print(_harmless(text), file=sys.stderr, flush=True)


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Print aligned columns, the first to the left and the others to the right. No cell is ever cut short."""
    lines = [list(columns), *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    if title:
        say(title)
    for first, *others in lines:
        padded = (" " * (width - cell_len(cell)) + cell for cell, width in zip(others, widths[1:], strict=True))
        say("  ".join([first + " " * (widths[0] - cell_len(first)), *padded]).rstrip())


def print_json(result: Mapping[str, object]) -> None:
    """Print one JSON object. A complex array becomes {"real": ..., "imag": ...}, and NaN becomes null."""
    print(json.dumps(_plain(result), allow_nan=False), flush=True)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Advance]:
    """Show a bar on a terminal. A log gets a line for each tenth of a long job."""
    if not _bars.console.is_terminal:
        yield _Log(description, total).advance
        return
    task = _bars.add_task(description, total=total)
    _bars.start()
    try:
        yield lambda amount: _bars.advance(task, amount)
    finally:
        _bars.remove_task(task)
        if not _bars.tasks:
            _bars.stop()


class _Log:
    _QUIET_SECONDS = 5

    def __init__(self, description: str, total: int) -> None:
        self.description, self.total, self.done, self.said = description, total, 0, 0
        self.started = self.said_at = _bars.get_time()

    def advance(self, amount: int) -> None:
        self.done += amount
        now = _bars.get_time()
        due = now - self.said_at > self._QUIET_SECONDS and self.done - self.said >= self.total / 10
        if due and 0 < self.done < self.total:
            self.said, self.said_at = self.done, now
            left = (now - self.started) * (self.total - self.done) / self.done
            note(f"{self.description}: {self.done} of {self.total}, about {left:.0f} s left")


def _harmless(text: str) -> str:
    """A name from a user's file must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter in "\n\t" else repr(letter)[1:-1] for letter in text)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, complex) or getattr(getattr(value, "dtype", None), "kind", "") == "c":
        return {"real": _plain(value.real), "imag": _plain(value.imag)}
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
