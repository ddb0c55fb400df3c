"""The cone of the l1 norm, {(t, x): sum |x_i| <= t}. Its dual is {(t, x): max |x_i| <= t}."""

import numpy as np

import superscs._costs as costs
from superscs._types import Indices, Vector
from superscs.cones.base import Expanded
from superscs.cones.epigraph import Epigraph
from superscs.cones.expanding import nonnegative, total, unknowns
from superscs.cones.vector_cones import project_ell1


class Ell1(Epigraph):
    key, name = "ell1", "l1 norm"

    def __init__(self, lengths: Indices) -> None:
        works = [costs.vector_projection(length) for length in lengths.tolist()]
        super().__init__(lengths, lengths.astype(np.int64), lengths, works)

    def interior_point(self, size: int) -> Vector:
        return np.eye(1, size)[0]

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        project_ell1(point, units[0])

    def expansion(self) -> list[Expanded]:
        t, x, magnitudes = unknowns(1, self.orders[0], self.orders[0])
        return [nonnegative(magnitudes - x, magnitudes + x, t - total(magnitudes))]

    def expansion_work(self, columns: Vector) -> float:
        """Its inequalities add nothing to speak of."""
        return 0.0
