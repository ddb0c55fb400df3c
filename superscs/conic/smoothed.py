"""Smoothed stages: follow the central path, with one factorisation to a stage.

Distances from the path are in units of sqrt(mu), in the worst cone.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.dual_form import dual_form
from superscs.conic.precision import Precision
from superscs.conic.presolve import real_form
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.conic.smoothed_operator import SmoothedOperator
from superscs.conic.stages import IDLE, Stages, directions
from superscs.conic.verdict import Judge
from superscs.supermann.scheme import Direction, supermann

WIDTH = 12.0  # how far a prediction may stray; wider means fewer stages, and more steps in each
CENTRED = 2.0  # ends a stage
ACCEPTABLE = 5.0  # a stage that ends farther off than this retreats to a larger mu
HOPELESS = 50.0  # even a retreat that ends this far off is no base for a new metric
# Eigenvectors that turn far in one stage tend to turn back in the next. Such a stage is cut short.
OVERSHOOT, DAMPED = 15.0, 4.0
EVALUATIONS = 6.0  # for one attempt to centre, if factoring costs nothing
MEMORY = 8
AIM = 0.3  # of the mu that the tolerance needs
SIGMAS = 1e-4, 0.9  # the range of a stage's factor on mu
PATIENCE = 4  # stages without progress, once mu is tiny
MAX_STAGES = 300
TYPICAL_STAGES, TYPICAL_EVALUATIONS = 6, 40


class SmoothedStages(Stages):
    def __init__(self, problem: Problem, cones: Product, max_entries: float) -> None:
        self._real = real_form(problem.layout, len(problem.b))
        problem = self._real.forward(problem)
        self._dual = dual_form(problem)
        problem = self._dual.forward(problem) if self._dual else problem
        cones = Product(problem.layout, cones.workers) if self._dual or self._real.L is not None else cones
        self.operator = operator = SmoothedOperator(problem, cones, max_entries)
        self.work = TYPICAL_STAGES * operator.direct.factor_work + TYPICAL_EVALUATIONS * operator.work

    @property
    def system_name(self) -> str:
        return self.operator.system.name

    def rebind(self, problem: Problem) -> bool:
        problem = self._real.forward(problem)
        if self._dual and not self._dual.fits(problem):
            return False
        return self.operator.rebind(self._dual.forward(problem) if self._dual else problem)

    def point(self) -> Point:
        point = self.operator.point()
        return self._real.leave(self._dual.leave(point) if self._dual else point)

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        self.operator.counts = counts
        if start is not None and (residual := judge.gauge.measure(start).scaled_residual) < T.get("wmax", 0.3):
            start = self._real.enter(start)
            mu = max(T.get("wc", 0.1) * residual ** T.get("wp", 1.5), 1e-12)
            yield from _Path(self, judge, settings).follow(self._dual.enter(start) if self._dual else start, mu)
        yield from (path := _Path(self, judge, settings)).follow(None, 1.0)
        if path.gap_lagged and not judge.reserve:
            yield from _Path(self, judge, settings, lightens_tau=True).follow(None, 1.0)


class _Path:
    """The stages from one starting point.

    Where no optimum is attained, tau falls, and kappa / tau keeps the gap open long after the residuals
    pass. A path that `lightens_tau` then lowers tau kappa faster than mu. That would also hide a
    problem's slight infeasibility, so it is only a second attempt.
    """

    def __init__(self, stages: SmoothedStages, judge: Judge, settings: Settings, lightens_tau: bool = False) -> None:
        self._lightens_tau, self.gap_lagged = lightens_tau, False
        self._stages, self._operator, self._judge, self._settings = stages, stages.operator, judge, settings
        # A failed trial says that the metric is stale, which a shorter one would not cure.
        self._parameters = replace(settings.scheme(settings.alpha / 2), max_backtracks=settings.max_backtracks or 0)
        price = self._operator.direct.factor_work / self._operator.work  # of a factorisation, in evaluations
        self._budget = T.get("evals", EVALUATIONS) + T.get("evf", 0.2) * price
        self._width = T.get("width", WIDTH) * (1 + price / 10) ** T.get("wpw", 0.3)
        self._stretches = price > T.get("go", 5)
        layout = self._operator.problem.layout
        self._turns = bool(len(layout.s) or len(layout.q))
        self._sigma, self._trust = 0.02, 1.0
        self._distance, self._off = math.inf, 0.0  # from a verdict, as a factor; and from the path

    def follow(self, start: Point | None, mu: float) -> Iterator[str]:
        operator, precision = self._operator, Precision(self._operator)
        operator.begin(start, mu, precision.floor)
        best, idle = math.inf, 0
        for stage in range(MAX_STAGES):
            usable = precision.factor()
            yield IDLE
            self._log, ev0 = "", operator.counts.linear_solves
            z = (yield from self._stage()) if usable else None
            if T.get("trace"):
                m, op = self._measures, operator
                print(f"{stage:3} mu {op.mu:.1e} {self._log} ev {op.counts.linear_solves-ev0:3} ferr {precision._error:.0e} slip {op.slip:.0e} fl {precision.floor:.0e} R{op.refining:d}{op.system.name[-2:]} tau {self._stages.point().tau:.1e} dist {self._distance:.1e} err {m.error:.1e} sc {m.scaled_error:.1e} dr {m.drift:.1e} inf {m.infeasibility:.0e} {m.unboundedness:.0e} p {m.res_pri:.0e} d {m.res_dual:.0e} g {m.gap:.0e} {m.pobj:.6e}")
            if z is None:
                if not precision.after_failure():
                    return
                operator.refloor(precision.floor)
                continue
            if self._distance < 0.9 * best:
                best, idle = self._distance, 0
            idle += operator.mu < 1e-10
            if idle > PATIENCE + 1 or operator.mu < 1e-40 or (start and stage > 8 and operator.mu > 1e-2 * mu):
                return
            precision.after_success()
            operator.recentre(z, precision.floor)

    def _stage(self) -> Generator[str, None, Vector | None]:
        """Lower mu as far as the factors carry. Returns the z to go on from, or None if it failed."""
        operator = self._operator
        operator.linearise(correct=self._off > 1.5 * CENTRED or self._distance <= 1)
        aim = min(max(AIM / self._distance, SIGMAS[0]), AIM if self._distance > 1 else 0.8)
        sigma = self._boldest(aim)
        goal = 0.3 if self._distance <= 1 else CENTRED / 2 if sigma * self._distance < 1 else CENTRED
        off = math.inf
        for retreats in range(4):
            if not off < 2 * HOPELESS:
                z = operator.move(sigma)
                proposer = directions(self._settings, len(z), 1.0, MEMORY)
            z, off, spent = yield from self._centre(z, proposer, goal, self._budget)
            self._log += f" {sigma:.3f}:{off:.1f}"
            if off <= ACCEPTABLE or (off <= HOPELESS and (retreats or sigma > 0.5)):
                break
            z = operator.move(sigma := sigma**0.5, z)
        else:
            return None
        while self._stretches and off <= goal and sigma > aim and spent < T.get("gof", 0.5) * self._budget:
            z = operator.move(sigma := max(T.get("gos", 0.3) * sigma, aim), z)
            z, off, more = yield from self._centre(z, proposer, goal, self._budget - spent)
            spent += more
            self._log += f" +{sigma:.3f}:{off:.1f}"
        yield from self._judge_point()
        if self._distance <= 1:  # only leaving the cones can have kept it from a verdict
            z, off, _ = yield from self._centre(z, proposer, off / 5, self._budget)
            self._log += f" !{off:.1f}"
            yield from self._judge_point()
        reach = operator.off_centre(z) * sigma**0.5  # about 1 if the stage went as predicted
        self._off = off * max(1.0, reach / 10)
        if (self._turns and off * reach > OVERSHOOT) or (sigma > 0.5 and off > CENTRED):
            z = operator.damp(z, DAMPED / max(reach, DAMPED), sigma**0.5 if reach > DAMPED else sigma)
        self._trust = min(self._trust * (0.7 if retreats or off > ACCEPTABLE else 1.2 if off <= goal else 1.0), 1.0)
        return z if off < 2 * HOPELESS else None

    def _boldest(self, aim: float) -> float:
        """The smallest sigma, down to `aim`, whose prediction stays near the path.

        The mismatch is close to a multiple of (1 - sigma) / sqrt(sigma), so each look fits that curve.
        """
        sigma = max(self._sigma, aim)
        for _ in range(T.get("looks", 2)):
            slope = self._operator.mismatch(sigma) * sigma**0.5 / (1 - sigma) / self._width / self._trust
            fitted = (2 * slope / (1 + math.sqrt(1 + 4 * slope * slope))) ** 2 if slope < 1e6 else SIGMAS[1]
            sigma, previous = min(max(fitted, aim, sigma / T.get("drop", 30)), SIGMAS[1]), sigma
            if abs(math.log(math.log(sigma) / math.log(previous))) < T.get("near", 0.5):
                break
        self._sigma = sigma
        return sigma

    def _centre(
        self, z: Vector, proposer: Direction | None, goal: float, budget: float
    ) -> Generator[str, None, tuple[Vector, float, int]]:
        """Run SuperMann. Returns the next z, the distance from the path, and the evaluations spent."""
        operator, counts = self._operator, self._operator.counts
        self._stages.mu, before = operator.mu, counts.projections
        for step in supermann(operator, z, proposer, self._parameters):
            off = operator.off_centre(step.residual) if step.norm < math.inf else math.inf
            yield step.kind
            if not goal < off < 1e4 or counts.projections - before >= budget:
                break
        return step.x - step.residual, off, counts.projections - before

    def _judge_point(self) -> Iterator[str]:
        self._distance, measures = self._judge.see(self._stages.point())
        self._measures = measures
        yield IDLE
        if measures.gap_error > 30 * max(measures.residual_error, 1 / 30) and measures.residual_error < 30:
            self.gap_lagged = True
            self._operator.tau_weight /= 100 if self._lightens_tau else 1
