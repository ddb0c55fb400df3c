"""Smoothed stages: follow the central path, with one factorisation to a stage.

Distances from the path are in units of sqrt(mu), in the worst cone. A stage lowers mu by a factor sigma.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace

from superscs._counts import Counts
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.dual_form import dual_form
from superscs.conic.precision import Precision
from superscs.conic.presolve import real_form
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.conic.smoothed_operator import SmoothedOperator
from superscs.conic.stages import IDLE, Stages, directions
from superscs.conic.substitution import substitution
from superscs.conic.verdict import Judge
from superscs.linsys.analysis import Limits
from superscs.supermann.scheme import supermann

WIDTH = 12.0  # how far a prediction may stray; wider means fewer stages, and more steps in each
CENTRED = 2.0  # ends a stage
ACCEPTABLE = 5.0  # a stage that ends farther off than this retreats to a larger mu
HOPELESS = 50.0  # even a retreat that ends this far off is no base for a new metric
DAMPED = 4.0  # a stage that neither lowers mu nor centres moves at most this many times as far as predicted
EVALUATIONS, PER_PRICE = 6.0, 0.2  # for one attempt to centre, and more for each that a factorisation costs
DEAR = 5.0  # evaluations; factors dearer than this are used for as long as they centre quickly
TURN = 3.0  # a cone that turns this many times as far as predicted is held back
TIMID = 0.3  # a sigma above this that centres quickly is also followed by a smaller one
MOST_TRUST = 4.0  # times the width, earned by stages that centre at once
NEAR, NEAR_WARM = 12.0, 1000.0  # a verdict within this factor is sought with the factors at hand
MEMORY = 8
AIM = 0.3  # of the mu that the tolerance needs
EFFORTLESS = 0.1  # after a stage that ends this close, more digits are nearly free, so aim lower
LEAST_SIGMA, MOST_SIGMA = 1e-4, 0.9
WARM_RESIDUAL, WARM_MU = 0.3, 3e-4  # a start with a smaller residual is used, at this times it as mu
TINY_MU, PATIENCE = 1e-10, 5  # below this mu, a path ends after so many stages without progress
FORCED_DRIFT = 10.0  # in tolerances; a gap that is forced shut says little of the objective, so ask more of the drift
MAX_STAGES = 300
TYPICAL_STAGES, TYPICAL_EVALUATIONS = 6, 50


class SmoothedStages(Stages):
    def __init__(self, problem: Problem, cones: Product, limits: Limits) -> None:
        self._real = real_form(problem.layout, len(problem.b))
        problem = self._real.forward(problem)
        self._form = substitution(problem) or dual_form(problem)
        problem = self._form.forward(problem) if self._form else problem
        cones = Product(problem.layout, cones.workers) if self._form or self._real.L is not None else cones
        self.operator = operator = SmoothedOperator(problem, cones, limits)
        self.work = TYPICAL_STAGES * operator.direct.factor_work + TYPICAL_EVALUATIONS * operator.work

    @property
    def system_name(self) -> str:
        return self.operator.system.name

    def rebind(self, problem: Problem) -> bool:
        problem = self._real.forward(problem)
        if not (self._form.fits(problem) if self._form else substitution(problem) is None):
            return False
        return self.operator.rebind(self._form.forward(problem) if self._form else problem)

    def point(self) -> Point:
        point = self.operator.point()
        return self._real.leave(self._form.leave(point) if self._form else point)

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        self.operator.counts = counts
        if start is not None and (residual := judge.gauge.measure(start).scaled_residual) < WARM_RESIDUAL:
            mu = max(WARM_MU * residual, abs(float(start.s @ start.y)) / (len(start.s) + 1), TINY_MU)
            start = self._real.enter(start)
            start = self._form.enter(start) if self._form else start
            if mu < WARM_RESIDUAL:
                yield from _Path(self, judge, settings).follow(start, mu)
        yield from (path := _Path(self, judge, settings)).follow(None, 1.0)
        if path.gap_lagged and not judge.reserve:
            judge.drift_allowed = FORCED_DRIFT
            yield from _Path(self, judge, settings, lightens_tau=True).follow(None, 1.0)


class _Path:
    """The stages from one starting point.

    Where no optimum is attained, tau falls, and kappa / tau keeps the gap open long after the residuals
    pass. A path that `lightens_tau` then lowers tau kappa faster than mu. That would also hide a
    problem's slight infeasibility, so it is only a second attempt.
    """

    def __init__(self, stages: SmoothedStages, judge: Judge, settings: Settings, lightens_tau: bool = False) -> None:
        self._stages, self._operator, self._judge, self._settings = stages, stages.operator, judge, settings
        self._lightens_tau, self.gap_lagged = lightens_tau, False
        # A failed trial says that the metric is stale, which a shorter one would not cure.
        self._parameters = replace(settings.scheme(settings.alpha / 2), max_backtracks=settings.max_backtracks or 0)
        self._price = self._operator.direct.factor_work / self._operator.work  # of a factorisation, in evaluations
        self._budget = EVALUATIONS + PER_PRICE * self._price
        self._trust = 1.0  # the share of the width that recent stages have earned
        self._sigma = 0.02  # the first guess for the next stage
        self._distance = math.inf  # from a verdict, as a factor
        self._off = math.inf  # from the path
        self._astray = False  # whether the centre is too far off the path to be taken as on it

    def follow(self, start: Point | None, mu: float) -> Iterator[str]:
        operator, precision = self._operator, Precision(self._operator)
        operator.begin(start, mu, precision.floor)
        best, idle = math.inf, 0
        for stage in range(MAX_STAGES):
            usable = precision.factor()
            yield IDLE
            z = (yield from self._stage(NEAR_WARM if start else NEAR)) if usable else None
            if z is None:
                if start or not precision.after_failure():
                    return
                operator.refloor(precision.floor)
                continue
            if self._distance < 0.9 * best:
                best, idle = self._distance, 0
            idle += operator.mu < TINY_MU
            is_poor_start = start and stage >= TYPICAL_STAGES // 2 and operator.mu > 0.3**stage * mu
            if idle > PATIENCE or operator.mu < 1e-40 or (is_poor_start and self._distance > NEAR_WARM):
                return
            precision.after_success()
            self._astray |= operator.recentre(z, precision.floor, TURN)

    def _stage(self, near: float) -> Generator[str, None, Vector | None]:
        """Lower mu as far as the factors carry. Returns the z to go on from, or None if it failed."""
        operator = self._operator
        operator.linearise(correct=self._astray or self._distance <= 1)
        aim = min(max(self._aim() / self._distance, LEAST_SIGMA), AIM) if self._distance > 1 else 0.8
        sigma = self._boldest(aim)
        goal = 0.3 if self._distance <= 1 else CENTRED / 2 if sigma * self._distance < 1 else CENTRED
        self._off, self._spent = math.inf, 0
        for retreats in range(4):
            yield from self._centre(sigma, goal, self._budget)
            if self._off <= ACCEPTABLE or (self._off <= HOPELESS and (retreats or sigma > 0.5)):
                break
            sigma **= 0.5
        else:
            return None
        while (
            (self._price > DEAR or sigma > TIMID)
            and self._off <= goal
            and sigma > aim
            and self._spent < self._budget / 2
        ):
            yield from self._centre(sigma := max(max(0.3, sigma) * sigma, aim), goal, self._budget - self._spent)
        self._trust *= 0.7 if retreats or self._off > ACCEPTABLE else 1.2 if self._off <= goal else 1.0
        self._trust = min(self._trust, MOST_TRUST if self._spent <= 4 else max(1.0, self._trust / 1.2))

        yield from self._judge_point()
        if 1 < self._distance < near / max(self._off, 0.7) ** 2:
            yield from self._centre(sigma := self._aim() * sigma / self._distance, CENTRED / 2, self._budget)
            yield from self._judge_point()
        if self._distance <= 1:  # only leaving the cones can have kept it from a verdict
            yield from self._centre(sigma, self._off / 5, self._budget)
            yield from self._judge_point()
        return self._next_centre(sigma) if self._off < 2 * HOPELESS else None

    def _aim(self) -> float:
        return AIM / 30 if self._off < EFFORTLESS else AIM

    def _boldest(self, aim: float) -> float:
        """The smallest sigma, down to `aim`, whose prediction stays near the path.

        The mismatch is close to a multiple of (1 - sigma) / sqrt(sigma), so each look fits that curve.
        """
        sigma, width = max(self._sigma, aim), self._trust * WIDTH * (1 + self._price / 10) ** 0.3
        for _ in range(2):
            slope = self._operator.mismatch(sigma) * sigma**0.5 / (1 - sigma) / width
            fitted = (2 * slope / (1 + math.sqrt(1 + 4 * slope * slope))) ** 2 if slope < 1e6 else MOST_SIGMA
            sigma, previous = min(max(fitted, aim, sigma / 30), MOST_SIGMA), sigma
            if 0.6 < math.log(sigma) / math.log(previous) < 1.65:
                break
        self._sigma = sigma
        return sigma

    def _centre(self, sigma: float, goal: float, budget: float) -> Iterator[str]:
        """Run SuperMann at this level: from the stage's last z if that is of use, else from the tangent."""
        operator, counts = self._operator, self._operator.counts
        if self._off < 2 * HOPELESS:
            z = operator.move(sigma, self._z)
        else:
            z = operator.move(sigma)
            self._proposer = directions(self._settings, len(z), 1.0, operator.workers, MEMORY)
        self._stages.mu, before = operator.mu, counts.projections
        for step in supermann(operator, z, self._proposer, self._parameters):
            self._off = operator.off_centre(step.residual) if step.norm < math.inf else math.inf
            yield step.kind
            if not goal < self._off < 1e4 or counts.projections - before >= budget:
                break
        self._z: Vector = step.x - step.residual
        self._spent += counts.projections - before

    def _judge_point(self) -> Iterator[str]:
        self._distance, measures = self._judge.see(self._stages.point())
        yield IDLE
        if max(30 * measures.residual_error, 1) < measures.gap_error and measures.residual_error < 30:
            self.gap_lagged = True
            self._operator.tau_weight /= 100 if self._lightens_tau else 1

    def _next_centre(self, sigma: float) -> Vector:
        operator, off = self._operator, self._off
        reach = operator.off_centre(self._z) * sigma**0.5  # about 1 if the stage went as predicted
        self._astray = off * max(1.0, reach / 10) > 1.5 * CENTRED
        if reach > DAMPED and sigma > 0.5 and off > CENTRED:
            return operator.damp(self._z, DAMPED / reach, sigma**0.5)
        return self._z
