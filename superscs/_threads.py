"""The threads of one solve: a pool for independent kernels, and a limit on those of BLAS."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from superscs._types import Vector

SHARED_WORK = 2e5  # multiplications; below this, waking a thread costs more than it saves
SHARED_SPAN = 50_000  # entries of a vector; likewise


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


class Workers:
    """Either the pool or BLAS has the cores at any time, never both."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None

    def pays(self, work: float) -> bool:
        return self.count > 1 and work >= SHARED_WORK

    def spans(self, size: int) -> list[slice]:
        """Cut a vector of this length into a span for each thread that it pays for."""
        parts = max(min(self.count, size // SHARED_SPAN), 1)
        return [slice(size * k // parts, size * (k + 1) // parts) for k in range(parts)]

    def across(self, kernel: Callable[..., Any], whole: tuple[Any, ...], *vectors: Vector) -> Any:
        """kernel(*whole, *vectors), span by span. What it returns must add up over the spans."""
        if self.count == 1 or len(vectors[0]) < 2 * SHARED_SPAN:
            return kernel(*whole, *vectors)
        calls = [(kernel, *whole, *(vector[span] for vector in vectors)) for span in self.spans(len(vectors[0]))]
        results = self.share(calls)
        return None if results[0] is None else np.sum(results, axis=0)

    @contextmanager
    def running(self) -> Iterator[None]:
        _BLAS.enter()
        try:
            yield
        finally:
            _BLAS.leave()
            if self._pool is not None:
                self._pool.shutdown()
                self._pool = None

    def run(self, calls: Sequence[tuple[Any, ...]], work: float) -> list[Any]:
        """Make independent calls (function, *arguments) of this total work. Too few get BLAS's threads instead."""
        if self.count == 1 or work < SHARED_WORK:
            return [call[0](*call[1:]) for call in calls]
        if len(calls) >= self.count:
            return self.share(calls)
        _BLAS.widen(self.count)
        try:
            return [call[0](*call[1:]) for call in calls]
        finally:
            _BLAS.widen(1)

    def share(self, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """Make the calls at the same time. None is still running when this returns or raises."""
        if len(calls) == 1:
            return [calls[0][0](*calls[0][1:])]
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1)
        futures = [self._pool.submit(*call) for call in calls[:-1]]
        try:
            results = [calls[-1][0](*calls[-1][1:])]
            for call, future in zip(calls[-2::-1], futures[::-1]):
                results.append(call[0](*call[1:]) if future.cancel() else future.result())
        except BaseException:
            wait([future for future in futures if not future.cancel()])
            raise
        return results[::-1]


SERIAL = Workers(1)
