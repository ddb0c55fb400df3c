"""A barrier f at one point. Directions are the rows of an array, so that many can be taken at once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from superscs._floats import EPSILON
from superscs._types import Vector

WELL_CONDITIONED = 1e8  # a Hessian of this condition keeps half of the digits of its least eigenvalue
ROUNDS = 3  # each resolves about as many more orders of its eigenvalues


class Root:
    """A matrix R with R'R = Hess f. This base class is the identity."""

    def times(self, directions: Vector) -> Vector:
        return directions

    def transposed(self, directions: Vector) -> Vector:
        return directions

    def solve(self, directions: Vector) -> Vector:
        return directions

    def solve_transposed(self, directions: Vector) -> Vector:
        return directions


class DenseRoot(Root):
    def __init__(self, matrix: Vector, inverse: Vector) -> None:
        self._matrix, self._inverse = matrix, inverse

    @classmethod
    def of(cls, root: Root, size: int) -> "DenseRoot":
        return cls(root.times(np.eye(size)).T, root.solve(np.eye(size)).T)

    def times(self, directions: Vector) -> Vector:
        return directions @ self._matrix.T

    def transposed(self, directions: Vector) -> Vector:
        return directions @ self._matrix

    def solve(self, directions: Vector) -> Vector:
        return directions @ self._inverse.T

    def solve_transposed(self, directions: Vector) -> Vector:
        return directions @ self._inverse


class Local:
    """If the first entry t enters f only as -log(t - g(rest)), the `gap` is t - g(rest). It may not be positive yet."""

    point: Vector
    gap: float | None = None

    @property
    def gradient(self) -> Vector:
        raise NotImplementedError

    def hessian_times(self, directions: Vector) -> Vector:
        raise NotImplementedError

    def set_gap(self, gap: float) -> None:
        """Move t. It comes before any derivative is asked for."""
        assert self.gap is not None
        self.point[0] += gap - self.gap
        self.gap = gap

    def root(self, previous: Root) -> Root:
        """Near the boundary the Hessian has lost its small eigenvalues. In a nearby root's coordinates it has not."""
        size = len(self.point)
        matrix, basis = previous.times(np.eye(size)).T, previous.solve(np.eye(size))
        for _ in range(ROUNDS):
            values, vectors = np.linalg.eigh(self.hessian_times(basis) @ basis.T)
            roots = np.sqrt(np.maximum(values, size * EPSILON * values[-1]))
            matrix, basis = (vectors * roots).T @ matrix, (vectors / roots).T @ basis
            if WELL_CONDITIONED * values[0] > values[-1]:
                break
        return DenseRoot(matrix, basis.T)


class ByFunctions(Local):
    """From a gradient, and a product with the Hessian that takes one direction at a time."""

    def __init__(self, point: Vector, gradient: Callable[[Vector], Vector], product: Callable[..., Vector]) -> None:
        self.point, self._gradient, self._product = point, gradient, product

    @cached_property
    def gradient(self) -> Vector:
        return np.asarray(self._gradient(self.point), float)

    def hessian_times(self, directions: Vector) -> Vector:
        return np.array([self._product(self.point, direction) for direction in directions], float)


BarrierAt = Callable[[Vector], Local | None]  # None outside the barrier's domain, but for the sign of a gap


def inside(barrier_at: BarrierAt, point: Vector) -> Local | None:
    local = barrier_at(point) if np.isfinite(point).all() else None
    return local if local is not None and (local.gap is None or local.gap > 0) else None
