"""The threads of one solve: a pool for independent kernels, and a limit on those of BLAS."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from superscs._types import Vector

Call = tuple[Any, ...]  # a function and its arguments

SHARED_WORK = 1e5  # multiplications; below this, waking a thread costs more than it saves
SHARED_SPAN = 25_000  # entries of a vector; likewise


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Blas:
    """BLAS has one thread count for the process. The last solve to end restores the caller's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._libraries: list[Any] | None = None
        self._callers: list[int] = []
        self._solves = 0

    def _set(self, counts: Sequence[int]) -> None:
        for library, count in zip(self._libraries or (), counts):
            library.set_num_threads(count)

    def enter(self) -> None:
        with self._lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            if not self._solves:
                self._callers = [library.get_num_threads() or 1 for library in self._libraries]
            self._solves += 1
            self._set([1] * len(self._callers))

    def leave(self) -> None:
        with self._lock:
            self._solves -= 1
            self._set([1] * len(self._callers) if self._solves else self._callers)

    def widen(self, count: int) -> None:
        """Give BLAS this many threads, unless other solves are running on the cores."""
        with self._lock:
            if self._solves == 1:
                self._set([count] * len(self._callers))


_BLAS = _Blas()


class _Pool:
    """Threads behind two bare queues, which hand a call over three times sooner than an executor's futures."""

    def __init__(self, count: int) -> None:
        self._jobs: SimpleQueue[tuple[int, Call] | None] = SimpleQueue()
        self._done: SimpleQueue[tuple[int, Any, BaseException | None]] = SimpleQueue()
        self._threads = [threading.Thread(target=self._serve, daemon=True) for _ in range(count)]
        for thread in self._threads:
            thread.start()

    def _serve(self) -> None:
        with np.errstate(all="ignore"):
            for number, call in iter(self._jobs.get, None):
                try:
                    self._done.put((number, call[0](*call[1:]), None))
                except BaseException as error:
                    self._done.put((number, None, error))

    def run(self, calls: Sequence[Call]) -> list[Any]:
        """The caller makes the last call, and then any that no thread has taken."""
        results, waiting = [None] * len(calls), len(calls)
        for entry in enumerate(calls[:-1]):
            self._jobs.put(entry)
        job: tuple[int, Call] | None = waiting - 1, calls[-1]
        while job:
            results[job[0]], waiting = job[1][0](*job[1][1:]), waiting - 1
            job = self._untaken()
        for _ in range(waiting):
            number, results[number], error = self._done.get()
            if error is not None:
                raise error
        return results

    def _untaken(self) -> tuple[int, Call] | None:
        with suppress(Empty):
            return self._jobs.get_nowait()
        return None

    def close(self) -> None:
        while self._untaken():
            pass
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads:
            thread.join()


class Workers:
    """Either the pool or BLAS has the cores at any time, never both."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: _Pool | None = None

    def pays(self, work: float) -> bool:
        return self.count > 1 and work >= SHARED_WORK

    def spans(self, size: int) -> list[slice]:
        """Cut a vector of this length into a span for each thread that it pays for."""
        parts = max(min(self.count, size // SHARED_SPAN), 1)
        return [slice(size * k // parts, size * (k + 1) // parts) for k in range(parts)]

    def each_span(self, kernel: Callable[..., Any], whole: tuple[Any, ...], *vectors: Vector) -> list[Any]:
        """kernel(*whole, *vectors) for each span of the vectors."""
        if self.count == 1:
            return [kernel(*whole, *vectors)]
        spans = self.spans(len(vectors[0]))
        return self.share([(kernel, *whole, *[vector[span] for vector in vectors]) for span in spans])

    def across(self, kernel: Callable[..., Any], whole: tuple[Any, ...], *vectors: Vector) -> Any:
        """The same for a kernel whose results, if any, add up over the spans."""
        if self.count == 1 or len(vectors[0]) < 2 * SHARED_SPAN:
            return kernel(*whole, *vectors)
        results = self.each_span(kernel, whole, *vectors)
        if isinstance(results[0], tuple):
            return tuple(map(sum, zip(*results)))
        return None if results[0] is None else sum(results)

    @contextmanager
    def running(self) -> Iterator[None]:
        _BLAS.enter()
        try:
            yield
        finally:
            _BLAS.leave()
            self._close()

    def run(self, calls: Sequence[Call], work: float, lopsided: bool = False) -> list[Any]:
        """Make independent calls of this total work. If one has most of it, BLAS gets the threads instead."""
        if self.count == 1 or work < SHARED_WORK:
            return [call[0](*call[1:]) for call in calls]
        if len(calls) > 1 and not lopsided:
            return self.share(calls)
        _BLAS.widen(self.count)
        try:
            return [call[0](*call[1:]) for call in calls]
        finally:
            _BLAS.widen(1)

    def share(self, calls: Sequence[Call]) -> list[Any]:
        """Make the calls at the same time. None is still running when this returns or raises."""
        if len(calls) == 1:
            return [calls[0][0](*calls[0][1:])]
        self._pool = self._pool or _Pool(self.count - 1)
        try:
            return self._pool.run(calls)
        except BaseException:
            self._close()
            raise

    def _close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.close()


SERIAL = Workers(1)
