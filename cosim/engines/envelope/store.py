"""Tables and the verdicts on them, kept on disk so that workers and later runs share them.

An entry depends on its key alone, so no result depends on what the store holds. One that is damaged is made again.
"""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cosim.circuit.flat import Circuit
from cosim.circuit.spice.writer import netlist_text
from cosim.core.atomic import replacing
from cosim.core.errors import CosimError
from cosim.core.kernels.compiled import cache_root, processor

T = TypeVar("T", bound=tuple[Any, ...])

MOST_BYTES, _LEAST_BYTES_AN_ENTRY = 2**28, 2**16


def stored(kind: type[T], circuit: Circuit, settings: tuple[object, ...], make: Callable[[], T]) -> T:
    """`kind` is a NamedTuple of arrays, numbers and text."""
    if not (root := cache_root()):
        return make()
    key = repr((_version(), _digest(circuit), kind.__name__, settings))
    path = root / "tables" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"
    with suppress(OSError, ValueError, LookupError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        with path.open("rb") as file, np.load(file) as arrays:
            saved, *fields = (arrays[f"arr_{place}"] for place in range(len(arrays)))
        if saved == key:
            with suppress(OSError):
                os.utime(path)
            return kind(*(each if each.ndim else each.item() for each in fields))
    made = make()
    with suppress(OSError, CosimError):
        with replacing(path) as draft:
            np.savez(draft, key, *made)
        _trim(path.parent)
    return made


def _trim(folder: Path) -> None:
    """Remove the entries that were used longest ago."""
    room, entries = MOST_BYTES, [(path.stat(), path) for path in folder.glob("*.npz")]
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        room -= max(status.st_size, _LEAST_BYTES_AN_ENTRY)
        if room < 0:
            path.unlink(missing_ok=True)


@lru_cache(maxsize=32)
def _digest(circuit: Circuit) -> str:
    return hashlib.sha256(netlist_text(circuit, []).encode(errors="replace")).hexdigest()


@cache
def _version() -> str:
    """Any change to the code that makes a table gives new keys."""
    package = Path(__file__).parents[2]
    sources = (path.read_bytes() for name in ("circuit", "engines") for path in sorted((package / name).rglob("*.py")))
    return f"{hashlib.sha256(b''.join(sources)).hexdigest()[:16]} {np.__version__} {processor()}"
