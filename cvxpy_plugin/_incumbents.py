"""Let the callback of a search with integers read the best solution so far from the problem's own variables.

The way back to them is known only to `Problem.get_problem_data`, so that is wrapped. Other solvers pass through.
"""

import functools
from collections.abc import Callable
from typing import Any

from cvxpy import settings as keys
from cvxpy.reductions.solution import Solution

from superscs._types import Vector
from superscs.interfaces.cvxpy_data import HAS_INTEGERS
from superscs.result import Progress

SHOW = "superscs_show"  # in the data: a function that puts a point into the variables


def with_way_back(usual: Any) -> Any:
    @functools.wraps(usual)
    def get_problem_data(problem: Any, *arguments: Any, **options: Any) -> Any:
        data, chain, inverse_data = found = usual(problem, *arguments, **options)
        if isinstance(data, dict) and HAS_INTEGERS in data:
            data[SHOW] = functools.partial(_show, problem, chain, inverse_data)
        return found

    return get_problem_data


def _show(problem: Any, chain: Any, inverse_data: list[Any], x: Vector) -> None:
    solution = Solution(keys.USER_LIMIT, 0.0, {inverse_data[-1][chain.solver.VAR_ID]: x}, {}, {})
    for reduction, own in reversed(list(zip(chain.reductions, inverse_data))[:-1]):
        solution = reduction.invert(solution, own)
    for variable in problem.variables():
        variable.save_value(solution.primal_vars[variable.id])


def showing(callback: Callable[[Progress], Any], show: Callable[[Vector], None]) -> Callable[[Progress], Any]:
    shown = None

    def watch(progress: Progress) -> Any:
        nonlocal shown
        if progress.x is not None and progress.pobj != shown:
            show(progress.x)
            shown = progress.pobj
        return callback(progress)

    return watch
