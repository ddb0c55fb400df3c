"""How a solution answers a change of the data, in the caller's units.

A change of A or P acts as one of b and c does: by -dA x, and by dP x + dA'y. So one symmetric map from
(db, dc) to (dx, dy) gives both the derivative and its adjoint.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from superscs._types import Vector
from superscs.derivative.doubts import CLEARLY_FREE, FREE, Check
from superscs.derivative.moves import Move, Units
from superscs.derivative.systems import system_for
from superscs.driver.setup import Setup
from superscs.linalg.operators import back, times
from superscs.presolve.rows import DroppedRows, RowMap
from superscs.problem.matrices import first_beyond
from superscs.problem.program import Point
from superscs.settings import Settings


class Change(NamedTuple):
    x: Vector
    y: Vector
    s: Vector


class Gradient(NamedTuple):
    """With respect to b and c, at the point (x, y). Those for A and P follow."""

    b: Vector
    c: Vector
    x: Vector
    y: Vector

    def terms_along(self, move: Move) -> Vector:
        db, dc = move.at(self.x, self.y)
        return np.concatenate([self.b * db, self.c * dc])

    def of_A(self, rows: np.ndarray, columns: np.ndarray) -> Vector:
        return self.y.take(rows) * self.c.take(columns) - self.b.take(rows) * self.x.take(columns)

    def of_P(self, rows: np.ndarray, columns: np.ndarray) -> Vector:
        """Where both triangles of P are given."""
        return (self.c[rows] * self.x[columns] + self.x[rows] * self.c[columns]) / 2


class Sensitivity:
    """The set-up's presolve must have only reductions that hold for all nearby data.

    The solution may stand in for the caller's, whose `x` then counts where they differ.
    """

    def __init__(self, setup: Setup, solution: Point, mu: float, x: Vector, settings: Settings) -> None:
        presolved = self._presolved = setup.presolved
        self.mu, self.units = mu, Units(presolved.x_scale, presolved.cost)
        self._maps = [link for link in presolved.chain.links if isinstance(link, (RowMap, DroppedRows))]
        self._system = system_for(setup, presolved.chain.presolve(solution), mu / presolved.cost, settings)
        exact = presolved.chain.postsolve(self._system.point)
        self._x, self._y = np.where(x == solution.x, exact.x, x), exact.y
        self.point, self.conditioning = Point(self._x, self._y, exact.s), self._system.conditioning

    @cached_property
    def _freedom(self) -> tuple[Vector, Vector]:
        dx, dy = self._system.free()
        return abs(dx), abs(dy)

    def has_free_multipliers(self, of_equalities: bool) -> bool:
        """A gradient is then one of many, which differ along any move that this freedom feels."""
        return bool(
            self._freedom[1][0 if of_equalities else self._presolved.scaled.layout.equalities :].max(initial=0.0) > FREE
        )

    def _solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]:
        presolved, rows = self._presolved, len(db)
        for link in self._maps:
            db = link.L @ db
        if first_beyond(db) >= 0 or first_beyond(dc) >= 0:
            return np.full(len(dc), np.nan), np.full(rows, np.nan), Check(np.nan, 0.0, 0.0, 0.0, 0.0)
        dx, dy, check = self._system.solve(db / presolved.s_scale, dc * presolved.x_scale / presolved.cost)
        dy = dy * presolved.cost / presolved.s_scale
        for link in reversed(self._maps):
            dy = dy @ link.L
        return dx * presolved.x_scale, dy, check

    def forward(self, move: Move, watched: Any) -> tuple[Change, Check]:
        """Where x is not unique, neither is its change. That is a doubt if it is so at a `watched` entry."""
        db, dc = move.at(self._x, self._y)
        dx, dy, check = self._solve(db, dc)
        free = float(self._freedom[0][watched].max(initial=0.0))
        return Change(dx, dy, db - times(self._presolved.problem.A, dx)), check._replace(
            free=free, is_loose=free > FREE
        )

    def backward(self, dx: Vector, dy: Vector, ds: Vector | None) -> tuple[Gradient, Check]:
        u, v, check = self._solve(dy, -dx if ds is None else back(self._presolved.problem.A, ds) - dx)
        gradient = Gradient(v if ds is None else v + ds, -u, self._x, self._y)
        return gradient, check._replace(is_loose=True) if check.unmet > CLEARLY_FREE else check
