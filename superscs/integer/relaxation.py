"""Solve the problem with its integers free to take any value in a range, and check the bound that this gives."""

import math
from typing import NamedTuple

import numpy as np

from superscs.integer.continuous import Series, Shared
from superscs.integer.formulation import Box, Formulation
from superscs.integer.indicators import Indicators, indicators
from superscs.integer.safe_bound import worst_of_residual
from superscs.integer.tightening import with_inequalities
from superscs.linalg.stacking import picking, stacked
from superscs.presolve.linear.passes import presolve
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED, UNFINISHED, Progress, Result

ROUGH = 1e-6  # the tolerance of a node, unless its bound is too near the cutoff to tell
LEAST_STEPS, ROOT_STEPS = 200, 4  # a node that takes more steps than both this, and so many roots, is better branched
CLEARLY = 3.0  # a path stops once its dual objective has passed the cutoff by so many gaps
CREDIBLE = 1e-2  # the largest residual of a point whose x shows how large the solution is


class Relaxed(NamedTuple):
    """`bound` is checked. Only with the status SOLVED is the point more than a guess."""

    status: int
    bound: float
    objective: float
    point: Point


class _Watcher:
    """A callback that ends a path once it is clearly past the cutoff."""

    cutoff = math.inf

    def __call__(self, progress: Progress) -> bool:
        return progress.dobj - self.cutoff > CLEARLY * progress.gap and progress.mu < CREDIBLE


class Relaxation:
    """Its rows are the formulation's, with an upper and a lower bound for each integer after the linear ones."""

    def __init__(self, formulation: Formulation, shared: Shared) -> None:
        self._formulation, self._shared = formulation, shared
        problem, count = formulation.problem, len(formulation.integers)
        first = problem.layout.linear
        self._upper, self._lower = slice(first, first + count), slice(first + count, first + 2 * count)
        picks = [picking(formulation.integers, len(problem.c), sign) for sign in (1.0, -1.0)]
        self._problem = with_inequalities(problem, stacked(*picks), np.zeros(2 * count))
        self._indicators: Indicators | None = None
        self._series = Series(shared, frozenset({presolve}))
        self._fine = self._rough = self._watched = shared.quiet(eps_abs=None, eps_rel=None)
        self._watcher = _Watcher()

    def root(self) -> Relaxed:
        """It also sets the `x_scale` of the variables and of the objective, and what a node may cost."""
        before = self._shared.work
        box, self._indicators = self._formulation.box, indicators(self._problem, self._formulation)
        found = self.solve(box, math.inf, None)
        if self._indicators and not (found.status == SOLVED and self._indicators.are_big_at(found.point.x, box)):
            self._indicators = None
            found = self.solve(box, math.inf, None)
        self.root_work = self._shared.work - before
        self.x_scale, self.objective_scale = self._series.presolved.x_scale, self._series.presolved.objective_scale
        steps = min(max(LEAST_STEPS, ROOT_STEPS * self._last_steps), self._fine.max_iters)
        self._fine = self._rough = self._fine.changed({"max_iters": steps})
        if not self._problem.is_polyhedral:  # else the active set gives all digits at once
            self._rough = self._fine.changed({"eps_abs": ROUGH * self.objective_scale, "eps_rel": ROUGH})
        self._watched = self._rough.changed({"callback": self._watcher})
        return found

    def solve(self, box: Box, cutoff: float, start: Point | None) -> Relaxed:
        """It may end as soon as the bound has reached the cutoff."""
        within, problem, b = self._formulation.range_of(box), self._problem, self._problem.b.copy()
        if self._indicators:
            problem, b = self._indicators.problem, self._indicators.right_sides(box)
        b[self._upper], b[self._lower] = within.upper, -within.lower
        problem = problem.changed(b=b)
        self._watcher.cutoff = cutoff - self._formulation.constant
        settings = self._watched if cutoff < math.inf else self._rough

        result = self._series.solve(problem, settings, start)
        found = self._checked(problem, box, result)
        if found.bound < cutoff and result.info.limit == "callback":
            found = self._checked(problem, box, self._series.solve(problem, self._rough, start))
        if found.status == SOLVED and found.bound < cutoff <= found.objective and self._rough is not self._fine:
            finer = self._checked(problem, box, self._series.solve(problem, self._fine, found.point))
            found = finer if finer.bound > found.bound else found
        self._last_steps = result.info.iter
        if self._indicators and found.status == SOLVED:
            return found._replace(point=found.point._replace(x=self._indicators.with_needs(found.point.x, box)))
        return found

    def prices(self, relaxed: Relaxed) -> Box:
        """By how much the bound rises at least, for each step that an integer takes from its lower or upper end."""
        return Box(relaxed.point.y[self._lower], relaxed.point.y[self._upper])

    def start_from(self, relaxed: Relaxed) -> Point | None:
        """A parent's active set is nearly its child's. On curved cones a warm path is no shorter than a cold one."""
        return relaxed.point if relaxed.status == SOLVED and self._problem.is_polyhedral else None

    def on_cones(self, relaxed: Relaxed) -> Point:
        x, y, s, tau = relaxed.point
        return Point(x, y[self._lower.stop :], s[self._lower.stop :], tau)

    def _checked(self, problem: ConeProgram, box: Box, result: Result) -> Relaxed:
        info, point = result.info, Point(result.x, result.y, result.s)
        if info.status_val in (INFEASIBLE, UNBOUNDED):
            return Relaxed(info.status_val, info.pobj, info.pobj, point._replace(tau=0.0))
        constant, bound = self._formulation.constant, -math.inf
        if info.status_val == SOLVED or (info.limit == "callback" and info.accuracy < CREDIBLE):
            bound = constant + info.dobj + worst_of_residual(problem, box, point, self._series.presolved.x_scale)
        self._shared.check_time()
        return Relaxed(SOLVED if info.status_val == SOLVED else UNFINISHED, bound, constant + info.pobj, point)
