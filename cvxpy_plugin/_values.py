"""Keep `problem.value` finite wherever a solution is claimed, and keep a feasible start that a search had no time for.

CVXPY evaluates the objective at x, which a residual can put just outside an atom's domain. A solver's interface never
sees the objective as the user wrote it, so `Problem.unpack` is wrapped. Other solvers' solutions pass through.
"""

import functools
from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError

from superscs.result import Result

FEASIBLE = 1e-6  # the violation up to which a start counts as feasible


def with_finite_value(usual: Any) -> Any:
    @functools.wraps(usual)
    def unpack(problem: Any, solution: Any) -> None:
        result = (solution.attr or {}).get(keys.EXTRA_STATS)
        if not isinstance(result, Result):
            usual(problem, solution)
            return
        if solution.status == keys.USER_LIMIT and np.isnan(result.x).all() and _is_feasible(problem):
            solution.primal_vars = {variable.id: variable.value for variable in problem.variables()}
        usual(problem, solution)
        if solution.status not in (keys.OPTIMAL, keys.OPTIMAL_INACCURATE) or np.isfinite(problem._value).all():
            return
        if solution.status == keys.OPTIMAL:
            problem._value = solution.opt_val
        else:
            problem._status, problem._value = keys.SOLVER_ERROR, None
            raise SolverError("SUPERSCS found only a rough point, which lies outside the objective's domain")

    return unpack


def _is_feasible(problem: Any) -> bool:
    """At the variables' values. CVXPY has checked their attributes when they were set."""
    if not all(one.value is not None and np.isfinite(one.value).all() for one in problem.variables()):
        return False
    return all(np.max(constraint.violation(), initial=0.0) <= FEASIBLE for constraint in problem.constraints)
