"""Decide what an iterate proves.

A claim rests on SCS 3's tests, run on the caller's own data and on the very vectors that are returned,
after they have been projected onto their cones. Those tests depend on units, so a claim must also hold
in the equilibrated problem, which is the same however the caller scaled rows, columns, b or c.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.conic import _residuals
from superscs.conic.model import Model
from superscs.conic.problem import Point, Problem
from superscs.conic.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.conic.settings import Settings

TINY = 1e-300


class Measures(NamedTuple):
    """Of one point. An error is the worst ratio of a residual to what its test allows: 1 passes."""

    res_pri: float
    res_dual: float
    gap: float
    pobj: float
    dobj: float
    res_infeas: float
    res_unbdd_a: float
    res_unbdd_p: float
    error: float  # of SCS's tests, with the primal one held row by row
    scaled_error: float  # of the same tests in scaled units
    drift: float  # how far the residuals may have moved the objective, against the gap's allowance
    infeasibility: float
    unboundedness: float
    balance: float  # the relative primal residual over the dual one, in scaled units


class Gauge:
    """Measures points of a problem whose original units are known. It keeps the last residuals."""

    def __init__(self, problem: Problem, x_unit: Vector, s_unit: Vector, cost: float, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._s_unit, self._dual_unit, self._cost = s_unit, cost / x_unit, cost
        self.Ax, self.primal = np.empty((2, len(problem.b)))
        self._ATy, self._Px, self._dual = np.zeros((3, len(problem.c)))

    def measure(self, point: Point) -> Measures:
        (x, y, s, tau), problem, settings, cost = point, self._problem, self._settings, self._cost
        problem.A.multiply_both(x, y, self.Ax, self._ATy)
        if problem.P.nnz:
            problem.P.multiply(x, self._Px)
        yr, primal, primal0 = _residuals.norms(self.Ax, s, problem.b, -tau, self._s_unit, y, self.primal)
        xr, dual, dual0 = _residuals.norms(self._Px, self._ATy, problem.c, tau, self._dual_unit, x, self._dual)
        xPx, cx, by = float(x.dot(self._Px)), float(x.dot(problem.c)), float(y.dot(problem.b))
        if not math.isfinite(yr + xr + xPx + cx + by + tau):
            return Measures(*[math.nan] * 8, *[math.inf] * 5, 1.0)

        res_infeas = res_a = res_p = math.nan
        infeasibility = unboundedness = math.inf
        limit = max(settings.eps_infeas, TINY)
        if by < 0:
            res_infeas = dual0[2] / cost / -by
            infeasibility = max(res_infeas, dual[2] / -by * max(self._sizes[0], 1.0)) / limit
        if cx < 0:
            res_a, res_p = primal0[4] / cost / -cx, dual0[1] / cost / -cx
            unboundedness = max(res_a, res_p, max(primal[4], dual[1]) / -cx * max(self._sizes[1], 1.0)) / limit
        rays = res_infeas, res_a, res_p
        if not tau > 1e-150:
            return Measures(*[math.nan] * 5, *rays, *[math.inf] * 3, infeasibility, unboundedness, 1.0)

        absolute, relative = settings.eps_abs * tau + TINY, settings.eps_rel
        xPx /= tau
        gap, size = abs(xPx + cx + by), max(xPx, abs(cx), abs(by))
        gap_allowed = absolute / cost + relative * size + TINY
        error = max(
            _residuals.row_error(self.primal, problem.b, tau, self._s_unit, absolute, relative, primal0[1]),
            dual0[0] / (absolute + relative * max(dual0[1:4])),
            gap / gap_allowed,
        )
        primal_share, dual_share = primal[0] / (tau + primal[1]), dual[0] / (tau + max(dual[1:4]))
        scaled = max(primal_share, dual_share, gap / (tau + size)) / max(settings.eps_abs, relative, TINY)
        drift = max(abs(yr), abs(xr)) / tau / gap_allowed
        objectives = cost * gap / tau, cost * (xPx / 2 + cx) / tau, -cost * (xPx / 2 + by) / tau
        balance = (primal[0] / (max(primal[1:4]) + TINY) + TINY) / (dual[0] / (max(dual[1:4]) + TINY) + TINY)
        errors = error, scaled, drift, infeasibility, unboundedness
        return Measures(primal0[0] / tau, dual0[0] / tau, *objectives, *rays, *errors, balance)

    @property
    def _sizes(self) -> tuple[float, float]:
        return 1.0, 1.0


@dataclass(frozen=True)
class Claim:
    """A status with its vectors and their measures, all in the caller's own terms."""

    status: int
    point: Point
    measures: Measures


class Judge:
    """Sees the iterates of one solve, keeps the best, and sets `verdict` once one of them proves it."""

    def __init__(self, model: Model, settings: Settings, counts: Counts) -> None:
        self._model, self._settings, self._counts = model, settings, counts
        self.gauge = Gauge(model.scaled, model.units.x, model.units.s, model.units.cost, settings)
        self.verdict: Claim | None = None
        self.best: Point | None = None
        self._best_distance = math.inf
        self.watcher: Callable[[Measures], None] | None = None

    def see(self, point: Point) -> tuple[float, Measures]:
        """Returns by what factor the point still misses the nearest verdict, and its measures."""
        measures = self.gauge.measure(point)
        self._counts.matvecs += 2
        if self.watcher:
            self.watcher(measures)
        distance = self._distance(measures)
        if distance <= 1:
            claim = self.claim(SOLVED, point)
            distance = max(distance, claim.measures.error)
            if distance <= 1:
                self.verdict = claim
        if distance < self._best_distance:
            self.best, self._best_distance = point, distance
        for status, ray in ((INFEASIBLE, measures.infeasibility), (UNBOUNDED, measures.unboundedness)):
            if ray <= 1 and not self.verdict:
                claim = self.claim(status, point)
                ray = claim.measures.infeasibility if status == INFEASIBLE else claim.measures.unboundedness
                if ray <= 1:
                    self.verdict = claim
            distance = min(distance, ray)
        return distance, measures

    def _distance(self, measures: Measures) -> float:
        return max(measures.error, measures.scaled_error / T.get("slack", 10), measures.drift / T.get("drift", 100))

    def claim(self, status: int, point: Point) -> Claim:
        """Make the vectors that would be returned with this status, and measure them afresh."""
        model, (x, y, s, tau) = self._model, point
        if status == INFEASIBLE:
            x, s, tau = np.zeros_like(x), np.zeros_like(s), 0.0
        elif status == UNBOUNDED:
            y, tau = np.zeros_like(y), 0.0
        y, s = y / (tau or 1.0), s / (tau or 1.0)
        model.cones.project_dual(y)
        model.cones.project(s)
        point = Point(x / (tau or 1.0), y, s, float(tau > 0))
        scaled = self.gauge.measure(point) if status != SOLVED else None
        if scaled:
            size = -model.units.cost * float(model.scaled.b @ y + model.scaled.c @ x)
            point = Point(x / size, y / size, s / size, 0.0) if size > 0 else point
        point, finite_point = model.leave(point)
        ones = np.ones(len(point.x)), np.ones(len(point.y))
        measures = Gauge(model.finite, *ones, 1.0, self._settings).measure(finite_point)
        if scaled:
            measures = measures._replace(
                infeasibility=max(measures.infeasibility, scaled.infeasibility),
                unboundedness=max(measures.unboundedness, scaled.unboundedness),
            )
        self._counts.matvecs += 2
        return Claim(status, point, measures)
