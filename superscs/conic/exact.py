"""Exact stages: true projections, under a diagonal metric that adapts to the residuals."""

import math
from collections.abc import Iterator

import numpy as np

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.exact_operator import ExactOperator
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.conic.stages import Stages, directions
from superscs.conic.verdict import Judge
from superscs.supermann.scheme import supermann


class ExactStages(Stages):
    def __init__(self, problem: Problem, cones: Product, max_entries: float | None) -> None:
        self._cones = cones
        self.operator = ExactOperator(problem, cones, max_entries, cones.workers)
        self.system = self.operator.system
        self._weights = np.zeros(len(problem.b))  # logarithms of each row's share of the scale
        self.distance = math.inf

    @property
    def system_name(self) -> str:
        return self.system.name

    def rebind(self, problem: Problem) -> bool:
        return self.operator.rebind(problem)

    def point(self) -> Point:
        return self.operator.point()

    def _metric(self, settings: Settings) -> Vector:
        problem, tuned = self.operator.problem, settings.adaptive_scale
        rows = np.exp(-self._weights) / self.scale
        rows[: problem.layout.z] *= T.get("eqw", 1e-3)
        return np.concatenate([np.full(len(problem.c), settings.rho_x), rows, [T.get("rtau", 10.0)]])

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        operator = self.operator
        operator.counts = counts
        if start is None or not self.scale or not settings.adaptive_scale:
            self.scale, self._weights[:] = settings.scale * T.get("s0", 1), 0.0
        operator.set_metric(self._metric(settings))
        n, m = len(operator.problem.c), len(operator.problem.b)
        w = operator.position(start or Point(np.zeros(n), np.zeros(m), np.zeros(m)))
        parameters = settings.scheme(settings.alpha)
        patience = T.get("pat", 20)
        while True:
            balances, checked, foreseen = [], -math.inf, 0.0
            for count, step in enumerate(supermann(operator, w, directions(settings, len(w), settings.alpha), parameters)):
                if count < checked + T.get("chk", 5) and step.norm > foreseen:
                    yield step.kind
                    continue
                point = operator.point()
                self.distance, measures = judge.see(point)
                checked, foreseen = count, 1.3 * step.norm / max(self.distance, 1.0)
                yield step.kind
                if not math.isfinite(step.norm):
                    return
                if not settings.adaptive_scale or not point.tau > 0:
                    continue
                balances.append(math.log(min(max(measures.balance, 1e-8), 1e8)))
                if count >= max(patience, self.system.factor_work / operator.work):
                    recent = balances[len(balances) // 2:] if T.get("half", 1) else balances
                    shift = T.get("pw", 0.5) * sum(recent) / len(recent)
                    if abs(shift) > T.get("thr", 0.7) or (count >= T.get("pat2", 5) * patience and settings.adaptive_diag_scale):
                        break
            self.scale = min(max(self.scale * math.exp(shift), 1e-6), 1e6)
            if settings.adaptive_diag_scale and m:
                self._reweigh(point, judge)
            patience = min(patience * T.get("grow", 1.3), patience + T.get("add", 20))
            counts.scale_updates += 1
            if T.get("trace"): print("  exact", counts.linear_solves, "dist %.2e scale %.2e" % (self.distance, self.scale))
            w = operator.rescaled(self._metric(settings))

    def _reweigh(self, point: Point, judge: Judge) -> None:
        gauge, z = judge.gauge, self.operator.problem.layout.z
        mode = T.get("rw", 1)
        if mode == 1:
            size = np.maximum(np.maximum(abs(gauge.Ax), abs(point.s)), point.tau * abs(self.operator.problem.b))
            relative = abs(gauge.primal) / (size + T.get("rf", 1.0) * size.max() + 1e-300)
            logs = np.log(relative + T.get("rfl", 1e-2) * relative.max() + 1e-300)
            logs[z:] -= logs[z:].mean() if len(logs) > z else 0
            logs[:z] = 0
            logs *= T.get("rp", 0.25)
            self._weights += logs
        elif mode == 2:
            ys, ss = self._cones.sizes(point.y), self._cones.sizes(point.s)
            f = T.get("rfl", 1e-2)
            logs = np.log((ys + f * ys[z:].mean() + 1e-300) / (ss + f * ss[z:].mean() + 1e-300))
            logs[z:] -= logs[z:].mean() if len(logs) > z else 0
            logs[:z] = 0
            self._weights += T.get("rp", 0.5) * (logs - self._weights)
        np.clip(self._weights, -T.get("clip", 7), T.get("clip", 7), out=self._weights)
        self._cones.pool(self._weights)
