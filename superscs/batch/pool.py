"""Threads for solves that run side by side."""

from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from time import sleep
from typing import Any, TypeVar

from superscs._threads import Workers
from superscs.result import Result
from superscs.solver import Solver

Value = TypeVar("Value")
POLL = 0.005  # seconds between calls on abandoned solves to end


class Unshared:
    """What a job gets in place of a pool, where it runs alone or on someone else's executor."""

    is_abandoned = False

    def solve(self, solver: Solver, *arguments: Any, **start: Any) -> Result:
        return solver.solve(*arguments, **start)


class Pool(ThreadPoolExecutor, Unshared):
    """A pool for one call. Leaving it by an exception, such as Ctrl-C, cuts its solves short."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._running: list[Solver] = []

    def __exit__(self, kind: Any, *error: Any) -> None:
        self.is_abandoned = kind is not None
        self.shutdown(wait=False, cancel_futures=True)
        while self.is_abandoned and self._running:  # one that has not yet begun would miss a single call
            for solver in list(self._running):
                solver._abandon()
            sleep(POLL)
        self.shutdown()

    def solve(self, solver: Solver, *arguments: Any, **start: Any) -> Result:
        self._running.append(solver)
        try:
            if self.is_abandoned:
                raise CancelledError
            return solver.solve(*arguments, **start)
        finally:
            self._running.remove(solver)


def share(places: range, job: Callable[[Unshared, int, int], Value], threads: int) -> list[Value]:
    """job(pool, thread, place) for each place. Each thread takes a run of them, and the caller's is the first."""
    count, threads = len(places), max(min(threads, len(places)), 1)

    def run(pool: Unshared, thread: int) -> list[Value]:
        with Workers(1):  # BLAS is limited once, and not for each solve
            own = places[count * thread // threads : count * (thread + 1) // threads]
            return [job(pool, thread, place) for place in own if not pool.is_abandoned]

    if threads == 1:
        return run(Unshared(), 0)
    with Pool(threads - 1) as pool:
        others = [pool.submit(run, pool, thread) for thread in range(1, threads)]
        return run(pool, 0) + [value for other in others for value in other.result()]
