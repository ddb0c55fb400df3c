"""The cone of the l1 norm, {(t, x): sum |x_i| <= t}. Its dual is {(t, x): max |x_i| <= t}."""

import numpy as np

import superscs._costs as costs
from superscs._types import Indices, Vector
from superscs.cones.base import Expanded
from superscs.cones.epigraph import Epigraph
from superscs.cones.expanding import nonnegative, total, unknowns
from superscs.cones.vector_cones import project_ell1, project_weighted_ell1


class Ell1(Epigraph):
    key, name = "ell1", "l1 norm"
    takes_any_units = True

    def __init__(self, lengths: Indices) -> None:
        works = [costs.vector_projection(length) for length in lengths.tolist()]
        super().__init__(lengths, lengths.astype(np.int64), lengths, works)

    def interior_point(self, size: int) -> Vector:
        return np.eye(1, size)[0]

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        project_ell1(point, units[0])

    def project_dual_stretched(self, points: Vector, units: Vector) -> None:
        for rows in self.spans():
            polar, own = -points[rows], units[rows]
            if not np.isfinite(polar).all():
                continue
            if (own[1:] == own[-1]).all():
                project_ell1(polar, own[0] / own[-1])
            else:
                project_weighted_ell1(polar, own)
            points[rows] += polar

    def expansion(self) -> list[Expanded]:
        t, x, magnitudes = unknowns(1, self.orders[0], self.orders[0])
        return [nonnegative(magnitudes - x, magnitudes + x, t - total(magnitudes))]

    def expansion_work(self, columns: Vector) -> float:
        """Its inequalities add nothing to speak of."""
        return 0.0
