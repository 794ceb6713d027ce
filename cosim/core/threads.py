"""Spreading work over the cores. The kernels release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_budget: ContextVar[int | None] = ContextVar("thread_budget", default=None)


def cores() -> int:
    """Return how many threads the caller may keep busy."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _budget.get() or allowed or 1


@contextmanager
def thread_budget(count: int | None) -> Iterator[None]:
    token = _budget.set(count)
    try:
        yield
    finally:
        _budget.reset(token)


def thread_map(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply `work` to each item, in parallel. Work nested inside it stays on its own thread."""
    count = min(cores(), len(items))
    if count <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(count, initializer=_budget.set, initargs=(1,))
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def slice_map(work: Callable[[slice], R], count: int, *, grain: int) -> list[R]:
    """Cut range(count) into slices, each of at least `grain` items so that it is worth a thread, and work on them."""
    pieces = max(1, min(4 * cores(), count // grain)) if cores() > 1 else 1
    return thread_map(work, [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)])
