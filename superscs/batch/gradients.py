"""Solve a batch on threads, and differentiate each answer later. A thread's problems share one analysis."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from superscs._threads import available_cores
from superscs.batch.cache import SolverCache
from superscs.batch.pool import Unshared, share
from superscs.derivative.answers import Answer
from superscs.derivative.doubts import Check, warn_of
from superscs.result import SOLVED_INACCURATE, Result
from superscs.solver import MakeSolver, Solver, answer_of

Value = TypeVar("Value")
FORWARD_SIZE, BACKWARD_SIZE = 1000, 5000  # rows and entries, below which threads only wait for the interpreter


class Solved(NamedTuple):
    result: Result
    answer: Answer | str  # or why there is none
    size: int


class Batch:
    """Keeps a solver for each thread from call to call. A problem starts cold unless its data hold a start."""

    def __init__(self, kind: MakeSolver = Solver) -> None:
        self._caches: dict[int, SolverCache] = defaultdict(partial(SolverCache, kind))

    def solve(
        self,
        count: int,
        problem: Callable[[int], tuple[Mapping[str, Any], Any]],
        threads: int,
        settings: dict[str, Any],
    ) -> list[Solved]:
        def solve_one(pool: Unshared, thread: int, place: int) -> Solved:
            data, cone = problem(place)
            cache = self._caches[thread]
            with cache.lock:
                solver = cache.solver_for(data, cone, settings)
                start = {key: data[key] for key in "xys" if data.get(key) is not None}
                return Solved(pool.solve(solver, bool(start), **start), solver._answer, solver._problem.size)

        found = share(range(min(count, 1)), solve_one, 1)
        if count > 1:
            found += share(range(1, count), solve_one, _threads(threads, found, FORWARD_SIZE))
        inaccurate = [place for place, one in enumerate(found) if one.result.info.status_val == SOLVED_INACCURATE]
        if inaccurate:
            where = f": problems {inaccurate} of the batch" if count > 1 else "."
            warnings.warn(f"Solved/Inaccurate{where}", stacklevel=4)
        return found


def differentiate(
    solved: Sequence[Solved], job: Callable[[int, Answer], tuple[Value, Check]], threads: int
) -> list[Value]:
    """Call the job on each answer, and warn once of those that fail their checks."""
    found = share(
        range(len(solved)),
        lambda pool, thread, place: job(place, answer_of(solved[place].answer)),
        _threads(threads, solved, BACKWARD_SIZE),
    )
    warn_of([check for _, check in found], 3)
    return [value for value, _ in found]


def _threads(asked: int, solved: Sequence[Solved], least: int) -> int:
    """Below 1 stands for as many as pay."""
    if asked > 0 or not solved:
        return asked
    return available_cores() if solved[0].size >= least else 1
