"""The cone {(t, X): the k largest eigenvalues of X add up to at most t}.

Its dual is {(u, Y): -Y lies between 0 and uI, and has the trace ku}.
"""

import numpy as np

import superscs._costs as costs
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.cones.base import Expanded
from superscs.cones.epigraph import OfEigenvalues
from superscs.cones.expanding import diagonal_places, nonnegative, semidefinite, times_identity, total, unknowns
from superscs.cones.vector_cones import project_sum_largest


class SumLargest(OfEigenvalues):
    key, name = "sl_n", "sum of largest eigenvalues"

    def __init__(self, sides: Indices, counts: Indices) -> None:
        if len(sides) != len(counts) or (counts >= sides).any():
            raise ValueError("for each order in cone['sl_n'], cone['sl_k'] must hold a positive count below it")
        super().__init__(sides)
        self.counts = counts

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return "sl_n", "sl_k"

    def entries(self) -> tuple[Indices, Indices]:
        return self.orders, self.counts

    def interior_point(self, size: int) -> Vector:
        return np.eye(1, size)[0]

    def first_stretches(self) -> Vector:
        logs = np.zeros(self.size)
        logs[np.cumsum(self.blocks()) - self.blocks()] = np.log(self.counts) / 2
        return logs

    def project_values(self, k: int, point: Vector, units: Vector) -> None:
        project_sum_largest(point, self.counts[k], units[0])

    def expansion(self) -> list[Expanded]:
        """Z is what X has above a level, near its kth eigenvalue."""
        side = int(self.orders[0])
        t, X, Z, level = unknowns(1, triangle_size(side), triangle_size(side), 1)
        return [
            nonnegative(t - float(self.counts[0]) * level - total(Z[diagonal_places(side)])),
            semidefinite(Z, side),
            semidefinite(Z - X + times_identity(level, side), side),
        ]

    def expansion_work(self, columns: Vector) -> float:
        return sum(
            costs.expanded_path(2 * costs.eigendecomposition(side), triangle_size(side) + met)
            for side, met in zip(self.orders.tolist(), columns)
        )
