"""Second-order cones {(t, v): |v| <= t}, with the barrier -weight log(t^2 - |v|^2) / 2.

A large cone weighs as much as the small ones that it could be split into. At weight 1, its one term
would be pushed around by thousands of others, and would limit every stage.

The metric's root is W = eta H: a scale, and the hyperbolic rotation that takes (1, 0) to a point w
with w_0^2 - |w_1|^2 = 1. A small cone's W is multiplied into A. A large one's would fill A, so only
eta is, and H is applied to vectors.
"""

from collections.abc import Sequence

import numpy as np

from superscs._types import Indices, Vector
from superscs.cones import _second_order
from superscs.cones.base import Barrier, Cone, SmoothCone, balanced

LARGEST_MIXED = 4  # beyond this size two more unknowns cost less than dense rows
ROWS_PER_WEIGHT = 4.0


class SecondOrder(SmoothCone):
    def __init__(self, sizes: Indices) -> None:
        self.sizes = sizes
        self.size = int(sizes.sum())
        self.work = 2.0 * self.size + 8.0 * len(sizes)

    def project(self, point: Vector) -> None:
        _second_order.project(self.sizes, point)

    project_dual = project

    def blocks(self) -> Indices:
        return self.sizes

    def split(self, parts: int) -> Sequence[Cone]:
        return [SecondOrder(self.sizes[run]) for run in balanced(self.sizes + 4.0, parts)]

    def mixed_rows(self) -> Indices:
        small = self.sizes <= LARGEST_MIXED
        return np.repeat(np.where(small, self.sizes, np.int32(1)), np.where(small, 1, self.sizes))

    def barrier(self, down: Vector) -> Barrier:
        return SecondOrderBarrier(self.sizes, down)


class SecondOrderBarrier(Barrier):
    def __init__(self, sizes: Indices, down: Vector) -> None:
        self._sizes, self._down = sizes, down
        starts, large = (np.cumsum(sizes) - sizes).astype(np.int32), sizes > LARGEST_MIXED
        self._scales, self._points = np.empty(len(sizes)), np.empty(sizes.sum())
        self._starts, self._weights = starts, np.maximum(sizes / ROWS_PER_WEIGHT, 1.0)
        self._large_starts, self.large_sizes = starts[large], sizes[large]
        self.large_rows = np.flatnonzero(np.repeat(large, sizes))
        self.implicit = bool(len(self.large_sizes))

    def reset(self) -> None:
        self._scales[:], self._points[:] = 1.0, 0.0
        self._points[self._starts] = 1.0

    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        _second_order.smooth(self._sizes, self._weights, z, mu, dual, slack)

    def recentre(self, z: Vector, mu: float, floor: float, turn: float, dual: Vector, slack: Vector) -> bool:
        restrained = _second_order.restrain(self._sizes, self._weights, turn, z)
        _second_order.recentre(self._sizes, self._weights, z, mu, self._scales, self._points, dual, slack)
        _second_order.write_metric(self._sizes, self._scales, self._points, LARGEST_MIXED, self._down)
        return restrained

    def largest(self, vector: Vector) -> float:
        return _second_order.largest(self._sizes, self._weights, vector)

    def apply(self, vector: Vector, transposed: bool) -> None:
        _second_order.rotate(self._large_starts, self.large_sizes, self._points, -1.0, vector)

    def undo(self, vector: Vector) -> None:
        """The inverse of `apply`."""
        _second_order.rotate(self._large_starts, self.large_sizes, self._points, 1.0, vector)

    def low_rank(self) -> tuple[Vector, Vector, Vector]:
        """The large cones' H^2 = I + uu' - vv' as (u, v, least eigenvalue of each cone)."""
        return _second_order.low_rank(self._large_starts, self.large_sizes, self._points)
