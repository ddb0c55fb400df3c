"""Keep `problem.value` finite wherever a solution is claimed, and keep a feasible start that a search had no time for.

CVXPY evaluates the objective at x, which a residual can put just outside an atom's domain. A solver's interface never
sees the objective as the user wrote it, so `Problem.unpack` is wrapped. Other solvers' solutions pass through.
"""

import functools
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError

from cvxpy_plugin._atoms import nodes
from superscs._floats import ROUNDOFF
from superscs.result import Result

FEASIBLE = 1e-6  # the violation up to which a start counts as feasible
ON_PSD_MATRICES = (cp.log_det, cp.von_neumann_entr, cp.quantum_rel_entr)
SLIGHT, ROUNDING = 1e-5, 10 * ROUNDOFF  # of the largest eigenvalue: the longest move, and the least one for each row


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
        if _moved_into_domains(problem):
            problem._value = problem.objective.value
        if np.isfinite(problem._value).all():
            return
        if solution.status == keys.OPTIMAL:
            problem._value = solution.opt_val
        else:
            problem._status, problem._value = keys.SOLVER_ERROR, None
            raise SolverError("SUPERSCS found only a rough point, which lies outside the objective's domain")

    return unpack


def _moved_into_domains(problem: Any) -> bool:
    """A matrix variable under an entropy or a log-determinant gets positive eigenvalues, if that is a slight move."""
    has_moved = False
    for atom in nodes(problem):
        for matrix in atom.args if isinstance(atom, ON_PSD_MATRICES) else ():
            if isinstance(matrix, cp.Variable) and matrix.is_hermitian() and not matrix.attributes["diag"]:
                values, vectors = np.linalg.eigh(matrix.value)
                floor = len(values) * ROUNDING * values[-1]
                if -SLIGHT * values[-1] < values[0] < floor:
                    moved = (vectors * np.maximum(values, floor)) @ vectors.conj().T
                    matrix.save_value((moved + moved.conj().T) / 2)
                    has_moved = True
    return has_moved


def _is_feasible(problem: Any) -> bool:
    """At the variables' values. CVXPY has checked their attributes when they were set."""
    if not all(one.value is not None and np.isfinite(one.value).all() for one in problem.variables()):
        return False
    return all(np.max(constraint.violation(), initial=0.0) <= FEASIBLE for constraint in problem.constraints)
