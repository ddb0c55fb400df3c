"""Solve the dual instead, where PSD cones hold matrix variables.

If a block's rows say S = b_S - D x_J for a diagonal D, its Schur complement has the order of the whole
packed matrix. In the dual problem the block is a matrix inequality in the multipliers y_B of the other
rows B, and the complement has only their number as its order:

    min w'Pw/2 + b'y over (y_B, w), with A'y + Pw + c = 0 and y in the dual cone,

where the columns J of the equality give y_S. Its multipliers are the original x and s.
"""

from copy import copy

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back
from superscs.presolve.psd.complement_orders import IN_SIDE, complement_orders, is_smaller, work_of
from superscs.presolve.psd.cones import psd_cones, psd_sides
from superscs.presolve.reduction import Reduction
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram, Point

SMALLEST_SIDE = 12  # complements that cost less than one of this order are not worth restating the problem
ZERO = np.zeros(1)


class DualForm(Reduction):
    def __init__(self, problem: ConeProgram, rows: Indices, columns: Indices) -> None:
        m, n, layout = len(problem.b), len(problem.c), problem.layout
        self._S, self._J = rows, columns
        self._B, self._N = _all_but(m, rows), _all_but(n, columns)
        self._W = _lengths(problem.P).nonzero()[0]
        self._cone_rows = np.arange(layout.equalities, m)
        self.layout = Layout(len(self._N), layout.inequalities, tuple(cone.dual() for cone in layout.cones))
        self._find_sources(m, n, problem.stored_A.data[problem.stored_A.indptr[rows]])
        self.reduced = self._dual(problem)

    def _find_sources(self, m: int, n: int, D: Vector) -> None:
        """Where each entry of x, y and s stands in the dual's (x, s, y, 0). x is then shifted and scaled."""
        free, cone_rows = len(self._N), self._cone_rows
        slacks = len(self._B) + len(self._W)
        multipliers, places = slacks + free + len(cone_rows), free + np.arange(len(cone_rows))
        self._sources, self._slopes, self._D = np.full(n + 2 * m, -1), np.full(n, -1.0), D
        x, y, s = self._sources[:n], self._sources[n : n + m], self._sources[n + m :]
        y[self._B] = np.arange(len(self._B))
        y[cone_rows], s[cone_rows] = slacks + places, multipliers + places
        x[self._N], x[self._J], self._slopes[self._J] = multipliers + np.arange(free), s[self._S], -1 / D

    def _dual(self, problem: ConeProgram) -> ConeProgram:
        """y = offset - G (y_B, w), whose rows are those of the equality over D, or pick an entry."""
        S, J, B, W, m = self._S, self._J, self._B, self._W, len(problem.b)
        A = problem.stored_A
        equality, P = A.take_rows(B).transposed(), empty(len(B), len(B))
        if len(W):
            curved = problem.P.to_scipy()[:, W]
            equality = Csr.from_scipy(sp.hstack([equality.to_scipy(), curved], format="csr"))
            P = Csr.from_scipy(sp.block_diag([P.to_scipy(), curved[W]], format="csr"))
        both = Csr(
            equality.columns,
            np.concatenate([equality.indptr, equality.nnz + 1 + np.arange(len(B), dtype=np.int32)]),
            np.concatenate([equality.indices, np.arange(len(B), dtype=np.int32)]),
            np.concatenate([equality.data, -np.ones(len(B))]),
        )
        sources, factors = np.empty(m, int), np.ones(m)
        sources[S], sources[B], factors[S] = J, A.columns + np.arange(len(B)), 1 / self._D
        self._G = both.take_rows(sources).scaled(factors, np.ones(both.columns))
        rows = np.concatenate([self._N, sources[self._cone_rows]])
        factors = np.concatenate([np.ones(len(self._N)), factors[self._cone_rows]])
        matrix = both.take_rows(rows).scaled(factors, np.ones(both.columns))
        return ConeProgram(matrix, P, *self._take_vectors(problem.b, problem.c), self.layout)

    def _take_vectors(self, b: Vector, c: Vector) -> tuple[Vector, Vector]:
        self._offsets, offset = np.zeros(len(c)), np.zeros(len(b))
        self._offsets[self._J] = b[self._S]
        offset[self._S] = -c[self._J] / self._D
        return np.concatenate([-c[self._N], offset[self._cone_rows]]), -back(self._G, b)

    def for_vectors(self, b: Vector, c: Vector) -> "DualForm":
        other, old = copy(self), self.reduced
        other.reduced = ConeProgram(old.A, old.P, *other._take_vectors(b, c), old.layout)
        return other

    def presolve(self, point: Point) -> Point:
        x, y, s, tau = point
        slack = np.concatenate([np.zeros(len(self._N)), y[self._cone_rows]])
        multipliers = np.concatenate([-x[self._N], s[self._cone_rows]])
        return Point(np.concatenate([y[self._B], x[self._W]]), multipliers, slack, tau)

    def postsolve(self, point: Point) -> Point:
        n, m = len(self._N) + len(self._J), len(self._B) + len(self._S)
        entries = np.concatenate((point.x, point.s, point.y, ZERO)).take(self._sources)
        x = (entries[:n] - point.tau * self._offsets) * self._slopes
        return Point(x, entries[n : n + m], entries[n + m :], point.tau)


def dual_form(problem: ConeProgram) -> DualForm | None:
    """The dual form, if its Schur complements are the smaller ones."""
    if work_of(psd_sides(problem), IN_SIDE) < SMALLEST_SIDE**IN_SIDE or any(
        cone.dual() is None for cone in problem.layout.cones
    ):
        return None
    orders = complement_orders(problem)
    if orders is None or not is_smaller(orders.dual, orders.primal):
        return None
    A, (cone, rows) = problem.stored_A, psd_cones(problem)
    S = rows.start + np.flatnonzero(np.repeat(orders.is_variable, cone.blocks()))
    return DualForm(problem, S, A.indices[A.indptr[S]])


def _lengths(matrix: Csr) -> Indices:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def _all_but(count: int, indices: Indices) -> Indices:
    is_left_out = np.zeros(count, bool)
    is_left_out[indices] = True
    return (~is_left_out).nonzero()[0]
