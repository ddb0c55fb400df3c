"""Solve the dual instead, where PSD cones hold matrix variables.

If a block's rows say S = b_S - D x_J for a diagonal D, its Schur complement has the order of the whole
packed matrix. In the dual problem the block is a matrix inequality in the multipliers y_B of the other
rows B, and the complement has only their number as its order:

    min w'Pw/2 + b'y over (y_B, w), with A'y + Pw + c = 0 and y in the dual cone,

where the columns J of the equality give y_S. Its multipliers are the original x and s.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.cones.layout import Layout
from superscs.cones.semidefinite import Semidefinite
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.chain import Reduction
from superscs.linsys._csr import Csr

GAIN = 2.0  # the dual's complements must be this much cheaper to factor, as it may have more rows
SMALLEST_SIDE = 12  # complements that cost less than one of this order are not worth restating the problem


class DualForm(Reduction):
    def __init__(self, problem: ConeProgram, rows: Indices, columns: Indices) -> None:
        m, n, layout = len(problem.b), len(problem.c), problem.layout
        self._S, self._J = rows, columns
        self._B, self._N = np.delete(np.arange(m), rows), np.delete(np.arange(n), columns)
        self._W = np.flatnonzero(np.diff(problem.P.indptr))
        spans, order = layout.rows(), np.arange(m)
        keys = [key for key in ("l", "q", "s", "ed", "ep", "p") if key in spans]  # the duals swap places
        self._cone_rows = np.concatenate([order[spans[key]] for key in keys])
        self.layout = Layout(len(self._N), layout.l, q=layout.q, s=layout.s, ep=layout.ed, ed=layout.ep, p=-layout.p)
        self.reduced = self._dual(problem)

    def _dual(self, problem: ConeProgram) -> ConeProgram:
        S, J, B, W, m = self._S, self._J, self._B, self._W, len(problem.b)
        A, P = problem.stored_A, problem.P.to_scipy()
        self._D, self._b_S = A.data[A.indptr[S]], problem.b[S]
        equality = sp.hstack([A.to_scipy()[B].T, P[:, W]], format="csr")
        # y = offset - G (y_B, w)
        pick = sp.csr_array((-np.ones(len(B)), (B, np.arange(len(B)))), shape=(m, len(B) + len(W)))
        G = pick + sp.csr_array((1 / self._D, (S, J)), shape=(m, A.columns)) @ equality
        offset = np.zeros(m)
        offset[S] = -problem.c[J] / self._D
        return ConeProgram(
            Csr.from_scipy(sp.vstack([equality[self._N], G[self._cone_rows]], format="csr")),
            Csr.from_scipy(sp.block_diag([sp.csr_array((len(B), len(B))), P[W][:, W]], format="csr")),
            np.concatenate([-problem.c[self._N], offset[self._cone_rows]]),
            -(G.T @ problem.b),
            self.layout,
        )

    def enter(self, point: Point) -> Point:
        x, y, s, tau = point
        slack = np.concatenate([np.zeros(len(self._N)), y[self._cone_rows]])
        multipliers = np.concatenate([-x[self._N], s[self._cone_rows]])
        return Point(np.concatenate([y[self._B], x[self._W]]), multipliers, slack, tau)

    def leave(self, point: Point) -> Point:
        free, m = len(self._N), len(self._B) + len(self._S)
        x, y, s = np.empty(free + len(self._J)), np.empty(m), np.zeros(m)
        y[self._B] = point.x[: len(self._B)]
        y[self._cone_rows], s[self._cone_rows] = point.s[free:], point.y[free:]
        x[self._N], x[self._J] = -point.y[:free], (point.tau * self._b_S - s[self._S]) / self._D
        return Point(x, y, s, point.tau)


def dual_form(problem: ConeProgram) -> DualForm | None:
    """The dual form, if its Schur complements are the smaller ones."""
    if sum(side**6 for side in problem.layout.s.tolist()) < SMALLEST_SIDE**6:
        return None
    A, first = problem.stored_A, problem.layout.rows()["s"].start
    lengths, sizes = np.diff(A.indptr), Semidefinite(problem.layout.s).blocks()
    if not np.logical_and.reduceat(lengths[first : first + sizes.sum()] == 1, np.cumsum(sizes) - sizes).any():
        return None
    uses = np.bincount(A.indices, minlength=A.columns) + np.diff(problem.P.indptr)
    taken, rows, primal, dual = np.zeros(A.columns, bool), [], 0.0, 0.0
    for size, start in zip(sizes.tolist(), (first + np.cumsum(sizes) - sizes).tolist()):
        entries = slice(A.indptr[start], A.indptr[start + size])
        columns = np.unique(A.indices[entries])
        primal += len(columns) ** 3
        diagonal = len(columns) == size and (lengths[start : start + size] == 1).all()
        if diagonal and A.data[entries].all() and not taken[columns].any():
            taken[columns] = True
            rows.append(np.arange(start, start + size))
            dual += _rows_meeting(problem, columns, int(uses[columns].sum()) - size) ** 3
        else:
            dual += size**3
    if not GAIN * dual < primal or not rows:
        return None
    S = np.concatenate(rows)
    return DualForm(problem, S, A.indices[A.indptr[S]])


def _rows_meeting(problem: ConeProgram, columns: Indices, entries: int) -> int:
    """How many other rows of A and P have an entry in these columns, or `entries` if that is as good."""
    if entries <= len(columns) // 8:
        return entries
    marks, met = np.zeros(len(problem.c), bool), -len(columns)
    marks[columns] = True
    for matrix in (problem.stored_A, problem.P):
        met += len(np.unique(matrix.entry_rows()[marks[matrix.indices]]))
    return met
