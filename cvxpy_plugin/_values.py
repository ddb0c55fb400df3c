"""Keep `problem.value` finite wherever a solution is claimed.

CVXPY evaluates the objective at x, which a residual can put just outside an atom's domain. A solver's interface never
sees the objective as the user wrote it, so `Problem.unpack` is wrapped. Other solvers' solutions pass through.
"""

import functools
from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError

from superscs.conic.result.records import Result


def with_finite_value(usual: Any) -> Any:
    @functools.wraps(usual)
    def unpack(problem: Any, solution: Any) -> None:
        usual(problem, solution)
        is_claimed = solution.status in (keys.OPTIMAL, keys.OPTIMAL_INACCURATE)
        is_ours = is_claimed and isinstance((solution.attr or {}).get(keys.EXTRA_STATS), Result)
        if not is_ours or np.isfinite(problem._value).all():
            return
        if solution.status == keys.OPTIMAL:
            problem._value = solution.opt_val
        else:
            problem._status, problem._value = keys.SOLVER_ERROR, None
            raise SolverError("SUPERSCS found only a rough point, which lies outside the objective's domain")

    return unpack
