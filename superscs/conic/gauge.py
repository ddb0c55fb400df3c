"""Measure a point against the stopping tests, in scaled and in original units."""

import math
from typing import NamedTuple

import numpy as np

from superscs._threads import SERIAL, Workers
from superscs._types import Vector
from superscs.conic import _residuals
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.linsys.operators import striped

TINY = 1e-300
DOUBT = 1e3  # a certificate without kappa behind it must be this much better


class Measures(NamedTuple):
    """The first eight are those of scs. An error is a residual over what its test allows: 1 passes."""

    res_pri: float = math.nan
    res_dual: float = math.nan
    gap: float = math.nan
    pobj: float = math.nan
    dobj: float = math.nan
    res_infeas: float = math.nan
    res_unbdd_a: float = math.nan
    res_unbdd_p: float = math.nan
    residual_error: float = math.inf  # SCS's primal test, held row by row, and its dual test
    gap_error: float = math.inf
    scaled_error: float = math.inf  # all three tests in scaled units
    drift: float = math.inf  # how far the residuals may move the objective, against the gap's allowance
    infeasibility: float = math.inf  # of y as a certificate, in scaled units
    unboundedness: float = math.inf  # of (x, s) likewise
    scaled_residual: float = math.inf  # the larger of the two, relative and in scaled units
    balance: float = 1.0  # the relative primal residual over the dual one, in scaled units

    @property
    def error(self) -> float:
        return max(self.residual_error, self.gap_error)


class Gauge:
    """Knows the original units of a problem's x, s and objective. It keeps the last primal residual."""

    def __init__(
        self,
        problem: Problem,
        x_unit: Vector,
        s_unit: Vector,
        cost: float,
        settings: Settings,
        workers: Workers = SERIAL,
    ) -> None:
        self._A, self._workers = striped(problem.A, workers, problem.A.nnz + problem.A.rows), workers
        self._problem, self._settings = problem, settings
        self._s_unit, self._dual_unit, self._cost = s_unit, cost / x_unit, cost
        # With no objective to hold x back, a huge x must not pass for feasible by loosening its own test.
        self.has_objective = bool(np.count_nonzero(problem.c) or problem.P.nnz)
        self._reach = math.inf if self.has_objective else 1.0
        self.Ax, self.primal = np.empty((2, len(problem.b)))
        self._ATy, self._Px, self._dual = np.zeros((3, len(problem.c)))

    def _norms(self, weight: float, *vectors: Vector) -> tuple[float, list[float], list[float]]:
        if len(parts := self._workers.each_span(_residuals.norms, (weight,), *vectors)) == 1:
            return parts[0]
        products, scaled, original = zip(*parts)
        return sum(products), np.max(scaled, axis=0).tolist(), np.max(original, axis=0).tolist()

    def measure(self, point: Point) -> Measures:
        (x, y, s, tau), problem, settings, cost = point, self._problem, self._settings, self._cost
        self._A.multiply_both(x, y, self.Ax, self._ATy)
        if problem.P.nnz:
            problem.P.multiply(x, self._Px)
        # Each list holds the largest entry of: the residual, its three terms, and the first two's sum.
        yr, primal, primal0 = self._norms(-tau, self.Ax, s, problem.b, self._s_unit, y, self.primal)
        xr, dual, dual0 = self._norms(tau, self._Px, self._ATy, problem.c, self._dual_unit, x, self._dual)
        xPx, cx, by = float(x.dot(self._Px)), float(x.dot(problem.c)), float(y.dot(problem.b))
        if not math.isfinite(yr + xr + xPx + cx + by + tau):
            return Measures()

        # A large solution looks like a certificate too, but its objectives cancel: it has no kappa.
        has_tau = tau > 1e-150
        xPx = xPx / tau if has_tau else 0.0
        kappa, limit = -(xPx + cx + by), max(settings.eps_infeas, TINY)
        res_infeas = res_a = res_p = math.nan
        infeasibility = unboundedness = math.inf
        if by < 0:
            res_infeas = dual0[2] / cost / -by
            infeasibility = dual[2] / -by / limit * (1 if kappa > -0.01 * by else DOUBT)
        if cx < 0:
            res_a, res_p = primal0[4] / cost / -cx, dual0[1] / cost / -cx
            unboundedness = max(primal[4], dual[1]) / -cx / limit * (1 if kappa > -0.01 * cx else DOUBT)
        rays = res_infeas, res_a, res_p
        if not has_tau:
            unknown = (math.nan,) * 5
            return Measures(*unknown, *rays, infeasibility=infeasibility, unboundedness=unboundedness)

        absolute, relative = settings.eps_abs * tau + TINY, settings.eps_rel
        gap, size = abs(kappa), max(xPx, abs(cx), abs(by))
        gap_allowed = absolute / cost + relative * size + TINY
        residual_error = max(
            _residuals.row_error(self.primal, problem.b, tau, self._s_unit, absolute, relative, primal0[1]),
            dual0[0] / (absolute + relative * max(dual0[1:4])),
        )
        residual = max(
            primal[0] / (tau + min(primal[1], self._reach * (tau + primal[3]))), dual[0] / (tau + max(dual[1:4]))
        )
        scaled = max(residual, gap / (tau + size)) / max(settings.eps_abs, relative, TINY)
        drift = max(abs(yr), abs(xr)) / tau / gap_allowed
        objectives = cost * gap / tau, cost * (xPx / 2 + cx) / tau, -cost * (xPx / 2 + by) / tau
        balance = (primal[0] / (max(primal[1:4]) + TINY) + TINY) / (dual[0] / (max(dual[1:4]) + TINY) + TINY)
        errors = residual_error, gap / gap_allowed, scaled, drift, infeasibility, unboundedness
        return Measures(primal0[0] / tau, dual0[0] / tau, *objectives, *rays, *errors, residual, balance)
