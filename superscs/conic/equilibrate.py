"""Choose units in which a problem's entries, and hopefully its solution's, are near 1."""

from dataclasses import dataclass

import numpy as np

from superscs._tune import T
from superscs._types import Indices, Vector
from superscs.cones.product import Product
from superscs.conic import _equilibrate
from superscs.conic.problem import Point, Problem
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract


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


def choose_units(problem: Problem, cones: Product) -> Units:
    A, P, layout = problem.A, problem.P, problem.layout
    if isinstance(A, Csr):
        rows, columns = _balance(A, P, cones.blocks())
    else:
        rows, columns = _balance_by_probes(A, P, cones.blocks())
    b, c = problem.b * rows, problem.c * columns
    inequalities = slice(layout.z, layout.z + layout.l)
    primal = _typical(b)
    far = T.get("far", 1e30)
    rows[inequalities] /= np.maximum(b[inequalities] / (far * primal), 1.0)
    curvature = float(abs(P.scaled(columns, columns).data).sum()) / max(len(c), 1)
    dual = max(_typical(c) if c.any() or not curvature else 0.0, curvature * primal)
    primal *= T.get("pm", 1); dual *= T.get("dm", 1)
    return Units(columns * primal, primal / rows, primal * dual)


def _typical(values: Vector) -> float:
    values = values[values != 0]
    return float(np.sqrt(values @ values / len(values))) if len(values) else 1.0


def _balance(A: Csr, P: Csr, blocks: Indices) -> tuple[Vector, Vector]:
    rows, columns = np.ones(A.rows), np.ones(A.columns)
    if T.get("geo", 0):
        _equilibrate.geometric(A, P, blocks, T["geo"], rows, columns)
    _equilibrate.ruiz(A, P, blocks, T.get("ruiz", 3), False, rows, columns)
    _equilibrate.ruiz(A, P, blocks, T.get("l2", 1), True, rows, columns)
    return rows, columns


def _balance_by_probes(A: Abstract, P: Csr, blocks: Indices) -> tuple[Vector, Vector]:
    rows, columns = np.ones(A.rows), np.ones(A.columns)
    for _ in range(3):
        squares = A.scaled(rows, columns).row_squares()
        if A.rows:
            squares = np.repeat(np.add.reduceat(squares, np.cumsum(blocks) - blocks) / blocks, blocks)
        rows /= np.sqrt(np.where(squares > 0, squares, 1.0))
        squares = A.scaled(rows, columns).column_squares() + P.diagonal() * columns * columns
        columns /= np.sqrt(np.where(squares > 0, squares, 1.0))
    return rows, columns
