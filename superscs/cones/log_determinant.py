"""The log-determinant cone: the closure of {(t, v, X): -v log det(X / v) <= t, v > 0, X positive definite}.

Its dual is the closure of {(u, w, Y): -u (log det(Y / u) + n) <= w}, for matrices of order n.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

import superscs._costs as costs
from superscs._floats import TINY
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.cones import expanding as forms
from superscs.cones.base import Expanded
from superscs.cones.epigraph import Perspective
from superscs.cones.exponential import Exponential

FAR = 2.0  # the logarithm of a unit for all of X, or for the heads, up to which the metric's own scale does as well


class LogDeterminant(Perspective):
    key, name = "d", "log-determinant"
    is_entropy = False
    finds_units = has_definite_solutions = True

    @cached_property
    def _diagonals(self) -> list[Indices]:
        return [forms.diagonal_places(side) for side in self.orders.tolist()]

    def evening_units(self, slack: Vector, dual: Vector) -> Vector:
        """Entry (i, j) takes d_i d_j. The projection sees only the geometric mean of those, against the heads' unit."""
        logs = np.zeros(self.size)
        for diagonal, rows in zip(self._diagonals, self.spans()):
            s, y = slack[rows], dual[rows]
            X, Y = s[self.heads + diagonal], y[self.heads + diagonal]
            if min(X.min(), Y.min(), s[1], y[0]) > TINY:
                d = (np.log(X) - np.log(Y)) / 4
                of_heads, of_body = (np.log(s[1]) - np.log(y[0])) / 2, 2 * d.mean()
                logs[rows][self.heads :] = np.add.outer(d, d)[np.triu_indices(len(d))] - of_body
                if max(abs(of_heads), abs(of_body)) > FAR:
                    logs[rows][: self.heads] = of_heads
                    logs[rows][self.heads :] += of_body
        return logs

    def unit_of_body(self, k: int, units: Vector) -> float:
        return float(np.exp(np.log(units[self._diagonals[k]]).mean()))

    def interior(self) -> Vector:
        first, second = self.axes()
        return (first == second).astype(float)

    def expansion(self) -> list[Expanded]:
        """[X, L; L', diag L] is PSD for a lower triangular L, so det X is at least the product of L's diagonal."""
        side = int(self.orders[0])
        t, v, X, L, logs = forms.unknowns(1, 1, triangle_size(side), triangle_size(side), side)
        (columns, rows), pivots = np.triu_indices(side), L[forms.diagonal_places(side)]
        corner = forms.placed(L, columns * side + rows, side * side)
        triples = sp.vstack([logs, v[np.zeros(side, int)], pivots], format="csr")
        return [
            forms.nonnegative(t + forms.total(logs)),
            forms.semidefinite_blocks(X, corner, forms.diagonal_matrix(pivots), side, side),
            Expanded(Exponential(side), triples[np.arange(3 * side).reshape(3, side).T.ravel()]),
        ]

    def expansion_work(self, columns: Vector) -> float:
        return sum(
            costs.expanded_path(costs.eigendecomposition(2 * side), triangle_size(side) + met)
            for side, met in zip(self.orders.tolist(), columns)
        )
