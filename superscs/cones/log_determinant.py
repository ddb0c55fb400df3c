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


class LogDeterminant(Perspective):
    key, name = "d", "log-determinant"
    is_entropy = False
    finds_units = has_definite_solutions = True

    @cached_property
    def _diagonals(self) -> list[Indices]:
        return [forms.diagonal_places(side) for side in self.orders.tolist()]

    def evening_units(self, slack: Vector, dual: Vector) -> Vector:
        """Entry (i, j) takes d_i d_j. That keeps the determinant if the product of all d is 1."""
        logs = np.zeros(self.size)
        for diagonal, rows in zip(self._diagonals, self.spans()):
            X, Y = slack[rows][self.heads + diagonal], dual[rows][self.heads + diagonal]
            if min(X.min(), Y.min()) > TINY:
                d = (np.log(X) - np.log(Y)) / 4
                logs[rows][self.heads :] = np.add.outer(d, d)[np.triu_indices(len(d))] - 2 * d.mean()
        return logs

    def has_own_units(self) -> Vector:
        return np.concatenate([np.arange(size) >= self.heads for size in self.blocks().tolist()])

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
