"""The Douglas-Rachford operator of a smoothed stage, in the coordinates of its barrier metric.

The stage at level mu seeks Q(u) + mu offset = v with u = (x, y, tau) and v = (0, s, kappa) centred.
One evaluation takes the smoothed projection (u, v) of z, and then the r with

    r + Q(u) - Q(u - r) = Q(u) + mu offset - v.

In this defect form the fixed point is exact even if the factors are not. The residual is 2r on the
cones' entries, which makes the operator nonexpansive once free entries are held times sqrt(2).

Tau's equation is replaced by the product of all equations with the stage's centre c. Since
c'Q(u) + Q(c)'u = -(tau_c / tau) |x - tau x_c / tau_c|_P^2, every term of it is of the order of mu.
Then r = p + theta (c - k), where p and k solve the linear system for the defect and for c + Q(c).
"""

import math
from time import perf_counter

import numpy as np

from superscs._counts import Counts
from superscs._tune import T
from superscs._types import Vector
from superscs.cones.metric import Metric
from superscs.cones.product import Product
from superscs.conic import _stage
from superscs.conic.matrices import same_pattern
from superscs.conic.problem import Point, Problem
from superscs.linsys._mixing import mix, widen
from superscs.linsys.direct import Direct
from superscs.linsys.orthogonal import Orthogonal
from superscs.supermann._secant import Anderson
from superscs.supermann.scheme import Operator

ROOT2 = math.sqrt(2)


class SmoothedOperator(Operator):
    alpha = 1.0

    def __init__(self, problem: Problem, cones: Product, max_entries: float) -> None:
        self.problem, self.counts, self.refining = problem, Counts(), False
        self._n = n = len(problem.c)
        self._free, size = n + problem.layout.z, n + len(problem.b) + 1
        self._cone = cone = slice(n, size - 1)
        self._z, self._u, self._v, self._r, self._defect, self._total = np.zeros((6, size))
        self._centre, self._image, self._ray, self._row, self._k, self._h, self._offset = np.zeros((7, size))
        self._Px, self._drift, self._Pk = np.zeros((3, n))
        self._metric = Metric(cones, self._z[cone], self._u[cone], self._v[cone])
        self._wide = widen(problem.stored_A, self._metric.down)
        self._A = self._wide.with_data(np.empty(self._wide.nnz))
        self._P = problem.P.with_data(problem.P.data.copy())
        self.direct = Direct(self._A, self._P, problem.layout.z, max_entries, cones.workers, self._metric)
        self.orthogonal = Orthogonal(self._A, self._P, self._metric, cones.work)
        self.system = self.direct
        self.work = self.system.solve_work + 2.0 * cones.work + 2.0 * (self._A.nnz + self._P.nnz) + 20.0 * size + 4e4

    def rebind(self, problem: Problem) -> bool:
        """Take new data, if its patterns are those that were analysed."""
        wide = widen(problem.stored_A, self._metric.down)
        if fits := same_pattern(wide, self._wide) and same_pattern(problem.P, self._P):
            self.problem, self._wide = problem, wide
        return fits

    def begin(self, point: Point | None, mu: float, floor: float) -> None:
        """Centre on the smoothed projection of a point, and let that be the path's point at mu."""
        problem, n, z = self.problem, self._n, np.zeros(len(self._z))
        self._metric.reset()
        self.system = self.direct
        self._floor, self._tau_root, self.mu, self.refining = 1.0, 1.0, mu, False
        self.tau_weight = 1.0
        if point:
            z[:-1] = np.concatenate([point.x, point.y - point.s])
            z[: self._free] *= ROOT2
        z[-1] = 1 - mu * self.tau_weight
        self._recentre(z, floor)
        x, y, tau = self._unscaled(self._centre.copy())
        s = y - z[self._cone]
        s[: problem.layout.z] = 0.0
        image, Px = np.empty(len(z) - 1), np.empty(n)
        problem.A.multiply_both(x, y, image[n:], image[:n])
        problem.P.multiply(x, Px)
        self._offset_x, self._offset_y = (image[:n] + Px + tau * problem.c) / -mu, (s + image[n:] - tau * problem.b) / mu
        self._offset_tau = self.tau_weight / tau + float(problem.c @ x + problem.b @ y + x @ Px / tau) / mu
        self._offset_size = max(abs(self._offset_x).max(initial=0.0), abs(self._offset_y).max(initial=0.0), 1e-3)

    def _recentre(self, z: Vector, floor: float) -> None:
        began, u, v, free = perf_counter(), self._u, self._v, self._free
        self._z[:] = z
        self._metric.recentre(self.mu, T.get("ofl", 1e-9), floor)
        np.multiply(z[:free], math.sqrt(floor / self._floor) / ROOT2, out=u[:free])
        tau, kappa = _smoothed(float(z[-1]), self.mu * self.tau_weight)
        self._floor = floor
        self._tau_root *= math.sqrt(kappa / tau)
        u[-1] = v[-1] = math.sqrt(self.mu * self.tau_weight)
        self._centre[:], self._centre_slack, self._centre_mu = u, v.copy(), self.mu
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1

    def recentre(self, z: Vector, floor: float) -> None:
        """Move the metric to the smoothed projection of z, the successor of the last evaluation."""
        if self._P.nnz and (tau := self._u[-1] - self._r[-1]) > 0:
            z[: self._n] *= _smoothed(float(z[-1]), self.mu * self.tau_weight)[0] / tau  # keeps x / tau
        self._recentre(z, floor)

    def refloor(self, floor: float) -> None:
        """Go back to the stage's centre, with another metric on the free entries."""
        self.mu = self._centre_mu
        self._recentre(self._origin(), floor)

    def _origin(self) -> Vector:
        z = self._centre - self._centre_slack
        z[: self._free] *= ROOT2
        return z

    def factor(self) -> None:
        n, down, problem, centre, root = self._n, self._metric.down, self.problem, self._centre, self._floor**0.5
        mix(down, self._wide, 1 / root, self._A)
        np.divide(problem.P.data, self._floor, out=self._P.data)
        self.system.factor(self.counts)
        h, offset, image = self._h, self._offset, self._image
        np.divide(problem.c, root, out=h[:n])
        down.multiply(problem.b, h[n:])
        h /= self._tau_root
        np.divide(self._offset_x, root, out=offset[:n])
        down.multiply(self._offset_y, offset[n:])
        offset[-1] = self._offset_tau / self._tau_root
        y = self._apply_Q(centre, 0.0, image)
        self._centre_offset = float(centre[:n] @ offset[:n] + y @ offset[n:-1] + centre[-1] * offset[-1])
        image[-1] = -float(centre[:-1] @ image[:-1]) / centre[-1]
        np.subtract(centre, image, out=self._row)
        self._row[-1] = 0.0

    def solve_column(self) -> float:
        """Find k. Returns by what share the two ways to compute theta's coefficient differ."""
        centre, k = self._centre, self._k
        self._solve(centre + self._image, k)
        np.subtract(centre, k, out=self._ray)
        self._slope, expected = float(centre @ centre - self._row @ k), float(self._ray @ self._ray)
        if self._P.nnz:
            self._P.multiply(k, self._Pk)
            self._kPk = max(float(k[: self._n] @ self._Pk), 0.0)
            expected += self._kPk
        error = abs(self._slope - expected) / expected
        if not self._slope > 0.1 * expected:
            self._slope = expected
        return error

    def _solve(self, rhs: Vector, out: Vector) -> None:
        self.system.solve(rhs, out, self.counts)
        out[-1] = 0.0
        if not self.refining:
            return
        # Iterative refinement, with Anderson's method in the part that GMRES usually plays.
        limit, (left, error) = T.get("ref", 6), np.zeros((2, len(out)))
        mixer, trial, least, previous = Anderson(len(out), limit, 1.0, 1e-14), out.copy(), math.inf, None
        for _ in range(limit):
            self._apply_Q(trial, 0.0, left)
            self.system.solve(left + trial - rhs, error, self.counts)
            if (size := float(error @ error)) < least:
                least = size
                np.subtract(trial, error, out=out)
            if not size > T.get("rtol", 1e-3) ** 2 * float(out @ out):
                break
            if previous:
                mixer.observe(trial - previous[0], error - previous[1])
            previous = trial, error.copy()
            trial = trial + mixer.propose(trial, error)

    def _apply_Q(self, u: Vector, mu: float, out: Vector) -> Vector:
        """All but the last entry of Q(u) + mu offset. Returns y with the implicit factors applied."""
        n, y = self._n, u[self._cone]
        if self._metric.implicit:
            self._metric.apply(y := y.copy(), True)
        self._A.multiply_both(u, y, out[n:], out)
        if self._P.nnz:
            self._P.multiply(u, self._Px)
            out[:n] += self._Px
        _stage.add_data(out, n, u[-1], self._h, mu, self._offset)
        if self._metric.implicit:
            self._metric.apply(out[self._cone], False)
        self.counts.matvecs += 2
        return y

    def residual(self, x: Vector, out: Vector) -> None:
        u, v, r, free, began = self._u, self._v, self._r, self._free, perf_counter()
        self._z[:] = x
        np.divide(x[:free], ROOT2, out=u[:free])
        self._metric.smooth(self.mu)
        u[-1], v[-1] = tau, _ = _smoothed(float(x[-1]), self.mu * self.tau_weight)
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        self._apply_Q(u, self.mu, self._defect)
        self._defect -= v
        self._solve(self._defect, r)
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

    def linearise(self, correct: bool) -> None:
        """Find the path's tangent at the stage's centre, for `predict` and `mismatch`."""
        centre, v, free = self._centre, self._centre_slack, self._free
        self._start, self._w, self._dw = self._origin(), centre + v, v.copy()
        rows = slice(free, free + self.problem.layout.l)
        self._dw[rows] = 2 * self._centre_mu / self._w[rows]  # the metric's floor may keep u and v apart there
        excess, self._dz = self._dw - v, np.empty_like(v)
        self._solve(self._image + excess, self._r)
        _stage.weigh(self._r, float(centre @ excess - self._row @ self._r) / self._slope, self._ray, free, self._dz)
        self._dz -= self._dw
        if correct:
            self._apply_Q(centre, self._centre_mu, self._defect)
            self._solve(self._defect - v, self._r)
            theta = self._centre_mu * self._centre_offset - float(centre @ v + self._row @ self._r)
            _stage.weigh(self._r, theta / self._slope, self._ray, free, self._total)
            self._start -= self._total
            self._dz -= self._total

    def predict(self, sigma: float) -> Vector:
        """Set the level to sigma times the centre's, and return the tangent's z for it."""
        self.mu = sigma * self._centre_mu
        return self._start - (1 - sigma) * self._dz

    def relevel(self, z: Vector, sigma: float) -> Vector:
        """The same, but moving along the tangent from a z of the present level."""
        change, self.mu = sigma - self.mu / self._centre_mu, sigma * self._centre_mu
        return z + change * self._dz

    def mismatch(self, sigma: float) -> float:
        """How far u + v at that z is from the tangent's, in the worst cone and in units of sqrt(mu)."""
        began, z, total, mu = perf_counter(), self._z, self._total, sigma * self._centre_mu
        _stage.shift(self._start, sigma - 1, self._dz, z)
        _stage.shift(self._w, sigma - 1, self._dw, total)
        worst = self._metric.mismatch(total[self._cone], mu)
        self.counts.cone_seconds += perf_counter() - began
        return max(worst, abs(math.sqrt(z[-1] * z[-1] + 4 * mu * self.tau_weight) - total[-1])) / math.sqrt(mu)

    def off_centre(self, residual: Vector) -> float:
        """The worst cone's share of a residual, in units of sqrt(mu)."""
        return max(self._metric.largest(residual[self._cone]), abs(residual[-1])) / math.sqrt(self.mu)

    def point(self, along: float = 0.0) -> Point:
        """The last evaluation's resolvent, with the slack that meets the linear equations.

        `slip` tells how far it misses the other linear equations, against the offset's own share.
        """
        problem, z = self.problem, self.problem.layout.z
        x, y, tau = self._unscaled(self._u - self._r + along * self._ray if along else self._u - self._r)
        s, dual = np.empty(len(y)), np.empty(len(x))
        problem.A.multiply_both(x, y, s, dual)
        problem.P.multiply(x, self._Px)
        self.counts.matvecs += 2
        s = tau * problem.b - s + self.mu * self._offset_y
        dual += self._Px + tau * problem.c + self.mu * self._offset_x
        self.slip = max(abs(dual).max(initial=0.0), abs(s[:z]).max(initial=0.0)) / (self.mu * self._offset_size)
        s[:z] = 0.0
        return Point(x, y, s, tau)

    def _unscaled(self, u: Vector) -> tuple[Vector, Vector, float]:
        if self._metric.implicit:
            self._metric.apply(u[self._cone], True)
        y = np.empty(len(self.problem.b))
        self._metric.down.multiply_transposed(u[self._cone], y)
        return u[: self._n] / self._floor**0.5, y, float(u[-1]) / self._tau_root


def _smoothed(z: float, mu: float) -> tuple[float, float]:
    large = (abs(z) + math.sqrt(z * z + 4 * mu)) / 2
    return (large, mu / large) if z > 0 else (mu / large, large)
