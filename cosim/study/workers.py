"""Where the work runs: in this process, in local processes, or on a Dask cluster. The results are the same."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Protocol, TypeVar

from cosim.core.processes import WorkerLost, WorkerPool

T = TypeVar("T")
R = TypeVar("R")


class Workers(Protocol):
    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        """Yield each item with its result, as they finish. Only a few items are taken ahead, so memory stays flat."""


class InProcess:
    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        return ((item, work(item)) for item in items)


class Processes:
    def __init__(self, count: int) -> None:
        self._count, self._pool, self._callers = count, WorkerPool("worker"), ThreadPoolExecutor(count)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[tuple[T, R]]:
        waiting = iter(items)
        running: dict[Future[R], tuple[T, bool]] = {}

        def start(item: T, *, again: bool = False) -> None:
            running[self._callers.submit(self._pool.call, work, item)] = item, again

        while True:
            for item in islice(waiting, 2 * self._count - len(running)):
                start(item)
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                item, again = running.pop(future)
                if isinstance(future.exception(), WorkerLost) and not again:
                    start(item, again=True)
                else:
                    yield item, future.result()

    def close(self) -> None:
        self._callers.shutdown(wait=False, cancel_futures=True)
        self._pool.close()


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    if count <= 1:
        yield InProcess()
        return
    processes = Processes(count)
    try:
        yield processes
    finally:
        processes.close()
