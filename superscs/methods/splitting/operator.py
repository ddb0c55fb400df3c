"""The Douglas-Rachford operator of plain splitting, in the coordinates of its diagonal metric.

With Q(u) = (M (x, y) + h tau, -h'(x, y) - x'Px / tau) and M = [P A'; -A 0], one evaluation is

    resolvent = (I + Q)^-1 w,   projection = proj(2 resolvent - w),   residual = resolvent - projection.
"""

import math
from time import perf_counter

import numpy as np

import superscs._costs as costs
from superscs._counts import Counts
from superscs._floats import TINY
from superscs._threads import Workers
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.kkt.base import LinearSystem
from superscs.kkt.cg.pendants import Pruned
from superscs.kkt.cg.system import ConjugateGradients
from superscs.kkt.direct.dense import Dense
from superscs.kkt.direct.dense import suits as suits_dense
from superscs.kkt.direct.system import Direct
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.splitting import vectors
from superscs.problem.program import ConeProgram, Point
from superscs.supermann.interfaces import Operator

CG_SHARE = 0.05  # the error of an iterative solve, against the last residual; more spoils the directions
LOOSEST, TIGHTENINGS = 1e-3, 8  # the largest error, for a w of unit length; and the most tries at a first solve
LOOSEST_COLUMN = 1e-6  # the relative error of that one solve which enters every evaluation


class SplittingOperator(Operator):
    """Factors if `limits` are given, and uses conjugate gradients if they are None."""

    alpha = 0.5
    accuracy = 0.0  # relative, of the solve that all of a stage's evaluations share

    def __init__(self, problem: ConeProgram, cones: Product, limits: Limits | None, workers: Workers) -> None:
        self.problem, self._cones, self.counts, self._across = problem, cones, Counts(), workers.across
        self._n, size = len(problem.c), len(problem.c) + len(problem.b) + 1
        self._A = problem.A.scaled(np.ones(len(problem.b)), np.ones(self._n))
        self._is_stretched = any(cone.is_stretchable for cone in cones.runs)
        self._P = problem.P.with_data(problem.P.data.copy())
        self.system: LinearSystem
        if not isinstance(self._A, Csr):
            self.system = ConjugateGradients(self._A, self._P, workers)
        elif limits is None:
            self.system = Pruned(self._A, self._P, workers)
        elif self._is_stretched and suits_dense(self._A, self._P, problem.layout.equalities, workers):
            self.system = Dense(self._A, self._P, problem.layout.equalities)
        else:
            self.system = Direct(self._A, self._P, problem.layout.equalities, limits, workers)
        self._solution, self._near, self._far, self._column, self._resolvent, self._step = np.zeros((6, size))
        self._projection, self._Px = np.zeros(size), np.zeros(self._n)
        self._roots, self._w, self._tolerance = np.ones(size), np.zeros(size), math.inf

    @property
    def work(self) -> float:
        return costs.splitting_step(self.system.solve_work, self._cones.work, self._P.nnz, len(self._w))

    @property
    def row_units(self) -> Vector:
        """A slack is its coordinate in the metric times this, and a multiplier is its own over this."""
        return self._roots[self._n : -1]

    def rebind(self, problem: ConeProgram) -> bool:
        """Take new data, if its patterns are those that were analysed."""
        old, new = self.problem.A, problem.A
        fits = old.has_pattern_of(new) if isinstance(old, Csr) and isinstance(new, Csr) else type(old) is type(new)
        if fits := fits and problem.P.has_pattern_of(self._P):
            self.problem = problem
        return fits

    def set_metric(self, metric: Vector) -> None:
        """Take a diagonal metric R over (x, y, tau) that leaves each cone as it is, unless it is stretchable."""
        n, problem = self._n, self.problem
        self._roots = np.sqrt(metric)
        scale = 1 / self._roots
        problem.A.scaled(scale[n:-1], scale[:n], self._A)
        problem.P.scaled(scale[:n], scale[:n], self._P)
        self.system.factor(self.counts)
        h = np.concatenate([problem.c, problem.b]) * scale[:-1] * scale[-1]
        self.system.solve(h, self._column, self.counts, LOOSEST * float(np.linalg.norm(h)))
        if self.system.iterative:  # again, now that the solution's size is known
            self._column[-1] = 0.0
            self.system.solve(
                h, self._column, self.counts, min(self.accuracy, LOOSEST_COLUMN) * float(np.linalg.norm(self._column))
            )
        self._column[-1] = -1.0
        self._curvature, self._tolerance = float(self._column @ self._column), math.inf

    def position(self, point: Point) -> Vector:
        """The w whose evaluation gives this point, if it is a solution. It has unit length."""
        w = np.concatenate([point.x, point.y, [point.tau]]) * self._roots
        w[self._n : -1] += point.s / self._roots[self._n : -1]
        return w / np.linalg.norm(w)

    def rescaled(self, metric: Vector) -> Vector:
        """Change the metric, and return the w that stands for the last evaluation's pair."""
        slack = (self._projection - 2 * self._resolvent + self._w) * self._roots
        dual = (2 * self._resolvent - self._projection) / self._roots
        tolerance = self._tolerance
        self.set_metric(metric)
        self._tolerance = tolerance  # a loose first solve would throw away the digits that w has
        w = dual * self._roots + slack / self._roots
        return w / np.linalg.norm(w)

    def point(self) -> Point:
        """The last evaluation's pair: free entries from the resolvent, the others from the projection."""
        n, free = self._n, self._n + self.problem.layout.equalities
        s = (self._projection - 2 * self._resolvent + self._w)[n:-1] * self._roots[n:-1]
        s[: free - n] = 0.0
        u = np.concatenate([self._resolvent[:free], self._projection[free:]]) / self._roots
        return Point(u[:n], u[n:-1], s, float(u[-1] and self._resolvent[-1] / self._roots[-1]))

    def squared_lengths(self) -> tuple[float, float]:
        """Of the last evaluation's y and s, on the cones and in the metric."""
        rows = slice(self._n + self.problem.layout.equalities, -1)
        y = self._projection[rows]
        s = y - 2 * self._resolvent[rows] + self._w[rows]
        return float(y @ y), float(s @ s)

    def inner(self, a: Vector, b: Vector) -> float:
        return float(self._across(vectors.inner, (), a, b))

    def residual(self, x: Vector, out: Vector) -> None:
        is_first = self.system.iterative and self._tolerance == math.inf
        tries = TIGHTENINGS if is_first else 1  # a warm start may be far better than a loose solve
        for _ in range(tries):
            used = min(self._tolerance, LOOSEST)
            self._solve(x)
            self._finish(x, out)
            if not self._tolerance < used / 4:
                break

    def trial(self, x: Vector, direction: Vector, length: float, point: Vector, out: Vector) -> Vector:
        """Trials keep the length of x, or shrinking towards the fixed point 0 would pass for progress.

        The linear solve is linear, so all shorter trials follow from those at x and at the first trial.
        """
        before, after = self._across(vectors.squares, (length,), x, direction)
        stretch = math.sqrt(before / max(after, TINY))
        self._across(vectors.advance, (length, stretch), x, direction, point, self._step)
        if length == 1:
            self._near, self._solution, self._stretch, self._is_far = self._solution, self._near, stretch, True
            self._solve(point)
        else:
            if self._is_far:
                self._far, self._solution, self._is_far = self._solution, self._far, False
            weights = stretch * (1 - length), stretch * length / (self._stretch or 1.0)
            self._across(vectors.blend, weights, self._near, self._far, self._solution)
        self._finish(point, out)
        return self._step

    def _solve(self, w: Vector) -> None:
        self.system.solve(w, self._solution, self.counts, min(self._tolerance, LOOSEST))

    def _finish(self, w: Vector, out: Vector) -> None:
        p, g, n = self._solution, self._column, self._n
        linear = float(self._across(vectors.slope, (), g, p, w))  # the last entries of p and g are 0 and -1
        tau = linear / self._curvature
        if self._P.nnz:
            self._P.multiply(p, self._Px)
            constant = max(float(self._Px.dot(p[:n])), 0.0)
            root = math.sqrt(linear * linear + 4 * self._curvature * constant)
            tau = (linear + root) / (2 * self._curvature) if linear >= 0 else 2 * constant / (root - linear)
        self._across(vectors.reflect, (tau,), p, g, w, self._resolvent, self._projection)
        began = perf_counter()
        self._cones.project_dual(self._projection[n:-1], self.row_units if self._is_stretched else None)
        self._projection[-1] = max(self._projection[-1], 0.0)
        self.counts.cone_seconds += perf_counter() - began
        self.counts.projections += 1
        self._across(vectors.blend, (1.0, -1.0), self._resolvent, self._projection, out)
        self._w = w
        if self.system.iterative:
            self._tolerance = CG_SHARE * math.sqrt(self.inner(out, out))
