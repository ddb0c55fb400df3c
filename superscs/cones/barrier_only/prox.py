"""The smoothed projection of any barrier, by Newton's method.

In the coordinates w = R s of the metric, it minimises |w + z|^2 / 2 + mu f(s). Near the point at which the metric was
taken, the Hessian I + mu R^-T Hess f R^-1 is about twice the identity, so CG needs few products with it.
"""

import math
from typing import NamedTuple

import numpy as np

import superscs._costs as costs
from superscs._floats import TINY
from superscs._types import Vector
from superscs.cones.barrier_only.conjugate import solve_by_cg
from superscs.cones.barrier_only.local import BarrierAt, DenseRoot, Local, Root, inside
from superscs.cones.barrier_only.timer import Timer

# Lengths of steps are in the objective's own norm, over sqrt(mu). A step leaves an error of about its square.
CLOSE, LEAST_ERROR = 0.5, 1e-4  # the longest step that can be the last, and the error that is sought without a leeway
STEPS, PATIENT_STEPS = 25, 50  # from the last answer, and for each mu after that has failed
LEVEL_FACTOR = 0.1  # by which mu falls between centres, when the search must start again from its own
BACKTRACK, SHORTEST = 0.5, 1e-9  # of a step
OVERSHOOT = 0.5  # a trial is taken unless the slope there has turned, and grown to this share of the first
LARGEST_DENSE = 150  # entries of a cone. Up to here one call for all directions costs less than the calls of CG
CG_SHARE, CG_STEPS = 0.1, 60  # of the gradient; after so many steps the metric is too far off, and the matrix is formed


class Position(NamedTuple):
    scaled: Vector  # w
    local: Local


class Prox:
    """For one cone. Each answer starts the search for the next."""

    def __init__(self, barrier_at: BarrierAt, interior: Vector, timer: Timer) -> None:
        self._barrier_at, self._interior, self.size = barrier_at, interior, len(interior)
        self.timer = timer
        self.reset()

    def reset(self) -> None:
        local = inside(self._barrier_at, self._interior.copy())
        if local is None:
            raise ValueError("a cone's interior_point is outside the domain of its barrier")
        self.degree = max(-float(local.gradient @ local.point), 1.0)
        self._take_metric(Root(), 1.0, local)

    def _take_metric(self, root: Root, factor: float, local: Local) -> None:
        self.root, self.factor = root, factor  # R is their product
        self._centre = self.last = Position(factor * root.times(local.point[None])[0], local)
        self._along_t = factor * root.times(np.eye(1, self.size))[0]

    def smooth(self, z: Vector, mu: float, leeway: float) -> Vector:
        """The slack w. The multiplier is w + z."""
        error = max(leeway, LEAST_ERROR)
        if np.isfinite(z).all() and not self._descend(z, mu, error, STEPS):
            self._start_over(z, mu, error)
        return self.last.scaled

    def recentre(self, z: Vector, mu: float) -> tuple[Vector, Vector]:
        """Move the metric to mu Hess f at the smoothed projection. Returns the multiplier and the slack there."""
        self.smooth(z, mu, CLOSE**4)
        local = self.last.local
        self.timer.begin(costs.schur_by_roots(self.size, 0))
        root = local.root(self.root)
        self._take_metric(DenseRoot.of(root, self.size) if self.size <= LARGEST_DENSE else root, math.sqrt(mu), local)
        return -self.factor * self.root.solve_transposed(local.gradient[None])[0], self.last.scaled

    def curvature(self, directions: Vector, mu: float) -> Vector:
        """The objective's Hessian at the last answer, times these."""
        self.timer.begin()
        products = self.last.local.hessian_times(self.root.solve(directions))
        return directions + mu / self.factor**2 * self.root.solve_transposed(products)

    def _start_over(self, z: Vector, mu: float, error: float) -> None:
        """Follow mu down from where a multiple of the centre is close."""
        level, (scaled, local) = max(float(z @ z), mu), self._centre
        stretch = math.sqrt(self.degree * level / float(scaled @ scaled))
        self.last = self._moved(Position(stretch * scaled, local), stretch * local.point, z, level) or self._centre
        while mu < level < 1 / TINY:
            self._descend(z, level, CLOSE**2, PATIENT_STEPS)
            level *= LEVEL_FACTOR
        self._descend(z, mu, error, PATIENT_STEPS)

    def _descend(self, z: Vector, mu: float, error: float, limit: int) -> bool:
        """Returns whether it got close."""
        if self.last.local.gap is not None:
            self.last = self._moved(self.last, self.last.local.point.copy(), z, mu) or self.last
        for _ in range(limit):
            scaled, local = self.last
            gradient = scaled + z + mu / self.factor * self.root.solve_transposed(local.gradient[None])[0]
            step = self._newton_step(gradient, mu, error * math.sqrt(mu))
            descent = -float(gradient @ step)
            length = math.sqrt(max(descent, 0.0) / mu)
            if not (math.isfinite(descent) and self._search_line(step, descent, length < CLOSE, z, mu)):
                return False
            if length < CLOSE and length * length <= error:
                return True
        return False

    def _newton_step(self, gradient: Vector, mu: float, error: float) -> Vector:
        if self.size > LARGEST_DENSE:
            square = float(gradient @ gradient)
            enough = max(min(CG_SHARE**2 * square, CG_SHARE**2 * max(mu, CG_SHARE * square)), error**2, TINY)
            step = solve_by_cg(lambda one: self.curvature(one[None], mu)[0], -gradient, enough, CG_STEPS)
            if step is not None:
                return step
        self.timer.begin(costs.schur_by_roots(self.size, self.size))
        matrix = self.curvature(np.eye(self.size), mu)
        try:
            return np.linalg.solve(matrix, -gradient)
        except np.linalg.LinAlgError:
            return np.full(self.size, np.nan)

    def _search_line(self, step: Vector, descent: float, is_short: bool, z: Vector, mu: float) -> bool:
        """Returns whether it moved. The objective is convex, so its slope tells enough."""
        (scaled, local), change, share = self.last, self.root.solve(step[None])[0] / self.factor, 1.0
        while share > SHORTEST:
            trial = self._moved(Position(scaled + share * step, local), local.point + share * change, z, mu)
            if trial is not None and (
                is_short or (trial.scaled + z) @ step + mu * (trial.local.gradient @ change) <= OVERSHOOT * descent
            ):
                self.last = trial
                return True
            share *= BACKTRACK
        return False

    def _moved(self, position: Position, point: Vector, z: Vector, mu: float) -> Position | None:
        """The barrier at a new point. A gap gets its best value, which takes a curved wall out of Newton's way."""
        scaled, local = position.scaled, self._barrier_at(point) if np.isfinite(point).all() else None
        if local is None or local.gap is None:
            return None if local is None else Position(scaled, local)
        square = float(self._along_t @ self._along_t)
        pull = float((scaled + z) @ self._along_t) - square * local.gap
        root = math.sqrt(pull * pull + 4 * square * mu)
        gap = 2 * mu / (root + pull) if pull > 0 else (root - pull) / (2 * square)
        if not 0 < gap < math.inf:
            return None
        scaled = scaled + (gap - local.gap) * self._along_t
        local.set_gap(gap)
        return Position(scaled, local)
