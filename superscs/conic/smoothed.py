"""Smoothed stages: follow the central path, with one factorisation to a stage."""

import math
from collections.abc import Iterator

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.dual_form import dual_form
from superscs.conic.presolve import real_form
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.conic.smoothed_operator import SmoothedOperator
from superscs.conic.stages import Stages, directions
from superscs.conic.verdict import Judge
from superscs.supermann.scheme import supermann
from dataclasses import replace


class SmoothedStages(Stages):
    def __init__(self, problem: Problem, cones: Product, max_entries: float) -> None:
        self._real = real_form(problem.layout, len(problem.b))
        problem = self._real.forward(problem)
        self._dual = dual_form(problem)
        problem = self._dual.forward(problem) if self._dual else problem
        cones = cones if problem.layout is cones.layout else Product(problem.layout, cones.workers)
        self.operator = SmoothedOperator(problem, cones, max_entries)
        self.system = self.operator.system

    def point(self) -> Point:
        point = self.operator.point()
        return self._real.leave(self._dual.leave(point) if self._dual else point)

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        op = self.operator
        op.counts = counts
        floor = T.get("floor", 1e-9)
        op.begin(None, 1.0, floor)
        parameters = replace(settings.scheme(T.get("lam", 0.75)), max_backtracks=min(settings.max_backtracks, T.get("bt", 0)))
        distance, best, stalled = math.inf, math.inf, 0
        width = T.get("width", 10.0)
        for stage in range(T.get("stages", 100)):
            error = op.factor()
            while not error < T.get("ferr", 0.1) and floor < 1e-5:
                floor *= 30
                op.refloor(floor)
                error = op.factor()
            mu, line = op.mu, op.tangent()
            sigma = self._predict(line, width, min(max(T.get("aim", 0.3) / distance, T.get("smin", 1e-4)), 0.3))
            s0, ev0 = sigma, counts.linear_solves
            for attempt in range(T.get("tries", 3)):
                self.mu = op.mu = sigma * mu
                z = line[0] - (1 - sigma) * line[1]
                stop = counts.linear_solves + T.get("evals", 8)
                for step in supermann(op, z, directions(settings, len(z), 1.0, T.get("mem", 8)), parameters):
                    off = op.off_centre(step.residual)
                    if off <= T.get("centred", 1.0) or counts.linear_solves >= stop:
                        break
                    yield step.kind
                if off <= T.get("accept", 5.0):
                    break
                sigma = math.sqrt(sigma)
            distance, measures = judge.see(self.point())
            if T.get("trace"):
                print(f"{stage:3} mu {op.mu:.1e} sig {s0:.3f} {sigma:.3f} ev {counts.linear_solves-ev0:3} off {off:.1e} nrm {step.norm/op.mu**.5:.1e} ferr {error:.0e} fl {floor:.0e} tau {self.point().tau:.1e} dist {distance:.1e} err {measures.error:.1e} sc {measures.scaled_error:.1e} dr {measures.drift:.1e} inf {measures.infeasibility:.0e} p {measures.res_pri:.0e} d {measures.res_dual:.0e} g {measures.gap:.0e} {measures.pobj:.6e}")
            yield step.kind
            if not math.isfinite(step.norm) or op.mu < 1e-30:
                return
            z = step.x - step.residual
            op.recentre(z, floor)

    def _predict(self, line: tuple[Vector, Vector, Vector, Vector], width: float, least: float) -> float:
        """The smallest sigma whose prediction stays within `width` of the path, by bisection."""
        z, dz, w, dw = line
        low, high = math.log(1e-4), math.log(0.9)
        for _ in range(5):
            middle = -math.sqrt(low * high)
            sigma = math.exp(middle)
            fits = self.operator.mismatch(z - (1 - sigma) * dz, w - (1 - sigma) * dw, sigma * self.operator.mu) <= width
            low, high = (low, middle) if fits else (middle, high)
            if math.exp(high) <= least:
                return least
        return math.exp(high)
