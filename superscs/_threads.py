"""The threads of one solve: a pool for independent kernels, and a limit on those of BLAS."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401 (it loads the BLAS that kernels use, for threadpoolctl to find)
from threadpoolctl import ThreadpoolController

from superscs._loading import load
from superscs._types import Vector

Call = tuple[Any, ...]  # a function and its arguments

SHARED_WORK = 1e5  # multiplications; below this, waking a thread costs more than it saves
SHARED_SPAN = 25_000  # entries of a vector; likewise


def available_cores() -> int:
    """Those that this process may run on, and that any container's quota gives it time for."""
    joblib = load("joblib")  # which takes a sixth as long to import as we do, and which one thread does not need
    return int(joblib.cpu_count())


def _set_threads(library: Any, count: int) -> None:
    """From version 3.8, threadpoolctl lets the first thread that sets a count own it, and ignores all others.

    Solves begin and end in any thread. So they neither heed an owner nor become one.
    """
    if release := getattr(library, "clear_controlling_thread", None):
        release(force=True)
    library.set_num_threads(count)
    if release:
        release()


class _Blas:
    """BLAS has one thread count for the process. The last solve to end restores the caller's."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._libraries: list[Any] = ThreadpoolController().select(user_api="blas").lib_controllers
        self._callers: list[tuple[Any, int]] = []  # the libraries that had more than one thread, with their counts
        self._solves: list[int] = []  # the thread of each

    def enter(self) -> None:
        with self._lock:
            if not self._solves:
                self._callers = [(one, count) for one in self._libraries if (count := one.get_num_threads() or 1) > 1]
            thread = threading.get_ident()
            if thread not in self._solves:
                for library, _ in self._callers:
                    _set_threads(library, 1)
            self._solves.append(thread)

    def leave(self) -> None:
        with self._lock:
            self._solves.remove(threading.get_ident())
            self._restore()

    def _restore(self) -> None:
        if not self._solves:
            for library, count in self._callers:
                _set_threads(library, count)

    def widen(self, count: int) -> None:
        """Give BLAS this many threads, unless other solves are running on the cores."""
        with self._lock:
            if count == 1 or len(set(self._solves)) == 1:
                for library in self._libraries:
                    _set_threads(library, count)

    def after_fork(self) -> None:
        """Only the forking thread lives on in a child, and another may have held the lock."""
        self._lock, others = threading.Lock(), bool(self._solves)
        self._solves = [thread for thread in self._solves if thread == threading.get_ident()]
        if others:
            self._restore()


_BLAS = _Blas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.after_fork)


class _Thread(threading.local):
    """Only a thread's outermost `with` of any workers limits BLAS, and silences NumPy."""

    depth = 0
    quiet: np.errstate


_THREAD = _Thread()


class Workers:
    """Either the pool or BLAS has the cores at any time, never both. One thread works in a `with`.

    A single worker has no state, so any threads may share it.
    """

    def __init__(self, count: int) -> None:
        self.count = count
        self._pool: ThreadPoolExecutor | None = None
        self._depth = 0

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

    def __enter__(self) -> None:
        if not _THREAD.depth:
            _BLAS.enter()
            _THREAD.quiet = np.errstate(all="ignore")
            _THREAD.quiet.__enter__()
        _THREAD.depth += 1
        self._depth += self.count > 1

    def __exit__(self, *error: Any) -> None:
        self._depth -= self.count > 1
        _THREAD.depth -= 1
        if not _THREAD.depth:
            _THREAD.quiet.__exit__(*error)
            _BLAS.leave()
        if not self._depth:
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
        if len(calls) <= 1:
            return [call[0](*call[1:]) for call in calls]
        self._pool = self._pool or ThreadPoolExecutor(self.count - 1, initializer=np.seterr, initargs=("ignore",))
        try:
            futures = [self._pool.submit(*call) for call in calls[:-1]]
            own = {len(futures): calls[-1][0](*calls[-1][1:])}
            for number, future in enumerate(futures):
                if future.cancel():  # no thread has taken it, so the caller does
                    own[number] = calls[number][0](*calls[number][1:])
            return [own[number] if number in own else futures[number].result() for number in range(len(calls))]
        except BaseException:
            self._close()
            raise

    def _close(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(cancel_futures=True)


SERIAL = Workers(1)


def workers_for(threads: int) -> Workers:
    """0 stands for all cores."""
    return SERIAL if threads == 1 else Workers(threads or available_cores())


def balanced(costs: Vector, parts: int) -> list[slice]:
    """Cut a sequence into up to `parts` slices of about equal total cost."""
    middles = np.cumsum(costs) - costs / 2
    cuts = np.unique(np.searchsorted(middles, np.linspace(0, costs.sum(), parts + 1))).tolist()
    return [slice(*ends) for ends in pairwise(cuts)]
