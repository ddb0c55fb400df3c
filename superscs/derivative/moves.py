"""A change of a problem's data, and how large it is against the terms that it changes."""

from typing import NamedTuple

import numpy as np

from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

VANISHED = 1e-6  # of its unit: a row or a column with smaller terms has no size of its own


class Units(NamedTuple):
    """Those that suit the solution. A loose bound may have set the solve's own far above it."""

    x: Vector
    cost: float


class Move(NamedTuple):
    A: Csr | None
    b: Vector
    c: Vector
    P: Csr | None

    def at(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """The change of b and c that does the same at this solution."""
        db, dc = self.b, self.c
        if self.A is not None:
            db, dc = db - times(self.A, x), dc + back(self.A, y)
        return db, dc if self.P is None else dc + times(self.P, x)

    def applied_to(self, problem: ConeProgram, step: float) -> ConeProgram:
        A, P = (
            matrix if change is None else Csr.from_scipy(matrix.to_scipy() + step * change.to_scipy())
            for matrix, change in ((problem.stored_A, self.A), (problem.P, self.P))
        )
        return problem.changed(A=A, P=P, b=problem.b + step * self.b, c=problem.c + step * self.c)

    def share(self, problem: ConeProgram, units: Units, solution: Point) -> float:
        """The largest by which it changes a row's terms, or a variable's cost."""
        changes = np.concatenate(self.at(solution.x, solution.y))
        sizes = np.concatenate(_sizes(problem, units, solution))
        return float((abs(changes) / sizes).max())


def any_move(problem: ConeProgram, units: Units, solution: Point) -> Move:
    """A seeded change of b and c, under which equalities that depend on one another stay consistent."""
    rng = np.random.default_rng(0)
    rows, columns = _sizes(problem, units, solution)
    db = np.where(problem.is_infinite, 0.0, rows * rng.uniform(-1, 1, len(rows)))
    db[: problem.layout.equalities] = times(problem.A, solution.x * rng.uniform(-1, 1, len(columns)))[
        : problem.layout.equalities
    ]
    has_cost = (problem.c != 0) | (problem.P.diagonal() != 0)
    return Move(None, db, has_cost * columns * rng.uniform(-1, 1, len(columns)), None)


def _sizes(problem: ConeProgram, units: Units, solution: Point) -> tuple[Vector, Vector]:
    x = abs(solution.x)
    A, P = (matrix.with_data(abs(matrix.data)) for matrix in (problem.stored_A, problem.P))
    rows, row_units = times(A, x) + np.where(problem.is_infinite, 0.0, abs(problem.b)), times(A, units.x)
    rows = np.where(rows > VANISHED * row_units, rows, row_units)
    costs = abs(problem.c) + times(P, x)
    costs = np.where(costs > 0, costs, back(A, abs(solution.y)))
    columns = np.where(costs > VANISHED**2 * units.cost / units.x, costs, units.cost / units.x)
    return np.where(rows > 0, rows, rows.max(initial=0.0) or 1.0), columns
