"""CVXPY's conic interface for superscs.

It derives from the interface for SCS, whose order and packing of cones differ between CVXPY's versions
and are ours. Every method there that imports scs is replaced.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from cvxpy import settings as keys
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.scs_conif import SCS

from cvxpy_plugin._carriers import CARRIERS, carriers_of
from cvxpy_plugin._compiling import NAME, OPTION, WithLongMeans
from cvxpy_plugin._data import data_of, release_engine
from cvxpy_plugin._incumbents import SHOW, showing
from superscs import result
from superscs._checks import NotConvex
from superscs._stored import Discarded as _Cached  # noqa: F401 (old pickles of a problem look for it here)
from superscs.batch.cache import SolverCache
from superscs.interfaces.cvxpy_data import HAS_INTEGERS, cvxpy_cone, cvxpy_data, without_boolean_bounds
from superscs.solver import is_a_start, modelled_solver

GRADIENTS = getattr(keys, "DERIV_CACHE", keys.DIFFCP)  # where CVXPY looks for them
ROWS = "superscs_rows"  # their number, before any are added for booleans
CITATION = """
@article{themelis2019supermann,
  author = {Themelis, Andreas and Patrinos, Panagiotis},
  title = {{SuperMann}: A Superlinearly Convergent Algorithm for Finding Fixed Points of Nonexpansive Operators},
  journal = {IEEE Transactions on Automatic Control},
  year = {2019},
}
"""


class NotConvexError(SolverError, ValueError):
    """As a SolverError, it lets `solver_path` go on to a solver that may take the problem."""


@dataclass
class _LastSolve:
    """A problem's solver, and the answer that its next solve may start from."""

    solvers: SolverCache = field(default_factory=lambda: SolverCache(modelled_solver))
    start: dict[str, Any] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a copy of the problem holds an empty dictionary in its place, and so starts cold."""
        return dict, ()


def _solve_with_integers(data: Any, warm_start: bool, options: dict[str, Any]) -> result.Result:
    """The search starts from the variables' values, which are those of the last solve unless the user set others."""
    arrays, cone = cvxpy_data(data)
    start = utilities.stack_vals(data[HAS_INTEGERS][0].variables, math.nan) if warm_start else None
    if callable(options.get("callback")) and SHOW in data:
        options = options | {"callback": showing(options["callback"], data[SHOW])}
    return modelled_solver(arrays, cone, **options).solve(x=start)


class SuperSCS(SCS):
    """The solver that CVXPY knows as "SUPERSCS"."""

    __module__ = "cvxpy_plugin"  # its public name, for pickles

    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = WithLongMeans(SCS.SUPPORTED_CONSTRAINTS)
    MI_SUPPORTED_CONSTRAINTS = SCS.SUPPORTED_CONSTRAINTS
    REQUIRES_CONSTR = False
    REQUIRED_MODULES = ("superscs",)
    STATUS_MAP = {  # noqa: RUF012
        result.SOLVED: keys.OPTIMAL,
        result.SOLVED_INACCURATE: keys.OPTIMAL_INACCURATE,
        result.UNFINISHED: keys.USER_LIMIT,
        result.SIGINT: keys.USER_LIMIT,
        result.INFEASIBLE: keys.INFEASIBLE,
        result.UNBOUNDED: keys.UNBOUNDED,
    }

    def name(self) -> str:
        return NAME

    def import_solver(self) -> None:
        """This module has imported it."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = self._arrays(problem)
        inverse_data[HAS_INTEGERS] = bool(problem.is_mixed_integer())
        if inverse_data[HAS_INTEGERS]:
            data[HAS_INTEGERS] = problem, inverse_data[keys.OFFSET]
            inverse_data[ROWS] = len(data[keys.B])
        elif carriers := carriers_of(problem):
            data[CARRIERS] = inverse_data[CARRIERS] = carriers
        return data, inverse_data

    def _arrays(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The same data as CVXPY's own method gives, sooner."""
        program, data, inverse_data = self._prepare_data_and_inv_data(problem)
        found = data_of(program)
        if found is None:
            data, inverse_data = super().apply(program)
            release_engine(program)
            # CVXPY hands out the arrays that it keeps for the next solve, and a caller may change them.
            return data | {key: data[key].copy() for key in (keys.P, keys.B, keys.C) if key in data}, inverse_data
        data |= {keys.A: found.A, keys.B: found.b, keys.C: found.c, keys.LOWER_BOUNDS: None, keys.UPPER_BOUNDS: None}
        if found.P is not None:
            data[keys.P] = found.P
        inverse_data[keys.OFFSET] = found.offset
        return data, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> result.Result:
        try:
            return self._solve_data(data, warm_start, verbose, solver_opts, solver_cache)
        except NotConvex as error:
            raise NotConvexError(str(error)) from None

    def _solve_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any
    ) -> result.Result:
        options = {"verbose": verbose} | solver_opts
        for name in ("use_quad_obj", OPTION, *(("eps_abs", "eps_rel") if "eps" in options else ())):
            options.pop(name, None)  # the first two are for the compilation, and eps wins as it does for SCS
        arrays = {"A": data[keys.A], "b": data[keys.B], "c": data[keys.C], "P": data.get(keys.P)}
        cache = {} if solver_cache is None else solver_cache
        cache.pop(GRADIENTS, None)  # those of an earlier solve
        if HAS_INTEGERS in data:
            return _solve_with_integers(data, warm_start, options)
        cached = cache.pop(NAME, None) or _LastSolve()
        if carriers := data.get(CARRIERS):
            solver = cached.solvers.solver_for(carriers.moved(arrays), carriers.cone, options)
        else:
            solver = cached.solvers.solver_for(arrays, cvxpy_cone(data[self.DIMS]), options)
        start = cached.start if warm_start and cached.solvers.is_continued else {}
        cache[NAME] = cached
        try:
            answer = solver.solve(warm_start=bool(start), **start)
        except BaseException:
            cached.start = dict(zip("xys", solver._last)) if solver._last else {}  # its best point so far
            raise
        cached.start = {key: answer[key].copy() for key in "xys"} if is_a_start(answer) else {}
        return answer

    def invert(self, solution: result.Result, inverse_data: Any) -> Solution:
        info, equalities = solution.info, inverse_data[self.DIMS].zero
        status = self.STATUS_MAP[info.status_val]
        statistics = {
            keys.SOLVE_TIME: info.solve_time / 1e3,
            keys.SETUP_TIME: info.setup_time / 1e3,
            keys.NUM_ITERS: info.iter,
            keys.EXTRA_STATS: solution,
        }
        if status == keys.USER_LIMIT and info.limit is None:
            return failure_solution(keys.SOLVER_ERROR, statistics)
        duals = {}
        has_duals = status != keys.UNBOUNDED
        if inverse_data[HAS_INTEGERS]:  # those with the integers fixed
            has_duals = status in keys.SOLUTION_PRESENT and not np.isnan(solution.y).any()
        if has_duals:
            extract = getattr(self, "extract_dual_value", utilities.extract_dual_value)
            y = inverse_data[CARRIERS].moved_back(solution.y) if CARRIERS in inverse_data else solution.y
            if inverse_data[HAS_INTEGERS]:
                y = without_boolean_bounds(y, inverse_data[self.DIMS], inverse_data[ROWS])
            duals = utilities.get_dual_values(y[:equalities], extract, inverse_data[self.EQ_CONSTR])
            duals |= utilities.get_dual_values(y[equalities:], extract, inverse_data[self.NEQ_CONSTR])
        if status in keys.SOLUTION_PRESENT:
            primal = {inverse_data[self.VAR_ID]: solution.x}
            value = info.pobj + inverse_data[keys.OFFSET]
            return Solution(status, value, primal, duals if has_duals else None, statistics)
        failure = failure_solution(status, statistics)
        failure.dual_vars = duals
        return failure
