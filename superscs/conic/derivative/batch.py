"""Solve a batch on threads, and differentiate each answer later. A thread's problems share one analysis."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from superscs._threads import Workers, available_cores
from superscs.conic.problem.matrices import fingerprint
from superscs.conic.result.records import Result
from superscs.conic.solver import Solver

Value = TypeVar("Value")
FORWARD_SIZE, BACKWARD_SIZE = 1000, 5000  # rows and entries, below which threads only wait for the interpreter


class Solved(NamedTuple):
    """A result, and what its solver must recall to differentiate it."""

    result: Result
    solver: Solver
    memory: Any


class Batch:
    """Keeps a solver for each thread from call to call. A problem starts cold unless its data hold a start."""

    def __init__(self, kind: type[Solver] = Solver) -> None:
        self._kind = kind
        self._kept: dict[int, tuple[Any, Any, Solver]] = {}

    def solve(
        self,
        count: int,
        problem: Callable[[int], tuple[Mapping[str, Any], Any]],
        threads: int,
        settings: dict[str, Any],
    ) -> list[Solved]:
        def solve_one(thread: int, place: int) -> Solved:
            data, cone = problem(place)
            kind = repr(cone), len(data["b"]), len(data["c"]), data.get("P") is None, dict(settings)
            prints = {key: fingerprint(data.get(key)) for key in "AP"}
            kept, old, solver = self._kept.pop(thread, (None, dict[str, Any](), None))
            if solver is None or kept != kind:
                solver = self._kind(data, cone, **settings)
            with solver._lock:
                if kept == kind:
                    is_known = solver._problem is old["problem"]  # a backward pass may have recalled another
                    changed = {key: data.get(key) for key in "AP" if not is_known or prints[key] != old[key]}
                    solver.update(data["b"], data["c"], **changed)
                start = {key: data[key] for key in "xys" if data.get(key) is not None}
                solved = Solved(solver.solve(bool(start), **start), solver, solver._memory())
            self._kept[thread] = kind, prints | {"problem": solved.memory[0]}, solver
            return solved

        first = [solve_one(0, 0)] if count else []
        return first + _share(range(1, count), solve_one, _threads(threads, first, FORWARD_SIZE))


def differentiate(answers: Sequence[Solved], job: Callable[[int, Solver], Value], threads: int) -> list[Value]:
    """Call the job on each solver, once it stands where it did after that answer."""

    def run(thread: int, place: int) -> Value:
        _, solver, memory = answers[place]
        with solver._lock:
            solver._recall(memory)
            return job(place, solver)

    return _share(range(len(answers)), run, _threads(threads, answers, BACKWARD_SIZE))


def _threads(asked: int, answers: Sequence[Solved], least: int) -> int:
    """Below 1 stands for as many as pay."""
    if asked > 0 or not answers:
        return asked
    problem = answers[0].memory[0]
    return available_cores() if len(problem.b) + problem.A.nnz + problem.P.nnz >= least else 1


def _share(places: range, job: Callable[[int, int], Value], threads: int) -> list[Value]:
    """Each thread takes a run of places."""
    count, threads, stopped = len(places), max(min(threads, len(places)), 1), False

    def run(thread: int) -> list[Value]:
        with Workers(1):
            own = places[count * thread // threads : count * (thread + 1) // threads]
            return [job(thread, place) for place in own if not stopped]

    if threads == 1:
        return run(0)
    with ThreadPoolExecutor(threads - 1) as pool:
        try:
            others = [pool.submit(run, thread) for thread in range(1, threads)]
            return run(0) + [value for other in others for value in other.result()]
        finally:
            stopped = True
