"""The errors and warnings that users see."""

import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_held: ContextVar[list[str] | None] = ContextVar("held_warnings", default=None)


class CosimError(Exception):
    """Base of every error a user can cause. The message names the cause."""


class SimulationError(CosimError):
    """The input was sound, but a simulation failed, did not converge or could not start."""


class CosimWarning(UserWarning):
    """The result stands, but the user should know how it came about."""


def warn(message: str) -> None:
    if (held := _held.get()) is None:
        warnings.warn(message, CosimWarning, stacklevel=2)
    else:
        held.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in place of issuing them. `warnings.catch_warnings` would affect all threads."""
    held: list[str] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return ' Did you mean X?' for the known name nearest to a mistyped one, or nothing."""
    by_lower = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(name.lower()[:100], by_lower, n=1)
    return f" Did you mean {by_lower[close[0]]}?" if close else ""


def unknown(kind: str, name: object, known: Collection[str]) -> CosimError:
    listed = ", ".join(list(known)[:30]) + (", ..." if len(known) > 30 else "")
    choices = f" The choices are: {listed}." if known else ""
    return CosimError(f'unknown {kind} "{name}".{suggestion(str(name), known)}{choices}')


def require_choice(kind: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        raise unknown(kind, name, known)
