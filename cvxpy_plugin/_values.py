"""Keep `problem.value` finite wherever a solution is claimed.

CVXPY evaluates the objective at x, which a residual can put just outside an atom's domain. A solver's interface never
sees the objective as the user wrote it, so `Problem.unpack_results` is wrapped. Other solvers pass through.
"""

import functools
from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError

from cvxpy_plugin._interface import NAME, SuperSCS


def with_finite_value(usual: Any) -> Any:
    @functools.wraps(usual)
    def unpack_results(problem: Any, solution: Any, chain: Any, inverse_data: Any) -> None:
        usual(problem, solution, chain, inverse_data)
        is_claimed = isinstance(chain.solver, SuperSCS) and problem.status in (keys.OPTIMAL, keys.OPTIMAL_INACCURATE)
        if not is_claimed or np.isfinite(problem._value).all():
            return
        if problem.status == keys.OPTIMAL:
            problem._value = problem.solution.opt_val
        else:
            problem._status, problem._value = keys.SOLVER_ERROR, None
            raise SolverError(f"{NAME} found only a rough point, which lies outside the objective's domain")

    return unpack_results
