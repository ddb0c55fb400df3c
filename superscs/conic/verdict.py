"""Decide what an iterate proves.

A claim rests on SCS 3's tests, run on the caller's own data and on the very vectors that are returned,
after they have been projected onto their cones. Those tests depend on units, so a claim must also hold
in the equilibrated problem, which is the same however the caller scaled rows, columns, b or c.

Passing is not yet a reason to stop: an ill-conditioned problem passes far from its optimum, and one
with a huge solution almost has a certificate. A claim without a margin against these is held in
reserve, for when the iterates get no further.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from superscs._counts import Counts
from superscs.conic.gauge import Gauge, Measures
from superscs.conic.model import Model
from superscs.conic.problem import Point
from superscs.conic.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.conic.settings import Settings

SCALED_SLACK = 10.0  # scaled units are ours, not the caller's, so their tests may miss by this factor
DRIFT = 100.0  # tolerances by which the residuals may move the objective of a verdict
WORST_DRIFT = 1e-3  # the share of the objective that they may move it by in reserve
RAY_MARGIN = 100.0  # how much better than eps_infeas a verdict's certificate is, in scaled units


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
        self.gauge = Gauge(model.scaled, model.units.x, model.units.s, model.units.cost, settings, model.cones.workers)
        self.watcher: Callable[[Measures], None] | None = None
        self.verdict: Claim | None = None
        self.reserve: Claim | None = None
        self.best: Point | None = None
        self.drift_allowed = DRIFT
        # Without an objective, no gap or drift betrays a slight infeasibility, so the residual gets no slack.
        self._slack = SCALED_SLACK if self.gauge.has_objective else 1.0
        self._best_distance = self._reserve_distance = math.inf
        self._worst_drift = max(WORST_DRIFT / max(settings.eps_abs, settings.eps_rel, 1e-300), DRIFT)

    def see(self, point: Point) -> tuple[float, Measures]:
        """Returns by what factor the point, as it is, misses the nearest verdict, and its measures."""
        measures = self.gauge.measure(point)
        self._counts.matvecs += 2
        if self.watcher:
            self.watcher(measures)
        miss = max(measures.error, measures.scaled_error / self._slack)
        nearest = distance = max(miss, measures.drift / self.drift_allowed)
        if miss <= 1 and measures.drift <= self._worst_drift and distance < self._reserve_distance:
            claim = self.claim(SOLVED, point)
            if claim.measures.error <= 1:
                self._hold(claim, distance)
            distance = max(distance, claim.measures.error)
        if distance < self._best_distance:
            self.best, self._best_distance = point, distance
        for status in (INFEASIBLE, UNBOUNDED):
            miss, margin = self._ray_errors(status, measures)
            if miss <= 1 and margin < self._reserve_distance:
                claim = self.claim(status, point)
                if self._ray_errors(status, claim.measures)[0] <= 1:
                    self._hold(claim, margin)
            nearest = min(nearest, margin)
        return nearest, measures

    def best_solution(self) -> Point | None:
        """The best point so far, with tau = 1."""
        return self.best and Point(*(part / self.best.tau for part in self.best[:3]))  # type: ignore[arg-type]

    def _hold(self, claim: Claim, distance: float) -> None:
        if not self.verdict:
            self.reserve, self._reserve_distance = claim, distance
            self.verdict = claim if distance <= 1 else None

    def _ray_errors(self, status: int, measures: Measures) -> tuple[float, float]:
        """By what factors a certificate misses its tests, and misses them with the margin."""
        scaled, original = measures.infeasibility, measures.res_infeas
        if status == UNBOUNDED:
            scaled, original = measures.unboundedness, max(measures.res_unbdd_a, measures.res_unbdd_p)
        if scaled == math.inf:
            return scaled, scaled
        original /= max(self._settings.eps_infeas, 1e-300)
        return max(scaled, original), max(scaled * RAY_MARGIN, original)

    def claim(self, status: int, point: Point) -> Claim:
        """Make the vectors that would be returned with this status, and measure them afresh."""
        model, (x, y, s, tau) = self._model, point
        if status == SOLVED:
            x, y, s, tau = x / tau, y / tau, s / tau, 1.0
        elif status == INFEASIBLE:
            x, y, s, tau = np.zeros_like(x), y.copy(), np.zeros_like(s), 0.0
        else:
            y, s, tau = np.zeros_like(y), s.copy(), 0.0
        model.cones.project_dual(y)
        model.cones.project(s)
        scaled = Measures() if tau else self.gauge.measure(Point(x, y, s, tau))
        if not tau and (size := -model.units.cost * float(model.scaled.b @ y + model.scaled.c @ x)) > 0:
            x, y, s = x / size, y / size, s / size
        point, finite_point = model.leave(Point(x, y, s, tau))
        measures = Gauge(model.finite, np.ones(len(x)), np.ones(len(point.y)), 1.0, self._settings).measure(
            finite_point
        )
        self._counts.matvecs += 2 if tau else 4
        return Claim(
            status, point, measures._replace(infeasibility=scaled.infeasibility, unboundedness=scaled.unboundedness)
        )
