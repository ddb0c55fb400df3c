"""A problem made ready for stages: presolved and equilibrated, with the way there and back."""

from dataclasses import replace

import numpy as np

from superscs._threads import Workers
from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.blocks import Split
from superscs.conic.equilibrate import Units, balance, choose_units
from superscs.conic.presolve import Presolve
from superscs.conic.problem import Point, Problem


class Model:
    """`scaled` is what the stages solve. `finite` is the caller's problem with 0 for each infinite bound."""

    def __init__(self, problem: Problem, normalize: bool, workers: Workers, previous: "Model | None" = None) -> None:
        self.problem, self._presolve = problem, Presolve(problem)
        self.finite = problem
        if len(dropped := self._presolve.dropped):
            keep = np.ones(len(problem.b))
            keep[dropped] = 0.0
            A = problem.A.scaled(keep, np.ones(len(problem.c)))
            self.finite = replace(problem, A=A, b=np.where(keep, problem.b, 0.0))
        self._split = Split(presolved := self._presolve.forward(problem))
        presolved = self._split.forward(presolved)
        if previous and not (
            np.array_equal(previous._presolve.dropped, dropped) and previous._split.is_like(self._split)
        ):
            previous = None
        self.cones: Product = previous.cones if previous else Product(presolved.layout, workers)
        if normalize:
            kept = (
                previous if previous and previous.problem.A is problem.A and previous.problem.P is problem.P else None
            )
            self._balance: tuple[Vector, Vector] = kept._balance if kept else balance(presolved, self.cones.blocks())
            self.units = choose_units(presolved, *self._balance)
        else:
            self.units = Units(np.ones(len(presolved.c)), np.ones(len(presolved.b)), 1.0)
        self.scaled = self.units.forward(presolved)

    def enter(self, point: Point) -> Point:
        return self.units.enter(self._split.enter(self._presolve.enter(point)))

    def leave(self, point: Point) -> tuple[Point, Point]:
        """The point for the caller, and the same for `finite`."""
        point = self._presolve.leave(self._split.leave(self.units.leave(point)))
        if self._presolve.L is None:
            return point, point
        slack = np.empty(len(point.s))
        self.problem.A.multiply(point.x, slack)
        self._presolve.complete(point.s, self.problem.b - slack if point.tau else -slack)
        finite = point.s.copy()
        finite[self._presolve.dropped] = 0.0
        return point, point._replace(s=finite)
