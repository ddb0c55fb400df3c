"""Restate a problem's rows by a linear map L, as L A x + L s = L b, and take answers back."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.cones.box import Box
from superscs.cones.hermitian import Hermitian
from superscs.cones.product import NO_NUMBERS, NO_SIZES, Layout
from superscs.conic.problem import INFINITE, Point, Problem
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract


class RowMap:
    """Duals go back by L'. So do slacks, which is right where L is an isometry."""

    def __init__(self, L: sp.csr_array | None, layout: Layout) -> None:
        self.L, self.layout = L, layout

    def forward(self, problem: Problem) -> Problem:
        if self.L is None:
            return problem
        if isinstance(problem.A, Csr):
            A: Csr | Abstract = Csr.from_scipy(self._times(problem.A.to_scipy()))
        else:
            from scipy.sparse.linalg import aslinearoperator

            A = Abstract(aslinearoperator(self.L) @ aslinearoperator(problem.A.operator))
        return Problem(A, problem.P, self._times(problem.b), problem.c, self.layout)

    def _times(self, data: Any) -> Any:
        """L data, without the rounding noise of sums that cancel. Equilibration would blow that up."""
        assert self.L is not None
        product = self.L @ data
        return product * (abs(product) > 1e-14 * (abs(self.L) @ abs(data)))

    def enter(self, point: Point) -> Point:
        return point if self.L is None else point._replace(y=self.L @ point.y, s=self.L @ point.s)

    def leave(self, point: Point) -> Point:
        return point if self.L is None else point._replace(y=self.L.T @ point.y, s=self.L.T @ point.s)


class Presolve(RowMap):
    """Drops inequalities with an infinite bound, and turns the box cone into inequalities."""

    def __init__(self, problem: Problem) -> None:
        layout, m = problem.layout, len(problem.b)
        end = layout.z + layout.l
        self.dropped = layout.z + np.flatnonzero(problem.b[layout.z : end] >= INFINITE)
        self._box = Box(layout.bl, layout.bu) if len(layout.bl) else None
        self._box_rows = slice(end, end + (self._box.size if self._box else 0))
        if not (self._box or len(self.dropped)):
            super().__init__(None, layout)
            return
        blocks = [sp.eye_array(end, format="csr")[np.delete(np.arange(end), self.dropped)]]
        blocks += [self._box.inequalities()] if self._box else []
        count = sum(block.shape[0] for block in blocks) - layout.z
        L = sp.csr_array(sp.block_diag([*blocks, sp.eye_array(m - self._box_rows.stop)], format="csr"))
        L.eliminate_zeros()
        super().__init__(L, replace(layout, l=count, bl=NO_NUMBERS, bu=NO_NUMBERS))

    def enter(self, point: Point) -> Point:
        if self._box is None or self.L is None:
            return super().enter(point)
        y, first = self.L @ point.y, self._box_rows.start - len(self.dropped)
        y[first : self.layout.z + self.layout.l] = self._box.multipliers(point.y[self._box_rows])
        return point._replace(y=y, s=self.L @ point.s)

    def complete(self, s: Vector, slack: Vector) -> None:
        """Fill in the rows of s that L' does not give, from slack = b - Ax."""
        s[self.dropped] = np.maximum(slack[self.dropped], 0.0)
        if self._box:
            s[self._box_rows] = slack[self._box_rows]
            self._box.project(s[self._box_rows])


def real_form(layout: Layout, rows: int) -> RowMap:
    """Turn Hermitian blocks into real ones of twice the order."""
    if not len(layout.cs):
        return RowMap(None, layout)
    hermitian, after = Hermitian(layout.cs), 3 * (layout.ep + layout.ed + len(layout.p))
    blocks = [sp.eye_array(rows - hermitian.size - after), hermitian.real_form(), sp.eye_array(after)]
    real = replace(layout, s=np.concatenate([layout.s, 2 * layout.cs]), cs=NO_SIZES)
    return RowMap(sp.csr_array(sp.block_diag(blocks, format="csr")), real)


def impossible_row(problem: Problem) -> int | None:
    """A row whose infinite right-hand side no x can meet."""
    z, end = problem.layout.z, problem.layout.z + problem.layout.l
    if np.isfinite(problem.b).all():
        return None
    rows = np.flatnonzero(np.concatenate([np.isinf(problem.b[:z]), problem.b[z:end] == -np.inf]))
    return int(rows[0]) if len(rows) else None
