"""Spreading work over the cores. The kernels release the GIL, so threads are enough."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from itertools import islice, takewhile
from queue import SimpleQueue
from threading import Event, Thread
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


def as_finished(work: Callable[[T], R], items: Iterable[T], threads: int) -> Iterator[tuple[T, R]]:
    """Yield each item with its result, as they finish. Only a few items are taken ahead, so memory stays flat.

    Ctrl-C can leave a lock of `concurrent.futures` held, and the process then never ends. SimpleQueue is proof
    against that, and a daemon thread is not waited for.
    """
    jobs: SimpleQueue[tuple[T] | None] = SimpleQueue()
    outcomes: SimpleQueue[tuple[T, R] | BaseException] = SimpleQueue()
    waiting, unfinished, wanted = iter(items), 0, True

    def serve() -> None:
        _budget.set(1)
        while (job := jobs.get()) and wanted:
            try:
                outcomes.put((*job, work(*job)))
            except BaseException as error:
                outcomes.put(error)

    try:
        for _ in range(threads):
            Thread(target=serve, daemon=True).start()
        while True:
            for item in islice(waiting, 2 * threads - unfinished):
                jobs.put((item,))
                unfinished += 1
            if not unfinished:
                return
            outcome, unfinished = outcomes.get(), unfinished - 1
            if isinstance(outcome, BaseException):
                raise outcome
            yield outcome
    finally:
        wanted = False
        for _ in range(threads):
            jobs.put(None)


def thread_map(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """Apply `work` to each item, in parallel. Work nested inside it stays on its own thread.

    If several items fail, the error is that of the first in order, as it would be on one core.
    """
    count = min(cores(), len(items))
    if count <= 1:
        return [work(item) for item in items]
    results: dict[int, R] = {}
    failures: dict[int, Exception] = {}

    def still_matters(index: int) -> bool:
        return index <= min(list(failures), default=index)

    def attempt(index: int) -> None:
        try:
            if still_matters(index):
                results[index] = work(items[index])
        except Exception as error:
            failures[index] = error

    for _ in as_finished(attempt, takewhile(still_matters, range(len(items))), count):
        pass
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(items))]


def slice_map(work: Callable[[slice], R], count: int, *, grain: int) -> list[R]:
    """Cut range(count) into slices, each of at least `grain` items so that it is worth a thread, and work on them."""
    pieces = max(1, min(4 * cores(), count // grain)) if cores() > 1 else 1
    return thread_map(work, [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)])


@contextmanager
def meanwhile(items: Iterable[R]) -> Iterator[list[R]]:
    """Go through `items` on another thread, or after the block if there is one core. The list is whole at the end.

    An error or Ctrl-C in the block waits for the item in hand, so that no work goes on behind the caller's back.
    """
    results: list[R] = []
    if cores() == 1:
        yield results
        results.extend(items)
        return
    failures: list[BaseException] = []
    wanted, ended = True, Event()

    def serve() -> None:
        try:
            results.extend(takewhile(lambda _: wanted, items))
        except BaseException as error:
            failures.append(error)
        finally:
            ended.set()

    # After Ctrl-C in `Thread.join`, Python takes the thread for ended, so an event says when it is.
    Thread(target=copy_context().run, args=[serve], daemon=True).start()
    try:
        yield results
        ended.wait()
    finally:
        wanted = False
        ended.wait()
    if failures:
        raise failures[0]
