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
from superscs._types import Vector
from superscs.cones.metric import Metric
from superscs.cones.product import Product
from superscs.conic._resolvent import Resolvent, slack
from superscs.conic._stage import blend
from superscs.conic.matrices import same_pattern
from superscs.conic.problem import Point, Problem
from superscs.linsys._mixing import mix, widen
from superscs.linsys.analysis import Limits
from superscs.linsys.base import LinearSystem
from superscs.linsys.direct import Direct
from superscs.linsys.operators import Striped
from superscs.linsys.orthogonal import Orthogonal
from superscs.linsys.spectral import matrix_variables
from superscs.supermann._secant import Anderson
from superscs.supermann.scheme import Operator

INEQUALITY_FLOOR = 1e-9  # the least metric on an inequality, which bounds the growth in the factors
REFINEMENTS, REFINED = 6, 1e-3  # the most corrections to one solve, and the relative size that ends them


class SmoothedOperator(Operator):
    """The path has tau kappa = tau_weight mu. `floor` is the metric on the free entries."""

    alpha = 1.0

    def __init__(self, problem: Problem, cones: Product, limits: Limits) -> None:
        self.problem, self.counts, self.refining = problem, Counts(), False
        self._n, self._cone = len(problem.c), slice(len(problem.c), -1)
        self._metric = metric = Metric(cones)
        self._wide = widen(problem.stored_A, metric.down)
        self._A = self._wide.with_data(np.empty(self._wide.nnz))
        self.workers = cones.workers
        self._stripes = Striped(self._A, self.workers) if self.workers.pays(self._A.nnz + self._A.rows) else None
        self._P = problem.P.with_data(np.empty(problem.P.nnz))
        self._variables = matrix_variables(self._wide, problem.P, problem.layout)
        self.direct = Direct(self._A, self._P, problem.layout.z, limits, cones.workers, metric, self._variables)
        self.orthogonal = Orthogonal(self._A, self._P, metric, cones.work)
        self.system: LinearSystem = self.direct
        self._vectors = own = Resolvent(self._A, self._P, problem.layout.z)
        metric.bind(own.z[self._cone], own.u[self._cone], own.v[self._cone], own.total[self._cone])
        self.work = self.direct.solve_work + 2.0 * (cones.work + self._A.nnz + self._P.nnz) + 20.0 * len(own.z) + 4e4

    def rebind(self, problem: Problem) -> bool:
        """Take new data, if its patterns are those that were analysed."""
        wide = widen(problem.stored_A, self._metric.down)
        fits = same_pattern(wide, self._wide) and same_pattern(problem.P, self._P)
        if fits := fits and matrix_variables(wide, problem.P, problem.layout) == self._variables:
            self.problem, self._wide = problem, wide
        return fits

    def begin(self, point: Point | None, mu: float, floor: float) -> None:
        """Centre on the smoothed projection of a point, and let that be the path's point at mu."""
        problem, n, z = self.problem, self._n, np.zeros(len(self._vectors.z))
        self._metric.reset()
        self.mu, self.tau_weight, self.refining, self.system = mu, 1.0, False, self.direct
        self._floor = self._tau_root = 1.0
        if point:
            z[:-1] = np.concatenate([point.x, point.y - point.s])
            z[: n + problem.layout.z] *= math.sqrt(2)
            self._vectors.take(z, mu, 1.0)
            for _ in range(2 * bool(problem.layout.ep or problem.layout.ed or len(problem.layout.p))):
                self._metric.smooth(mu)  # their Newton steps stop early, and a warm start needs every digit
        z[-1] = 1 - mu
        self._recentre(z, floor, None)
        x, y, tau = self._unscaled(self._vectors.centre.copy())
        image, Px, self._data = np.empty(len(z) - 1), np.empty(n), np.concatenate([problem.c, problem.b])
        problem.A.multiply_both(x, y, image[n:], image)
        problem.P.multiply(x, Px)
        s = y - z[self._cone]
        s[: problem.layout.z] = 0.0
        self._metric.mend_slack(self._vectors.v[self._cone], s)
        image[:n] = -(image[:n] + Px)
        image[n:] += s
        self._offset = (image - tau * self._data) / mu
        self._offset_tau = 1 / tau + float(problem.c.dot(x) + problem.b.dot(y) + x.dot(Px) / tau) / mu
        self._offset_size = float(abs(self._offset).max(initial=1e-3))

    def _recentre(self, z: Vector, floor: float, resolvent_tau: float | None, turn: float = math.inf) -> bool:
        began, own = perf_counter(), self._vectors
        own.take(z, self.mu * self.tau_weight, math.sqrt(floor / self._floor))
        restrained = self._metric.recentre(self.mu, INEQUALITY_FLOOR, floor, turn)
        keeps_ratio = self._P.nnz and resolvent_tau and resolvent_tau > 0  # x / tau, which x'Px / tau rests on
        self._tau_root *= own.adopt(self.mu, own.u[-1] / resolvent_tau if keeps_ratio else 1.0)
        self._floor = floor
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        return restrained

    def recentre(self, z: Vector, floor: float, turn: float) -> bool:
        """Move the metric to the smoothed projection of z, the successor of the last evaluation.

        Returns whether a cone was restrained, having turned `turn` times as far as a full step does.
        """
        own = self._vectors
        return self._recentre(z, floor, own.u[-1] - own.r[-1], turn * math.sqrt(own.mu))

    def refloor(self, floor: float) -> None:
        """Go back to the stage's centre, with another floor."""
        own = self._vectors
        self.mu = own.mu
        own.origin(own.start)
        self._recentre(own.start, floor, None)

    def factor(self) -> None:
        own, down, shrink = self._vectors, self._metric.down, self._floor**-0.5
        mix(down, self._wide, shrink, self._A)
        np.divide(self.problem.P.data, self._floor, out=self._P.data)
        self.system.factor(self.counts)
        own.scale(self._data, down, shrink, 1 / self._tau_root, own.h)
        own.scale(self._offset, down, shrink, 1.0, own.offset)
        own.offset[-1] = self._offset_tau / self._tau_root
        own.keep_image(self._apply_Q(own.centre, 0.0, False))

    def solve_column(self) -> float:
        """Find k, straight after `factor`. Returns an estimate of the relative error of a solve."""
        self._solve(self._vectors.total, self._vectors.k)
        return self._vectors.keep_column()

    def _apply_Q(self, u: Vector, mu: float, minus_v: bool) -> Vector:
        """Write Q(u) + mu offset, less v if asked, to `defect`. Returns u with the implicit factors in."""
        own, metric = self._vectors, self._metric
        self.counts.matvecs += 2
        if metric.implicit:
            metric.apply((u := u.copy())[self._cone], True)
        if self._stripes:
            self._stripes.multiply_both(u, u[self._n :], own.defect[self._n :], own.defect)
        own.apply_Q(u, mu, minus_v and not metric.implicit, self._stripes is not None)
        if not metric.implicit:
            return u
        metric.apply(own.defect[self._cone], False)
        if minus_v:
            self.workers.across(blend, (1.0, -1.0), own.defect, own.v, own.defect)
        return u

    def _solve(self, rhs: Vector, out: Vector) -> None:
        self.system.solve(rhs, out, self.counts)
        out[-1] = 0.0
        if self.refining:
            self._refine(rhs.copy(), out)

    def _refine(self, rhs: Vector, out: Vector) -> None:
        """Iterative refinement, with Anderson's method in the part that GMRES usually plays."""
        mixer, error = Anderson(len(out), REFINEMENTS, 1.0, 1e-14), np.zeros(len(out))
        trial, least, previous = out.copy(), math.inf, None
        for _ in range(REFINEMENTS):
            self._apply_Q(trial, 0.0, False)
            self.system.solve(self._vectors.defect + trial - rhs, error, self.counts)
            if (size := float(error @ error)) < least:
                least = size
                np.subtract(trial, error, out=out)
            if not size > REFINED**2 * float(out @ out):
                break
            if previous:
                mixer.observe(trial - previous[0], error - previous[1])
            previous = trial, error.copy()
            trial = trial + mixer.propose(trial, error)

    def residual(self, x: Vector, out: Vector) -> None:
        own, counts, began = self._vectors, self.counts, perf_counter()
        own.take(x, self.mu * self.tau_weight, 1.0)
        self._metric.smooth(self.mu)
        counts.cone_seconds += perf_counter() - began
        counts.projections += 1
        self._apply_Q(own.u, self.mu, True)
        self._solve(own.defect, own.r)
        own.finish(self.mu, out)

    def linearise(self, correct: bool) -> None:
        """Find the path's tangent at the centre, before any evaluation.

        Unless asked to `correct`, take the centre to be on the path, which saves a solve.
        """
        own = self._vectors
        own.tangent_defect(self.problem.layout.l)
        self._solve(own.defect, own.r)
        own.keep_tangent()
        if correct:
            self._apply_Q(own.centre, own.mu, True)
            self._solve(own.defect, own.r)
            own.correct_tangent()

    def move(self, sigma: float, z: Vector | None = None) -> Vector:
        """Set mu to sigma times the centre's. Returns z, or else the centre's, moved along the tangent."""
        own = self._vectors
        change, self.mu = sigma - (1.0 if z is None else self.mu / own.mu), sigma * own.mu
        return (own.start if z is None else z) + change * own.dz

    def damp(self, z: Vector, share: float, sigma: float) -> Vector:
        """Set mu as `move` does, and return the point this share of the way from the centre to z."""
        own = self._vectors
        own.origin(own.total)
        self.mu = sigma * own.mu
        return own.total + share * (z - own.total)

    def mismatch(self, sigma: float) -> float:
        """How far u + v on the tangent is from the smoothed projection's, in units of sqrt(mu)."""
        began, mu = perf_counter(), sigma * self._vectors.mu
        worst = max(self._vectors.follow(sigma, mu * self.tau_weight), self._metric.mismatch(mu))
        self.counts.cone_seconds += perf_counter() - began
        return worst / math.sqrt(mu)

    def off_centre(self, residual: Vector) -> float:
        """The worst cone's share of a residual, in units of sqrt(mu)."""
        return max(self._metric.largest(residual[self._cone]), abs(residual[-1])) / math.sqrt(self.mu)

    def point(self) -> Point:
        """The last evaluation's resolvent, with the slack that meets the linear equations.

        It sets `slip`: how far the other linear equations are missed, against the offset's own share.
        """
        problem, own = self.problem, self._vectors
        x, y, tau = self._unscaled(own.u - own.r)
        s, missed = slack(problem.stored_A, problem.P, problem.layout.z, x, y, tau, self._data, self.mu, self._offset)
        self.slip = missed / (self.mu * self._offset_size)
        self.counts.matvecs += 2
        return Point(x, y, s, tau)

    def _unscaled(self, u: Vector) -> tuple[Vector, Vector, float]:
        if self._metric.implicit:
            self._metric.apply(u[self._cone], True)
        y = np.empty(len(self.problem.b))
        self._metric.down.multiply_transposed(u[self._cone], y)
        return u[: self._n] / self._floor**0.5, y, float(u[-1]) / self._tau_root
