"""The decorator for numba kernels: cached on disk, free of the GIL, and announced when they compile."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.registry import cpu_target

# It adds to numba's operators, which must not happen in the middle of a compilation, as when a cache names its types.
import cosim.core.kernels.lanes  # noqa: F401

F = TypeVar("F", bound=Callable[..., Any])

# Everything in fast-math but the promise of no NaN and no infinity: the solvers test for those.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "arcp", "contract", "reassoc"}}


def internal(function: F, **flags: bool) -> F:
    """Compile a function that only kernels call. It needs no wrapper for Python, which is slow to compile."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS, **flags}
    return cast(F, numba.njit(**options)(function))


def inlined(function: F) -> F:
    return internal(function, forceinline=True)


def uncounted(function: F) -> F:
    """An internal function that is a `leaf`, as are then all that it calls."""
    return internal(function, _nrt=False)


def merged(function: F) -> F:
    """Compile it as part of its one caller. numba optimises all that a function calls again, so depth is slow."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def merged_kernel(function: F) -> F:
    """A kernel that is `merged` into other kernels, and compiled on its own only if Python calls it."""
    return kernel(function, inline="always")


def leaf(function: F) -> F:
    """A kernel that makes no array. It need not count references, which takes most of the time of a small one."""
    return kernel(function, _nrt=False)


def kernel(function: F, **options: bool | str) -> F:
    folder = _cache_folder(Path(function.__code__.co_filename).parent)
    users_own = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_own
    try:
        return cast(F, numba.njit(cache=folder is not None, no_cfunc_wrapper=True, **_OPTIONS, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_own


def cache_root() -> Path | None:
    """Return the first writable place for compiled code. It is never the install, which may be read-only."""
    places = [
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),  # noqa: PTH111, as Path.home() raises where there is no home
    ]
    for place in filter(None, places):
        with suppress(OSError):
            root = Path(place, "wpt-cosim")
            if root.is_absolute() or not place.startswith("~"):
                root.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
                return root
    return None


@cache
def _cache_folder(package: Path) -> str | None:
    """Name the cache after the sources, because numba misses a change in a kernel that is called from another file."""
    root = cache_root()
    here = Path(__file__).parent
    top = next((folder for folder in (package, *package.parents) if folder.parent == here.parents[1]), package)
    users = [source for path in sorted(top.rglob("*.py")) if b"compiled import" in (source := path.read_bytes())]
    digest = hashlib.sha256(b"".join([*users, *map(Path.read_bytes, sorted(here.glob("*.py")))])).hexdigest()
    return str(root / f"{digest[:16]}-{processor()}") if root else None


def processor() -> str:
    """Machines may share a home folder. numba's files are numbered, and two that compile at once can swap them."""
    return hashlib.sha256(repr(cpu_target.target_context.codegen().magic_tuple()).encode()).hexdigest()[:8]


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self) -> None:
        self.announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith("cosim."):
            self.announced = True
            print("Compiling kernels for this machine; later runs start at once.", file=sys.stderr, flush=True)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
