"""Solve many problems at once, on threads or on a caller's executor."""

import hashlib
import math
import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from queue import SimpleQueue
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs import _checks
from superscs._threads import Workers, available_cores
from superscs.batch.cache import SolverCache
from superscs.batch.pool import Pool, Unshared
from superscs.io.problem import as_problem
from superscs.problem.integrality import has_integers
from superscs.result import Result
from superscs.settings import translate
from superscs.solver import Solver

# Warm starts make results depend on the chunks, so their size never depends on the number of workers.
CHUNKS, LARGEST_CHUNK = 16, 128
Shared = tuple[Any, Any, dict[str, Any]]  # A, P and the cone
Task = tuple[int, Shared, dict[str, Any]]  # a place in the results, the matrices, and the vectors
Outcome = Result | Exception


def solve_many(
    problems: Iterable[Any],
    executor: Executor | None = None,
    *,
    progress: bool | Callable[[int, int], object] = False,
    chunk_size: int | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Solve each Problem or (data, cone). A problem that fails has its exception in place of a result.

    Problems with the same A, P and cone share their set-up, and each starts from the last one's answer.
    `progress` is True for a bar, or a function of the numbers done and in all.
    """
    settings = {"verbose": False} | settings
    translate(settings)
    chunk_size = _checks.optional(_checks.whole(1))("chunk_size", chunk_size)
    outcomes: dict[int, Outcome] = {}
    tasks = _group(problems, outcomes)
    total, size = len(tasks) + len(outcomes), chunk_size or min(math.ceil(len(tasks) / CHUNKS), LARGEST_CHUNK)
    waiting = [tasks[start : start + size] for start in range(0, len(tasks), size or 1)]
    cores = max(available_cores() // (settings.get("threads", 1) or available_cores()), 1)
    with _reporter(progress, total) as report, nullcontext(executor) if executor else Pool(cores) as executor:
        lost = _run(waiting, executor, settings, outcomes, report)
        # A dead worker takes a process pool's other chunks with it. Rerun what was lost, ever more apart.
        for chunk in lost and _run(lost, executor, settings, outcomes, report):
            if _run([chunk], executor, settings, outcomes, report):
                for task in chunk:
                    _run([[task]], executor, settings, outcomes, report, last_try=True)
        report(total)
    return [outcomes[place] for place in range(total)]


def _group(problems: Iterable[Any], failures: dict[int, Outcome]) -> list[Task]:
    """Tasks with equal matrices come together, and hold one copy of them.

    A generator may change its arrays in place from one problem to the next, so those are copied as they come.
    """
    may_change = not isinstance(problems, list | tuple)
    digests: dict[int, tuple[Any, bytes]] = {}
    groups: dict[tuple[bytes, ...], list[Task]] = {}

    def digest(value: Any) -> bytes:
        if may_change:
            digests.clear()
        if id(value) not in digests:
            try:
                content = pickle.dumps(value)
            except (pickle.PicklingError, AttributeError, TypeError):  # a thread pool can still take it
                content = str(id(value)).encode()
            digests[id(value)] = value, hashlib.sha256(content).digest()
        return digests[id(value)][1]

    for place, given in enumerate(problems):
        try:
            problem = as_problem(given)
        except TypeError as error:
            failures[place] = error
            continue
        vectors = problem._offset() | problem.data
        shared = vectors.pop("A", None), vectors.pop("P", None), problem.cone
        group = groups.setdefault(tuple(map(digest, shared)), [])
        if may_change:
            vectors = {key: _copied(value) for key, value in vectors.items()}
            shared = shared if group else (_copied(shared[0]), _copied(shared[1]), _copied(shared[2]))
        group.append((place, group[0][1] if group else shared, vectors))
    return [task for group in groups.values() for task in group]


def _copied(value: Any) -> Any:
    """Anything but numbers, such as a LinearOperator, stays as it is."""
    return deepcopy(value) if isinstance(value, np.ndarray | list | dict) or sp.issparse(value) else value


def _run(
    chunks: list[list[Task]],
    executor: Executor,
    settings: dict[str, Any],
    outcomes: dict[int, Outcome],
    report: Callable[[int], object],
    last_try: bool = False,
) -> list[list[Task]]:
    """Returns the chunks that the executor failed on."""
    pending: dict[Future[dict[int, Outcome]], list[Task]] = {}
    ended: SimpleQueue[Future[dict[int, Outcome]]] = SimpleQueue()  # `wait` would miss futures that a shutdown cancels
    lost, pool = [], executor if isinstance(executor, Pool) else Unshared()
    try:
        for chunk in chunks:
            matrices = {id(shared): shared for _, shared, _ in chunk}
            items = [(place, id(shared), vectors) for place, shared, vectors in chunk]
            try:
                future = executor.submit(_solve_chunk, matrices, items, settings, pool)
            except Exception as error:
                (future := Future()).set_exception(error)
            pending[future] = chunk
            future.add_done_callback(ended.put)
        while pending:
            chunk = pending.pop(future := ended.get())
            try:
                outcomes.update(future.result())
            except Exception as error:
                lost.append(chunk)
                outcomes.update({task[0]: error for task in chunk if last_try})
            report(len(outcomes))
    finally:
        for future in pending:
            future.cancel()
    return lost


def _solve_chunk(
    matrices: dict[int, Shared],
    chunk: list[tuple[int, int, dict[str, Any]]],
    settings: dict[str, Any],
    pool: Unshared,
) -> dict[int, Outcome]:
    outcomes: dict[int, Outcome] = {}
    cache, current = SolverCache(), None
    with Workers(1):  # BLAS is limited once, and not for each solve
        for place, group, vectors in chunk:
            if pool.is_abandoned:
                break
            A, P, cone = matrices[group]
            if group != current:
                cache, current = SolverCache(), group
            try:
                data = vectors | {"A": A, "P": P}
                solver = (
                    Solver(data, cone, **settings)
                    if has_integers(data)
                    else cache.solver_for(data, cone, settings, same_matrices=True)
                )
                outcomes[place] = pool.solve(solver, x=vectors.get("x"), y=vectors.get("y"), s=vectors.get("s"))
            except Exception as error:
                outcomes[place] = error
    return outcomes


@contextmanager
def _reporter(progress: bool | Callable[[int, int], object], total: int) -> Iterator[Callable[[int], object]]:
    if callable(progress):
        yield lambda done: progress(done, total)
    elif progress:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True)) as bar:
            task = bar.add_task("Solving", total=total)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield lambda done: None
