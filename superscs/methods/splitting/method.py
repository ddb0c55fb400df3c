"""Plain Douglas-Rachford: true projections, under a diagonal metric that adapts to the iterates.

Row i has the metric exp(-weight_i) / scale. Between stages each weight moves towards log(y_i / s_i), as in the
barrier's metric, but bounded. The scale moves to give y and s like lengths. Under CG, where it also sets the cost of
a solve, it balances the primal and dual residuals instead.
"""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from superscs._floats import EPSILON, TINY
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.base import Method, directions
from superscs.methods.monitor import Monitor, Stop
from superscs.methods.splitting.operator import SplittingOperator
from superscs.methods.splitting.units import Units
from superscs.problem.program import ConeProgram, Point
from superscs.settings import Settings
from superscs.supermann.bridge import supermann
from superscs.supermann.interfaces import STEP_KINDS

RHO_TAU = 300.0  # the least metric on tau
PER_DATUM = 0.1  # that metric for each entry of b and c, which are near 1
CHECK_EVERY = 5  # steps, and sooner once the residual says that termination is near
FIRST_STAGE, GROWTH, MOST_GROWTH = 5.0, 1.3, 20  # steps; short stages adapt sooner, but restart directions
FIRST_STAGE_OF_CG = 10.0  # since a new metric also loses the recycled solutions
FORESIGHT = 1.3  # a check comes early once the residual is within this factor of where it should pass
SOLVE_SHARE = 1e-3  # of the tolerance, for the one solve by CG that enters every step
MOST_SCALE, MOST_IMBALANCE = 1e6, 1e8  # beyond these the factors lose their digits, or one residual is only rounding
LEAST_LENGTH = 1e-6  # the squared length of y or of s counts as at least this share of both, or the scale would run off
SCALE_GAIN, WEIGHT_GAIN = 0.35, 0.3  # the share of the way that each moves at a time
LENGTH_GAIN, LEAN = 0.5, 0.3  # that share for the lengths, and the log of the length of s over that of y
IDLE = 1e-6  # a cone whose y or s is under this share of the other shows only rounding there, and keeps its stretches
MOST_STRETCH = 2.0  # the largest change in the logarithm of a stretch, which otherwise goes all the way
# Beside whole cones the scale also evens out how far y and s move, as PDLP's does. That ends the plateaus on which one
# of them drifts. It goes this share of the way, and by at most this logarithm.
MOVE_GAIN, MOST_MOVE = 0.8, 2.0
FAIR_CHECKS, BRISK = 6, 10.0  # after so many checks, steps are slow if their second half has not gained this factor
BLIND_ADAPTATIONS = 5  # of the units while tau is 0. A certificate would lead them on for ever
MATRIX_BALANCE = 1.0  # the log of the primal residual over the dual one that suits matrix cones
# By default, once a point is acceptable, more digits may cost this share of the steps so far, and this work.
SPARE_SHARE, SPARE_SHARE_OF_CG, SPARE_WORK, SPARE_STEPS = 0.6, 0.2, 5e7, 300
PATIENCE = 100  # steps of a last resort that need not gain, since the metric takes about so many to adapt
KINDS = {kind: number for number, kind in enumerate((*STEP_KINDS, "start"))}
FIXED = 1e4 * EPSILON  # a smaller residual, of a w of unit length, is rounding
SMALL = 1e-3  # y_i and s_i count as at least this share of their means


class Shape(NamedTuple):
    """How uneven the adaptive metric may be."""

    rho_x: float
    equalities: float  # their metric, against that of other rows
    width: float  # the bound on the weights


# The first shape and the last. Unevenness makes each solve by CG dearer, which only a hard problem repays.
FACTORED = (Shape(1e-6, 1e-4, 7.0),) * 2
ITERATIVE = Shape(0.05, 0.1, 1.0), Shape(1e-3, 0.02, 7.0)
MATRIX_FREE = Shape(0.05, 1.0, 1.0), Shape(1e-3, 1.0, 7.0)  # here CG cannot run on the equalities' side
RAMP = 14  # stages from the first shape to the last, most of the way in the later ones


class Splitting(Method):
    """Factors if `limits` are given, and uses conjugate gradients if they are None."""

    def __init__(self, problem: ConeProgram, cones: Product, limits: Limits | None) -> None:
        self._cones = cones
        self.operator = SplittingOperator(problem, cones, limits, cones.workers)
        self._shapes = FACTORED if limits else ITERATIVE if isinstance(problem.A, Csr) else MATRIX_FREE
        self._weights, self._stretches = np.zeros((2, len(problem.b)))
        self._stretchable = [run for run in cones.layout.runs() if run.cone.is_stretchable]
        self.reduced_ratio, self.spent = math.inf, 0.0  # from an acceptable answer, as a factor; and the work so far

    @property
    def system_name(self) -> str:
        return self.operator.system.name

    @property
    def _shape(self) -> Shape:
        share = min(self._age / RAMP, 1.0) ** 2
        return Shape(*(first * (last / first) ** share for first, last in zip(*self._shapes)))

    @property
    def _is_slow(self) -> bool:
        ratios = self._ratios
        return len(ratios) >= FAIR_CHECKS and ratios[-1] > max(ratios[len(ratios) // 2] / BRISK, 1.0)

    def rebind(self, problem: ConeProgram) -> bool:
        return self.operator.rebind(problem)

    def steps(self, start: Point | None, monitor: Monitor, settings: Settings) -> Iterator[None]:
        """Yield after each step. They end when the monitor says so, or when numbers overflow."""
        counts, tolerances = monitor.counts, monitor.check.tolerances
        operator, n, m = self.operator, len(self.operator.problem.c), len(self._weights)
        operator.counts, self.reduced_ratio, self.spent = counts, math.inf, 0.0
        self._ratios: list[float] = []  # the reduced ratio at each check
        if start is None or not self.scale or not settings.adaptive_scale:
            self.scale, self._weights[:], self._age = settings.scale, 0.0, 0
            self._units = Units(operator.problem)
            for cone, rows in self._stretchable:
                self._stretches[rows] = cone.first_stretches()
        self._units.adaptations = 0
        operator.accuracy = (
            SOLVE_SHARE * max(tolerances["absolute"], tolerances["relative"]) * tolerances["leeway"] ** 0.5
        )
        operator.set_metric(self._metric(settings))
        if tolerances["is_user_set"]:
            monitor.set_patience()
        else:
            share = SPARE_SHARE_OF_CG if operator.system.iterative else SPARE_SHARE
            monitor.set_patience(share, min(SPARE_WORK / operator.work, SPARE_STEPS))
        w = operator.position(start or Point(np.zeros(n), np.zeros(m), np.zeros(m)))
        length = FIRST_STAGE_OF_CG if operator.system.iterative else FIRST_STAGE
        aim = MATRIX_BALANCE * sum(cone.size for cone in self._cones.layout.cones if cone.is_matrix_cone) / max(m, 1)
        is_accelerated, last = True, None
        while not monitor.count():
            ending = yield from self._stage(w, length, monitor, settings, is_accelerated)
            if ending is None:
                return
            point, imbalance = ending
            may_adapt = settings.adaptive_diag_scale if point.tau > 0 else self._has_wrong_units(point, settings)
            has_new_units = may_adapt and self._units.adapt(operator.problem, point, self._is_slow)
            if has_new_units and point.tau == 0:
                w = operator.rescaled(self._metric(settings))
                continue
            is_accelerated = point.tau > 0
            if not is_accelerated:
                w = operator.position(Point(np.zeros(n), np.zeros(m), np.zeros(m)))
                length *= 2
                continue
            self._age += 1
            change = SCALE_GAIN * (imbalance - aim) if operator.system.iterative else self._evening()
            if self._stretchable and last is not None:
                change = change / 2 + self._following(last, point)
            last = point
            self.scale = min(max(self.scale * math.exp(change), 1 / MOST_SCALE), MOST_SCALE)
            if settings.adaptive_diag_scale and m > operator.problem.layout.equalities:
                self._reweigh(self._restretch(self._units.applied_to(point)))
            if not has_new_units:  # short stages find the units sooner
                length = min(GROWTH * length, length + MOST_GROWTH)
            counts.scale_updates += 1
            w = operator.rescaled(self._metric(settings))

    def while_gaining(self, steps: Iterator[None]) -> Iterator[None]:
        """Take steps until the reduced ratio has not halved for as many as came before, and `PATIENCE` more."""
        best, improved = math.inf, 0
        for count, _ in enumerate(steps):
            yield
            if self.reduced_ratio < best / 2:
                best, improved = self.reduced_ratio, count
            if count > 2 * improved + PATIENCE:
                return

    def _stage(
        self, w: Vector, length: float, monitor: Monitor, settings: Settings, is_accelerated: bool
    ) -> Generator[None, None, tuple[Point, float] | None]:
        """Returns the last point and the mean logarithm of its balance, or None to end.

        Directions can lead to a fixed point with tau = kappa = 0, which proves nothing. Plain steps from a cold start
        cannot, so a stage of those follows. That point is the only one that is returned with tau = 0.
        """
        operator = self.operator
        proposer = directions(settings, len(w), settings.alpha, self._cones.workers) if is_accelerated else None
        self.spent += operator.system.factor_work
        balances, checked, foreseen, projections = [], -math.inf, 0.0, operator.counts.projections
        for count, step in enumerate(supermann(operator, w, proposer, settings.scheme(settings.alpha))):
            self.spent += (operator.counts.projections - projections) * operator.work
            projections = operator.counts.projections
            if count >= checked + CHECK_EVERY or step.norm <= foreseen:
                feedback = monitor.check.examine(point := operator.point())
                self.reduced_ratio = feedback["reduced_ratio"]
                self._ratios.append(self.reduced_ratio)
                checked, foreseen = count, FORESIGHT * step.norm / max(feedback["full_ratio"], 1.0)
                balances.append(math.log(min(max(feedback["balance"], 1 / MOST_IMBALANCE), MOST_IMBALANCE)))
            if monitor.count(KINDS[step.kind]):
                if monitor.stop != Stop.ANSWERED and count != checked:
                    monitor.check.examine(operator.point())
                break
            yield
            if not math.isfinite(step.norm):
                break
            ripe = count == checked and count >= max(length, operator.system.factor_work / operator.work)
            is_stuck = count == checked and point.tau == 0 and step.norm <= FIXED
            if is_stuck or (
                ripe and settings.adaptive_scale and (point.tau > 0 or self._has_wrong_units(point, settings))
            ):
                return point, sum(balances) / len(balances)
        return None

    def _has_wrong_units(self, point: Point, settings: Settings) -> bool:
        """In them a solution can be so large that tau is 0 for long, as it is near a certificate."""
        may_adapt = settings.adaptive_diag_scale and self._units.adaptations < BLIND_ADAPTATIONS
        return may_adapt and bool(self._units.changes(point, self._is_slow))

    def _evening(self) -> float:
        """The logarithm of a factor on the scale that takes y and s towards equal lengths."""
        y, s = self.operator.squared_lengths()
        floor = LEAST_LENGTH * (y + s) + TINY
        return LENGTH_GAIN * (LEAN + 0.5 * math.log((y + floor) / (s + floor)))

    def _following(self, before: Point, after: Point) -> float:
        """The same for the lengths by which they have moved."""
        rows = slice(self.operator.problem.layout.equalities, None)
        units = self.operator.row_units[rows]
        y = np.linalg.norm((after.y[rows] / after.tau - before.y[rows] / before.tau) * units)
        s = np.linalg.norm((after.s[rows] / after.tau - before.s[rows] / before.tau) / units)
        return min(max(MOVE_GAIN * math.log((y + TINY) / (s + TINY)), -MOST_MOVE), MOST_MOVE)

    def _metric(self, settings: Settings) -> Vector:
        problem, adaptive = self.operator.problem, settings.adaptive_scale
        rows = np.exp(2 * (self._stretches + self._units.of_rows) - self._weights) / self.scale
        rows[: problem.layout.equalities] *= self._shape.equalities if adaptive else 1.0
        rho_x = settings.rho_x or (self._shape.rho_x if adaptive else 1.0)
        rho_tau = max(RHO_TAU, PER_DATUM * (np.count_nonzero(problem.b) + np.count_nonzero(problem.c)))
        return np.concatenate([rho_x * np.exp(-2 * self._units.of_x), rows, [rho_tau]])

    def _restretch(self, point: Point) -> Point:
        """Returns the point in the new units."""
        if not self._stretchable:
            return point
        units = np.exp(self._stretches - self._weights / 2) / self.scale**0.5
        y, s = (self._cones.sizes(one) for one in (point.y * units, point.s / units))
        is_active = np.minimum(y, s) > IDLE * np.maximum(y, s)
        for cone, rows in self._stretchable:
            change = np.nan_to_num(cone.best_stretches(point.s[rows], point.y[rows]) - self._stretches[rows])
            self._stretches[rows] += np.clip(change, -MOST_STRETCH, MOST_STRETCH) * is_active[rows]
        units = np.exp(self._stretches)
        return point._replace(y=point.y * units, s=point.s / units)

    def _reweigh(self, point: Point) -> None:
        z, weights = self.operator.problem.layout.equalities, self._weights
        y, s = (self._cones.sizes(vector)[z:] for vector in (point.y, point.s))
        ratios = np.log((y + SMALL * y.mean() + TINY) / (s + SMALL * s.mean() + TINY))
        weights[z:] += WEIGHT_GAIN * (ratios - ratios.mean() - weights[z:])
        np.clip(weights, -self._shape.width, self._shape.width, out=weights)
        self._cones.pool(weights)
