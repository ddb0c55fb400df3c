"""One solver's vertices: by a restart from the last basis where that promises to be quick, and else by crossover."""

import math
import warnings
from collections.abc import Callable
from time import perf_counter
from typing import NamedTuple

import numpy as np

import superscs._costs as costs
from superscs._threads import SERIAL
from superscs.driver.assembly import result_of
from superscs.driver.context import Context
from superscs.driver.log import show
from superscs.linalg.stacking import picking, stacked
from superscs.presolve.presolved import Presolved
from superscs.presolve.reduction import Rule
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram, Point
from superscs.result import SOLVED, SOLVED_INACCURATE, Result
from superscs.termination.candidates import Candidate
from superscs.termination.check import TerminationCheck
from superscs.vertex.basis import Basis
from superscs.vertex.highs import TOLERANCE
from superscs.vertex.pivoting import Pivoting

MEASURES = ("pobj", "dobj", "gap", "res_pri", "res_dual", "accuracy", "objective_error")
ROUNDED = 1e-6  # the conflict that data in single precision may have
SAME_X = 1e-9
USUAL_MISS = 5e-8  # half the tolerance that simplex codes have by default
SAME_OBJECTIVE = 10  # a vertex that falls short of the full tolerance may be worse than our answer by so many errors


class Vertex(NamedTuple):
    point: Point
    basis: Basis
    candidate: Candidate

    @property
    def is_sound(self) -> bool:
        """Whether it meets the full tolerance, but perhaps for digits that rounding denies a tiny objective."""
        return bool(self.candidate.is_final or max(self.candidate.error, self.candidate.part_ratio) <= 1)


class Finder:
    """A restart may take as much work as the longest solve without one did. After one that fails, restarts pause."""

    def __init__(self) -> None:
        self._pivoting: Pivoting | None = None
        self._basis: Basis | None = None
        self._omitted: frozenset[Rule] = frozenset()  # the reductions that the last solve had to undo
        self._budget, self._pause, self._next_pause = 0.0, 0, 0

    def solve(self, presolved: Presolved, context: Context, may_restart: bool, solve: Callable[[], Result]) -> Result:
        """`solve` is our own method."""
        problem = presolved.problem
        if may_restart and self._basis is not None:
            fitting = presolved
            if self._omitted != presolved.omitted:
                fitting = Presolved(problem, context.settings.normalize, SERIAL, None, self._omitted)
            if result := self._restart(fitting, context, self._basis):
                return result

        result = solve()
        info, presolved = result.info, context.history.base.presolved if context.history else presolved
        self._omitted = presolved.omitted
        if info.status_val not in (SOLVED, SOLVED_INACCURATE) or info.limit is not None:
            return result
        work = costs.whole_solve(problem.size, info.linear_solves + info.matvecs / 8, info.factorizations)
        self._budget = max(self._budget, work / costs.pivot(problem.A.nnz, len(problem.b) + len(problem.c)))
        if found := self._cross_over(presolved, context, result):
            _adopt(result, found, context)
        return result

    def _restart(self, presolved: Presolved, context: Context, basis: Basis) -> Result | None:
        self._pause -= 1
        if self._pause >= 0:
            return None
        if not (self._pivoting and self._pivoting.rebind(presolved.problem)):
            self._pivoting = Pivoting(presolved)
            self._pivoting.start_at(basis)
        found = self._pivot(presolved, context, self._budget)
        if found is None or not found.is_sound:
            self._pause, self._next_pause = self._next_pause, 2 * self._next_pause + 1
            return None

        self._next_pause, seconds = self._next_pause // 2, perf_counter() - context.began
        result = result_of(SOLVED, found.point, {}, context.monitor.counts, None, context.setup_seconds, seconds)
        result.info.update(attempts=("restart",), scale=context.settings.scale)
        _adopt(result, found, context)
        if context.log is not None:
            context.log.end(result.info, None)
        return result

    def _cross_over(self, presolved: Presolved, context: Context, result: Result) -> Vertex | None:
        """If HiGHS's tolerance hides something in our units, or is too tight for rounded data, others are tried."""
        counts, info, best = context.monitor.counts, result.info, None
        for is_scaled, tolerance in ((True, TOLERANCE), (False, TOLERANCE), (True, ROUNDED)):
            self._pivoting = Pivoting(presolved, is_scaled)
            self._pivoting.highs.tolerate(tolerance)
            self._pivoting.start_near(Point(result.x, result.y, result.s), counts.deadline)
            if found := self._pivot(presolved, context, math.inf, result):
                error = info.objective_error + found.candidate.objective_error
                if found.is_sound or found.candidate.objective <= info.pobj + SAME_OBJECTIVE * error:
                    best = self._in_callers_units(presolved, context, found) if is_scaled else found
                    break
            if perf_counter() >= counts.deadline:
                info.limit = "time_limit_secs"
                break
        if best is None:
            info.solve_time = 1e3 * (perf_counter() - context.began)
            self._basis, cause = None, "time ran out" if info.limit else "no vertex passed the check"
            warnings.warn(f"the answer may not be a vertex, and has no basis: {cause}", stacklevel=2)
        else:
            info.attempts += ("crossover",)
        return best

    def _in_callers_units(self, presolved: Presolved, context: Context, found: Vertex) -> Vertex:
        """A basis that is optimal in our units may be a few pivots from one that a simplex code accepts in those."""
        measures = found.candidate.measures
        if max(measures["res_pri"], measures["res_dual"]) <= USUAL_MISS:
            return found
        scaled, self._pivoting = self._pivoting, Pivoting(presolved, is_scaled=False)
        self._pivoting.start_at(found.basis)
        other = self._pivot(presolved, context, self._budget)
        if other and (other.is_sound or not found.is_sound):
            return other
        self._pivoting, self._basis = scaled, found.basis
        return found

    def _pivot(
        self, presolved: Presolved, context: Context, most: float, proved: Result | None = None
    ) -> Vertex | None:
        """Huge multipliers cannot hold the digits of light costs. Their vertex passes on a `proved` x."""
        assert self._pivoting
        highs, counts = self._pivoting.highs, context.monitor.counts
        is_optimal, pivots = (False, 0) if highs.is_lost else highs.pivot(most, counts.deadline)
        if not is_optimal:
            self._pivoting = None
            return None
        point, basis = self._pivoting.vertex(pivots)
        check = TerminationCheck(presolved, context.tolerances, counts)
        check.examine_vertex(presolved.chain.presolve(point))
        candidate = check.conclude()
        is_known = proved is not None and proved.info.status_val == SOLVED and np.allclose(point.x, proved.x, SAME_X, 0)
        if candidate.status != SOLVED and not (is_known and candidate.error <= 1):
            return None
        self._basis = basis
        return Vertex(point, basis, candidate)


def _adopt(result: Result, found: Vertex, context: Context) -> None:
    info, measures = result.info, found.candidate.measures
    result.update(zip("xys", found.point), basis=found.basis)
    info.update({key: measures[key] for key in MEASURES}, status="solved", status_val=SOLVED, comp_slack=0.0)
    info.solve_time = 1e3 * (perf_counter() - context.began)
    if context.settings.verbose:
        show(f"vertex:    by {info.attempts[-1]} and {found.basis.pivots} pivots, at {info.pobj:.9g}")


def at_fixed_integers(problem: ConeProgram, integrality: Integrality, result: Result, context: Context) -> None:
    """Move the rest of a search's solution to a vertex, with basic multipliers. The bound and the status stay."""
    columns, count = integrality.columns, len(integrality.columns)
    A = stacked(picking(columns, len(problem.c), 1.0), problem.stored_A)
    layout = problem.layout.changed(equalities=count + problem.layout.equalities)
    fixed = problem.changed(A=A, b=np.append(result.x[columns], problem.b), layout=layout)
    y = np.append(-integrality.slopes(problem, result.x, result.y)[columns], result.y)
    inner = Result(x=result.x, y=y, s=np.append(np.zeros(count), result.s), info=type(result.info)(result.info))
    if found := Finder()._cross_over(Presolved(fixed, context.settings.normalize, SERIAL), context, inner):
        result.update(x=found.point.x, y=found.point.y[count:], s=found.point.s[count:])
        result.x[columns] = fixed.b[:count]
        result.info.pobj = problem.objective(result.x)
