"""The cone of von Neumann entropy: the closure of {(t, v, X): tr(X log(X / v)) <= t, v > 0, X positive definite}.

Its dual is the closure of {(u, w, Y): u tr exp(-Y / u - 1) <= w}.
"""

import scipy.sparse as sp

import superscs._costs as costs
from superscs._triangle import triangle_size
from superscs._types import Vector
from superscs.cones.base import Expanded
from superscs.cones.epigraph import Perspective
from superscs.cones.expanding import times_identity, unknowns
from superscs.cones.relative_entropy import RelativeEntropy


class Entropy(Perspective):
    key, name = "vne", "von Neumann entropy"
    is_entropy = True

    def interior(self) -> Vector:
        first, second = self.axes()
        return (first == second).astype(float)

    def expansion(self) -> list[Expanded]:
        """It is the entropy of X relative to vI."""
        side = int(self.orders[0])
        t, v, X = unknowns(1, 1, triangle_size(side))
        return [Expanded(RelativeEntropy(self.orders), sp.vstack([t, X, times_identity(v, side)], format="csr"))]

    def expansion_work(self, columns: Vector) -> float:
        relative = RelativeEntropy(self.orders)
        factor = sum(map(costs.schur_by_roots, relative.blocks(), columns))
        return float(costs.typical_path(factor, relative.work))
