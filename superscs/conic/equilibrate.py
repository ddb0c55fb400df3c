"""Choose units in which a problem's entries, and hopefully its solution's, are near 1."""

from dataclasses import dataclass

import numpy as np

from superscs._types import Indices, Vector
from superscs.conic import _equilibrate
from superscs.conic.problem import Point, Problem
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract

GEOMETRIC_PASSES, RUIZ_PASSES = 3, 3
SPAN = 10.0  # bits by which an entry may lie below its row's largest and still count in full
CURVATURE = 0.1  # the share of |P| |x| that Px is taken to reach, as its terms partly cancel
FAR = 1e3  # an inequality whose bound is this far beyond the others is scaled down to that


@dataclass(frozen=True, eq=False)
class Units:
    """The original x, s and objective are `x`, `s` and `cost` times the scaled ones."""

    x: Vector
    s: Vector
    cost: float

    def forward(self, problem: Problem) -> Problem:
        A, P = problem.A.scaled(1 / self.s, self.x), problem.P.scaled(self.x / self.cost, self.x)
        return Problem(A, P, problem.b / self.s, problem.c * self.x / self.cost, problem.layout)

    def enter(self, point: Point) -> Point:
        return Point(point.x / self.x, point.y * self.s / self.cost, point.s / self.s, point.tau)

    def leave(self, point: Point) -> Point:
        return Point(point.x * self.x, point.y * self.cost / self.s, point.s * self.s, point.tau)


def balance(problem: Problem, blocks: Indices) -> tuple[Vector, Vector]:
    """Factors for the rows and the columns of A. The rows of a block share one."""
    A, P = problem.A, problem.P
    if not isinstance(A, Csr):
        return _balance_by_probes(A, P, blocks)
    rows, columns = np.empty(A.rows), np.empty(A.columns)
    _equilibrate.geometric(A, diagonal := P.diagonal(), blocks, GEOMETRIC_PASSES, SPAN, rows, columns)
    if P.nnz:  # the objective's own scale must not pass for that of the columns
        P = P.with_data(P.data / _typical(diagonal * columns * columns))
    _equilibrate.ruiz(A, P, blocks, RUIZ_PASSES, rows, columns)
    return rows, columns


def choose_units(problem: Problem, rows: Vector, columns: Vector) -> Units:
    """Add to a balance the sizes of b and of the objective."""
    b, c, layout = problem.b * rows, problem.c * columns, problem.layout
    bounds, sizes = b[layout.z : layout.z + layout.l], abs(b[b != 0])
    if len(sizes) and (largest := bounds.max(initial=0.0)) > FAR * sizes.min():
        forced = max(abs(b[: layout.z]).max(initial=0.0), abs(b[layout.z + layout.l :]).max(initial=0.0), -bounds.min())
        cap = FAR * max(forced, np.partition(sizes, (len(sizes) - 1) // 2)[(len(sizes) - 1) // 2])
        if largest > cap:
            rows = rows.copy()
            rows[layout.z : layout.z + layout.l] /= np.maximum(bounds / cap, 1.0)
            bounds[bounds > cap] = 0.0
    primal, dual = _typical(b), _typical(c)
    if problem.P.data.any():
        curvature = float(abs(problem.P.scaled(columns, columns).data).sum()) / len(c)
        dual = max(dual if c.any() else 0.0, CURVATURE * curvature * primal)
    return Units(columns * primal, primal / rows, primal * dual)


def _typical(values: Vector) -> float:
    """The root mean square of the entries that are not zero, or 1."""
    if not (count := np.count_nonzero(values)):
        return 1.0
    top = float(abs(values).max())
    values = values / top
    return top * (float(values.dot(values)) / count) ** 0.5


def _balance_by_probes(A: Abstract, P: Csr, blocks: Indices) -> tuple[Vector, Vector]:
    rows, columns = np.ones(A.rows), np.ones(A.columns)
    for _ in range(2):
        squares = A.scaled(rows, columns).row_squares()
        if A.rows:
            squares = np.repeat(np.add.reduceat(squares, np.cumsum(blocks) - blocks) / blocks, blocks)
        rows /= np.sqrt(np.where(squares > 0, squares, 1.0))
        squares = A.scaled(rows, columns).column_squares() + P.diagonal() * columns * columns
        columns /= np.sqrt(np.where(squares > 0, squares, 1.0))
    return rows, columns
