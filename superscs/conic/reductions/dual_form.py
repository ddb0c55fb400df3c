"""Solve the dual instead, where PSD cones hold matrix variables.

If a block's rows say S = b_S - D x_J for a diagonal D, its Schur complement has the order of the whole
packed matrix. In the dual problem the block is a matrix inequality in the multipliers y_B of the other
rows B, and the complement has only their number as its order:

    min w'Pw/2 + b'y over (y_B, w), with A'y + Pw + c = 0 and y in the dual cone,

where the columns J of the equality give y_S. Its multipliers are the original x and s.
"""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.cones.semidefinite import Semidefinite
from superscs.conic.problem.matrices import empty
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.chain import Reduction
from superscs.linsys._csr import Csr
from superscs.linsys.operators import back

GAIN = 2.0  # the dual's complements must be this much cheaper to factor, as it may have more rows
SMALLEST_SIDE = 12  # complements that cost less than one of this order are not worth restating the problem
ZERO = np.zeros(1)


class DualForm(Reduction):
    def __init__(self, problem: ConeProgram, rows: Indices, columns: Indices) -> None:
        m, n, layout = len(problem.b), len(problem.c), problem.layout
        self._S, self._J = rows, columns
        self._B, self._N = _all_but(m, rows), _all_but(n, columns)
        self._W = _lengths(problem.P).nonzero()[0]
        spans, order = layout.rows(), np.arange(m)
        keys = [key for key in ("l", "q", "s", "ed", "ep", "p") if key in spans]  # the duals swap places
        self._cone_rows = np.concatenate([order[spans[key]] for key in keys])
        self.layout = Layout(len(self._N), layout.l, q=layout.q, s=layout.s, ep=layout.ed, ed=layout.ep, p=-layout.p)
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

    def enter(self, point: Point) -> Point:
        x, y, s, tau = point
        slack = np.concatenate([np.zeros(len(self._N)), y[self._cone_rows]])
        multipliers = np.concatenate([-x[self._N], s[self._cone_rows]])
        return Point(np.concatenate([y[self._B], x[self._W]]), multipliers, slack, tau)

    def leave(self, point: Point) -> Point:
        n, m = len(self._N) + len(self._J), len(self._B) + len(self._S)
        entries = np.concatenate((point.x, point.s, point.y, ZERO)).take(self._sources)
        x = (entries[:n] - point.tau * self._offsets) * self._slopes
        return Point(x, entries[n : n + m], entries[n + m :], point.tau)


def dual_form(problem: ConeProgram) -> DualForm | None:
    """The dual form, if its Schur complements are the smaller ones."""
    if not len(problem.layout.s) or (problem.layout.s.astype(float) ** 6).sum() < SMALLEST_SIDE**6:
        return None
    orders = complement_orders(problem)
    if orders is None or not is_smaller(orders.dual, orders.primal):
        return None
    A, sizes = problem.stored_A, Semidefinite(problem.layout.s).blocks()
    S = problem.layout.rows()["s"].start + np.flatnonzero(np.repeat(orders.is_variable, sizes))
    return DualForm(problem, S, A.indices[A.indptr[S]])


class Orders(NamedTuple):
    """For each PSD block, that of its Schur complement in either form, and whether it holds a matrix variable."""

    primal: Indices
    dual: Indices
    is_variable: np.ndarray


def complement_orders(problem: ConeProgram) -> Orders | None:
    """None if there is no matrix variable."""
    A, span, sizes = problem.stored_A, problem.layout.rows()["s"], Semidefinite(problem.layout.s).blocks()
    has_single_entries = np.logical_and.reduceat(_lengths(A)[span] == 1, sizes.cumsum() - sizes)
    if not has_single_entries.any():
        return None

    edges = A.indptr[span.start + np.append(0, sizes.cumsum())]
    entries = slice(edges[0], edges[-1])
    meets = _pattern(edges - edges[0], A.indices[entries], A.columns, A.data[entries] != 0)
    primal, dual = np.diff(meets.indptr), sizes.copy()
    is_variable = _first_claims(meets, has_single_entries & (primal == sizes))
    if not is_variable.any():
        return None
    dual[is_variable] = _rows_meeting(problem, meets[is_variable]) - sizes[is_variable]
    return Orders(primal, dual, is_variable)


def is_smaller(dual: Indices, primal: Indices) -> bool:
    return bool(GAIN * (dual.astype(float) ** 3).sum() < (primal.astype(float) ** 3).sum())


def _lengths(matrix: Csr) -> Indices:
    return matrix.indptr[1:] - matrix.indptr[:-1]


def _all_but(count: int, indices: Indices) -> Indices:
    is_left_out = np.zeros(count, bool)
    is_left_out[indices] = True
    return (~is_left_out).nonzero()[0]


def _pattern(indptr: Indices, indices: Indices, columns: int, is_set: Any = True) -> sp.csr_array:
    values = np.broadcast_to(is_set, len(indices))
    pattern = sp.csr_array((values, indices, indptr), (len(indptr) - 1, columns), copy=True)
    pattern.sum_duplicates()
    pattern.eliminate_zeros()
    return pattern


def _first_claims(meets: sp.csr_array, is_candidate: np.ndarray) -> np.ndarray:
    """Those candidates that are the first to meet each of their columns."""
    blocks = np.repeat(np.arange(len(is_candidate)), np.diff(meets.indptr))
    owners, claims = np.full(meets.shape[1], -1), is_candidate[blocks]
    owners[meets.indices[claims][::-1]] = blocks[claims][::-1]
    return is_candidate & (np.bincount(blocks, owners[meets.indices] != blocks, len(is_candidate)) == 0)


def _rows_meeting(problem: ConeProgram, meets: sp.csr_array) -> Indices:
    """For each of these disjoint sets of columns, how many rows of A and P have an entry in it."""
    sets = np.zeros(meets.shape[1], np.int32)  # 0 stands for none
    sets[meets.indices] = np.repeat(1 + np.arange(meets.shape[0]), np.diff(meets.indptr))
    met = [_pattern(one.indptr, sets[one.indices], meets.shape[0] + 1).indices for one in (problem.stored_A, problem.P)]
    return np.bincount(np.concatenate(met), minlength=meets.shape[0] + 1)[1:]
