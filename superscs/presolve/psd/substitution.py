"""Substitute variables that only restate another, as CVXPY makes one for each term of a sum of squares.

Such a t is in one row, the equality g t + a x = b, and has at most a diagonal entry p in P. Its cost
moves to x, and its own stationarity, p t + c + g y = 0, gives back the row's multiplier.
"""

from copy import copy

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.kkt.matrix_variables import SMALLEST_SIDE, matrix_variables
from superscs.linalg.csr import Csr
from superscs.presolve.psd.cones import psd_sides
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point


class Substitution(Reduction):
    """`entries` are the places in A of each g."""

    def __init__(self, problem: ConeProgram, entries: Indices) -> None:
        A = self._A = problem.stored_A
        self._entries = entries
        self._rows, self._t = A.entry_rows()[entries], A.indices[entries]
        self._other_rows, self._x = np.delete(np.arange(A.rows), self._rows), np.delete(np.arange(A.columns), self._t)
        self.reduced = self._substitute(problem)

    def _substitute(self, problem: ConeProgram) -> ConeProgram:
        A, x = problem.stored_A.to_scipy()[:, self._x], self._x
        self._g = g = problem.stored_A.data[self._entries]
        self._p, self._slope = p, slope = problem.P.diagonal()[self._t], sp.diags_array(-1 / g) @ A[self._rows]
        return ConeProgram(
            Csr.from_scipy(A[self._other_rows]),
            Csr.from_scipy(problem.P.to_scipy()[x][:, x] + slope.T @ sp.diags_array(p) @ slope),
            *self._take_vectors(problem.b, problem.c),
            problem.layout.changed(equalities=problem.layout.equalities - len(g)),
        )

    def _take_vectors(self, b: Vector, c: Vector) -> tuple[Vector, Vector]:
        self._c, self._level = c[self._t], b[self._rows] / self._g
        return b[self._other_rows], c[self._x] + (self._c + self._p * self._level) @ self._slope

    def for_vectors(self, b: Vector, c: Vector) -> "Substitution":
        other, old = copy(self), self.reduced
        other.reduced = ConeProgram(old.A, old.P, *other._take_vectors(b, c), old.layout)
        return other

    def presolve(self, point: Point) -> Point:
        return Point(point.x[self._x], point.y[self._other_rows], point.s[self._other_rows], point.tau)

    def postsolve(self, point: Point) -> Point:
        x, (y, s) = np.empty(self._A.columns), np.zeros((2, self._A.rows))
        x[self._x], y[self._other_rows], s[self._other_rows] = point[:3]
        x[self._t] = t = self._slope @ point.x + point.tau * self._level
        y[self._rows] = -(self._p * t + point.tau * self._c) / self._g
        return Point(x, y, s, point.tau)


def substitution(problem: ConeProgram) -> Substitution | None:
    """The substitution, if it brings out a matrix variable under a squared Frobenius norm."""
    A, P, z = problem.stored_A, problem.P, problem.layout.equalities
    if not (P.nnz and z and max(psd_sides(problem).tolist(), default=0) >= SMALLEST_SIDE):
        return None
    alone = (np.bincount(A.indices, minlength=A.columns) == 1) & (np.diff(P.indptr) == 1) & (P.diagonal() > 0)
    starts = A.indptr[:z][np.diff(A.indptr[: z + 1]) == 2]
    first, second = alone[A.indices[starts]], alone[A.indices[starts + 1]]
    entries = (starts + second)[first != second]
    if not len(entries := entries[A.data[entries] != 0]):
        return None
    reduced = (candidate := Substitution(problem, entries)).reduced
    return candidate if matrix_variables(reduced.stored_A, reduced.P, reduced.layout) else None
