"""The Douglas-Rachford operator of a smoothed stage, in the coordinates of its barrier metric.

The stage at level mu seeks Q(u) + mu offset = v with u = (x, y, tau) and v = (0, s, kappa) centred.
One evaluation takes the smoothed projection (u, v) of z, and then the r with

    r + Q(u) - Q(u - r) = Q(u) + mu offset - v.

In this defect form the fixed point is exact even if the factors are not. The residual is 2r on the
cones' entries, which makes the operator nonexpansive once free entries are held times sqrt(2).

Tau's equation is replaced by the product of all equations with the stage's centre c. Since
c'Q(u) + Q(c)'u = -(tau_c / tau) |x - tau x_c / tau_c|_P^2, every term of it is of the order of mu.
"""

import math
from functools import partial
from time import perf_counter

import numpy as np

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.cones.base import Map
from superscs.cones.metric import Metric
from superscs.cones.product import Product
from superscs.conic import _stage
from superscs.conic.problem import Point, Problem
from superscs.linsys._mixing import mix, widen
from superscs.linsys.direct import Direct
from superscs.supermann.scheme import Operator

ROOT2 = math.sqrt(2)


class SmoothedOperator(Operator):
    alpha = 1.0

    def __init__(self, problem: Problem, cones: Product, max_entries: float) -> None:
        self.problem, self.cones, self.counts = problem, cones, Counts()
        self._metric = Metric(cones)
        self._n = n = len(problem.c)
        self._free, size = n + problem.layout.z, n + len(problem.b) + 1
        self._wide = widen(problem.stored_A, self._metric.down)
        self._A = self._wide.with_data(np.empty(self._wide.nnz))
        self._P = problem.P.with_data(problem.P.data.copy())
        self.system = Direct(self._A, self._P, problem.layout.z, max_entries, cones.workers, self._metric)
        self._u, self._v, self._r, self._defect, self._centre, self._image = np.zeros((6, size))
        self._ray, self._row, self._h, self._offset, self._spare = np.zeros((5, size))
        self._Px, self._drift, self._Pk = np.zeros((3, n))
        self._cone = slice(n, size - 1)
        self.work = self.system.solve_work + 2.0 * cones.work + 2.0 * (self._A.nnz + self._P.nnz) + 20.0 * size + 4e4

    def begin(self, point: Point | None, mu: float, floor: float) -> None:
        """Centre on the smoothed projection of a point, and let that be the path's point at mu."""
        self._metric.reset()
        self._x_root, self._tau_root, self._floor = 1.0, 1.0, 1.0
        z = np.zeros(len(self._u))
        if point:
            z[:] = np.concatenate([point.x, point.y - point.s, [point.tau]])
            z[: self._free] *= ROOT2
        self.mu = mu
        self._recentre(z, floor)
        x, y, s, tau = self._unscaled(self._centre.copy(), self._v.copy())
        problem, n = self.problem, self._n
        image, Px = np.empty(len(z) - 1), np.empty(n)
        problem.A.multiply_both(x, y, image[n:], image[:n])
        problem.P.multiply(x, Px)
        self._offset_x, self._offset_y = (image[:n] + Px + tau * problem.c) / -mu, (s + image[n:] - tau * problem.b) / mu
        self._offset_tau = 1 / tau + float(problem.c @ x + problem.b @ y + x @ Px / tau) / mu

    def _recentre(self, z: Vector, floor: float) -> None:
        began, u, v, free, cone = perf_counter(), self._centre, self._v, self._free, self._cone
        self._metric.recentre(z[cone], self.mu, floor * T.get("ofl", 1), floor, u[cone], v[cone])
        np.multiply(z[:free], math.sqrt(floor / self._floor) / ROOT2, out=u[:free])
        tau, kappa = _smoothed(float(z[-1]), self.mu)
        self._floor, self._x_root = floor, math.sqrt(floor)
        self._tau_root *= math.sqrt(kappa / tau)
        u[-1] = v[-1] = math.sqrt(self.mu)
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1

    def recentre(self, z: Vector, floor: float) -> None:
        """Move the metric to the smoothed projection of z."""
        if self._P.nnz and (tau := self._u[-1] - self._r[-1]) > 0:
            z[: self._n] *= _smoothed(float(z[-1]), self.mu)[0] / tau  # keeps x / tau
        self._recentre(z, floor)

    def refloor(self, floor: float) -> None:
        self._recentre(self.origin(), floor)

    def origin(self) -> Vector:
        """The z of the stage's centre."""
        z = self._centre - self._v
        z[: self._free] *= ROOT2
        return z

    def factor(self) -> float:
        """Factor at the current metric. Returns the relative error of a solve."""
        n, down, problem, centre = self._n, self._metric.down, self.problem, self._centre
        mix(down, self._wide, 1 / self._x_root, self._A)
        np.divide(problem.P.data, self._floor, out=self._P.data)
        self.system.factor(self.counts)
        h, offset = self._h, self._offset
        np.divide(problem.c, self._x_root, out=h[:n])
        down.multiply(problem.b, h[n:])
        h /= self._tau_root
        np.divide(self._offset_x, self._x_root, out=offset[:n])
        down.multiply(self._offset_y, offset[n:])
        offset[-1] = self._offset_tau / self._tau_root

        image, k, row = self._image, self._spare, self._row
        unscaled = self._apply_Q(centre, 0.0, image)
        self._centre_offset = float(centre[:n] @ offset[:n] + unscaled @ offset[n:-1] + centre[-1] * offset[-1])
        image[-1] = -float(centre[:-1] @ image[:-1]) / centre[-1]
        self.system.solve(centre + image, k, self.counts)
        k[-1] = 0.0
        np.subtract(centre, k, out=self._ray)
        np.subtract(centre, image, out=row)
        row[-1] = 0.0
        self._slope = float(centre @ centre - row @ k)
        expected = float(self._ray @ self._ray)
        if self._P.nnz:
            self._P.multiply(k, self._Pk)
            self._kPk = max(float(k[:n] @ self._Pk), 0.0)
            expected += self._kPk
        error = abs(self._slope - expected) / expected
        if not self._slope > 0.1 * expected:
            self._slope = expected
        return error

    def _apply_Q(self, u: Vector, mu: float, out: Vector) -> Vector:
        """All but the last entry of Q(u) + mu offset. Returns y with the implicit factors applied."""
        n, y = self._n, u[self._cone]
        if self._metric.implicit:
            self._metric.apply(Map.UNSCALE_DUAL, y := y.copy())
        self._A.multiply_both(u, y, out[n:], out)
        if self._P.nnz:
            self._P.multiply(u, self._Px)
            out[:n] += self._Px
        _stage.add_data(out, n, u[-1], self._h, mu, self._offset)
        if self._metric.implicit:
            self._metric.apply(Map.SCALE_SLACK, out[self._cone])
        self.counts.matvecs += 2
        return y

    def residual(self, x: Vector, out: Vector) -> None:
        u, v, r, free, cone, began = self._u, self._v, self._r, self._free, self._cone, perf_counter()
        np.divide(x[:free], ROOT2, out=u[:free])
        self._metric.smooth(x[cone], self.mu, u[cone], v[cone])
        u[-1], v[-1] = tau, _ = _smoothed(float(x[-1]), self.mu)
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        self._apply_Q(u, self.mu, self._defect)
        self._defect -= v
        self.system.solve(self._defect, r, self.counts)
        r[-1] = 0.0
        constant = float(self._row.dot(r) + self._image.dot(u) + self._centre.dot(v)) - self.mu * self._centre_offset
        theta = self._curved_root(constant, tau) if self._P.nnz else -constant / self._slope
        _stage.weigh(r, theta, self._ray, free, out)

    def _curved_root(self, constant: float, tau: float) -> float:
        """The root of (constant + slope theta) (t - theta) + |e + theta k|_P^2 that leaves tau positive."""
        n, t, e = self._n, tau / float(self._centre[-1]), self._drift
        np.multiply(self._centre[:n], -t, out=e)
        e += self._u[:n]
        e -= self._r[:n]
        self._P.multiply(e, self._Px)
        a = max(self._slope - self._kPk, 1e-12 * self._slope)
        b = constant - self._slope * t - 2 * float(e.dot(self._Pk))
        c = -constant * t - float(e.dot(self._Px))
        root = math.sqrt(max(b * b - 4 * a * c, 0.0))
        return 2 * c / (root - b) if b < 0 else -(b + root) / (2 * a)

    def tangent(self) -> tuple[Vector, Vector, Vector, Vector]:
        """Newton's prediction for the level sigma mu is z - (1 - sigma) dz, with u + v = w - (1 - sigma) dw.

        Call it after `factor`, before any evaluation. Returns (z, dz, w, dw).
        """
        centre, v, free = self._centre, self._v, self._free
        w, dw = centre + v, v.copy()
        rows = slice(free, free + self.problem.layout.l)
        dw[rows] = 2 * self.mu / w[rows]  # the metric's floor may keep u and v apart there
        z, dz = self.origin(), self._linear_step(self._image - v + dw, float(centre @ (dw - v)))
        if T.get("p2", 0):
            self._apply_Q(centre, self.mu, self._defect)
            first = self._linear_step(self._defect - v, self.mu * self._centre_offset - float(centre @ v))
            z -= first
            dz -= first
        dz -= dw
        return z, dz, w, dw

    def _linear_step(self, defect: Vector, product: float) -> Vector:
        r, out = self._r, np.empty_like(defect)
        self.system.solve(defect, r, self.counts)
        r[-1] = 0.0
        _stage.weigh(r, (product - float(self._row @ r)) / self._slope, self._ray, self._free, out)
        return out

    def mismatch(self, z: Vector, total: Vector, mu: float) -> float:
        """How far u + v at z is from `total` in the worst cone, in units of sqrt(mu)."""
        began, cone = perf_counter(), self._cone
        worst = self._metric.mismatch(z[cone], total[cone], mu, self._u[cone], self._spare[cone])
        self.counts.cone_seconds += perf_counter() - began
        return max(worst, abs(math.sqrt(z[-1] * z[-1] + 4 * mu) - total[-1])) / math.sqrt(mu)

    def off_centre(self, residual: Vector) -> float:
        """The worst cone's share of a residual, in units of sqrt(mu)."""
        return max(self._metric.largest(residual[self._cone]), abs(residual[-1])) / math.sqrt(self.mu)

    def point(self) -> Point:
        """The last evaluation's resolvent pair, which meets the linear equations."""
        v = self._v + self._r
        v[: self._free] = 0.0
        return self._unscaled(self._u - self._r, v)

    def _unscaled(self, u: Vector, v: Vector) -> Point:
        metric, cone = self._metric, self._cone
        if metric.implicit:
            metric.apply(Map.UNSCALE_DUAL, u[cone])
            metric.apply(Map.UNSCALE_SLACK, v[cone])
        y, s = np.empty((2, len(self.problem.b)))
        metric.down.multiply_transposed(u[cone], y)
        metric.up.multiply(v[cone], s)
        return Point(u[: self._n] / self._x_root, y, s, float(u[-1]) / self._tau_root)


def _smoothed(z: float, mu: float) -> tuple[float, float]:
    large = (abs(z) + math.sqrt(z * z + 4 * mu)) / 2
    return (large, mu / large) if z > 0 else (mu / large, large)
