"""Cones of real positive semidefinite matrices, with the barrier -log det."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from superscs._types import Indices, Vector
from superscs.cones._semidefinite import Blocks
from superscs.cones.base import Barrier, Cone, SmoothCone, balanced


def eigen_work(sides: Indices) -> Vector:
    """What an eigendecomposition of each order costs, in multiplications of a sparse product."""
    return (0.25 * sides + 70.0) * sides * sides


class Semidefinite(SmoothCone):
    def __init__(self, sides: Indices) -> None:
        self.sides = sides
        self.size, self.work = int(self.blocks().sum()), float(eigen_work(sides).sum())

    @cached_property
    def _kernel(self) -> Blocks:
        return Blocks(self.sides)

    def project(self, point: Vector) -> None:
        self._kernel.project(point)

    project_dual = project

    def blocks(self) -> Indices:
        return (self.sides.astype(np.int64) * (self.sides + 1) // 2).astype(np.int32)

    @cached_property
    def entries(self) -> tuple[Indices, Indices]:
        """Each packed entry's row and column, numbered through all the blocks."""
        heights = np.repeat(np.cumsum(self.sides), self.sides) - np.arange(self.sides.sum())
        columns = np.repeat(np.arange(len(heights)), heights)
        return columns + np.arange(self.size) - np.repeat(np.cumsum(heights) - heights, heights), columns

    def pool(self, logs: Vector) -> None:
        """Entry (i, j) may be scaled by d_i d_j, which is a congruence. Fit d by least squares."""
        rows, columns = self.entries
        sides = np.repeat(self.sides, self.sides)
        means = (np.bincount(rows, logs) + np.bincount(columns, logs * (rows != columns))) / sides
        overall = np.add.reduceat(means, np.cumsum(self.sides) - self.sides) / self.sides
        means -= np.repeat(overall, self.sides) / 2
        logs[:] = means[rows] + means[columns]

    def split(self, parts: int) -> Sequence[Cone]:
        return [Semidefinite(self.sides[run]) for run in balanced(eigen_work(self.sides), parts)]

    def mixed_rows(self) -> Indices:
        return np.ones(self.size, np.int32)

    def barrier(self, down: Vector) -> Barrier:
        return SemidefiniteBarrier(self.sides, self._kernel)


class SemidefiniteBarrier(Barrier):
    """The metric is a congruence in each block. Its matrix of order k(k+1)/2 is never formed."""

    implicit = True

    def __init__(self, sides: Indices, kernel: Blocks) -> None:
        self.sides, self._kernel = sides, kernel

    def reset(self) -> None:
        identities = {side: np.eye(side).ravel() for side in set(self.sides.tolist())}
        self._roots = np.concatenate([identities[side] for side in self.sides.tolist()])

    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        self._kernel.smooth(z, mu, dual, slack)

    def recentre(self, z: Vector, mu: float, floor: float, turn: float, dual: Vector, slack: Vector) -> bool:
        restrained = self._kernel.recentre(z, mu, turn, self._roots, dual)
        slack[:] = dual
        return restrained

    def largest(self, vector: Vector) -> float:
        return self._kernel.largest(vector)

    def mismatch(self, z: Vector, total: Vector, mu: float, dual: Vector, slack: Vector) -> float:
        return self._kernel.mismatch(z, total, mu)

    def apply(self, vector: Vector, transposed: bool) -> None:
        self._kernel.congruence(self._roots, transposed, vector)

    def roots(self) -> list[Vector]:
        """For each block, a matrix R with U = R R'."""
        ends = np.cumsum(self.sides.astype(np.int64) ** 2).tolist()
        return [self._roots[end - side**2 : end].reshape(side, side) for side, end in zip(self.sides.tolist(), ends)]

    def inverse_metrics(self) -> Vector:
        """The blocks' matrices U, one after another, for which the inverse metric is X -> U X U."""
        out = np.empty_like(self._roots)
        self._kernel.squares(self._roots, out)
        return out
