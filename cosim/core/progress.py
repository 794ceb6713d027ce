"""Progress of long work. It is silent unless the command line has attached a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[int], None]
Display = Callable[[str, int], AbstractContextManager[Advance]]

display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def track(description: str, total: int) -> Iterator[Advance]:
    """Yield a function to call with each amount of work done."""
    show = display.get()
    if show is None:
        yield lambda _amount: None
    else:
        with show(description, total) as advance:
            yield advance
