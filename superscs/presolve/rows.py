"""Restate a problem's rows by a linear map L, as L A x + L s = L b, and take answers back."""

from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.cones.box import Box
from superscs.cones.layout import Layout, Run
from superscs.linalg.csr import Csr
from superscs.linalg.operators import Abstract, times
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

CANCELLED = 100 * ROUNDOFF  # of its terms: a smaller sum is their rounding


class RowMap(Reduction):
    """Duals go back by L'. So do slacks, which is right where L is an isometry."""

    def __init__(self, problem: ConeProgram, L: sp.sparray, layout: Layout) -> None:
        self._problem, self.L = problem, sp.csr_array(L)
        self.L.eliminate_zeros()
        if isinstance(problem.A, Csr):
            A: Csr | Abstract = Csr.from_scipy(self._times(problem.A.to_scipy()))
        else:
            A = _operator_times(self.L, problem.A)
        self.reduced = ConeProgram(A, problem.P, self._times(problem.b), problem.c, layout)

    def _times(self, data: Any) -> Any:
        """L data, without the rounding noise of sums that cancel. Equilibration would blow that up."""
        product = self.L @ data
        return product * (abs(product) > CANCELLED * (abs(self.L) @ abs(data)))

    def for_vectors(self, b: Vector, c: Vector) -> "RowMap":
        other = copy(self)
        other._problem, other.reduced = self._problem.changed(b=b, c=c), self.reduced.changed(b=self.L @ b, c=c)
        return other

    def presolve(self, point: Point) -> Point:
        return point._replace(y=self.L @ point.y, s=self.L @ point.s)

    def postsolve(self, point: Point) -> Point:
        return point._replace(y=point.y @ self.L, s=point.s @ self.L)


class DroppedRows(Reduction):
    """Leaves out linear rows. They come back without multipliers, and with the slacks that x gives them."""

    def __init__(self, problem: ConeProgram, dropped: Indices) -> None:
        self._problem, self.dropped = problem, dropped
        stays = np.ones(len(problem.b), bool)
        stays[dropped] = False
        self._kept = stays.nonzero()[0]
        self._inequalities = dropped[dropped >= problem.layout.equalities]
        equalities = len(dropped) - len(self._inequalities)
        layout = problem.layout.changed(
            equalities=problem.layout.equalities - equalities,
            inequalities=problem.layout.inequalities - len(self._inequalities),
        )
        A = problem.A.take_rows(self._kept) if isinstance(problem.A, Csr) else _operator_times(self.L, problem.A)
        self.reduced = ConeProgram(A, problem.P, problem.b[self._kept], problem.c, layout)

    @cached_property
    def L(self) -> sp.csr_array:
        return sp.eye_array(len(self._problem.b), format="csr")[self._kept]

    def presolve(self, point: Point) -> Point:
        return Point(point.x, point.y[self._kept], point.s[self._kept], point.tau)

    def postsolve(self, point: Point) -> Point:
        y, s = np.zeros((2, len(self._problem.b)))
        y[self._kept], s[self._kept] = point.y, point.s
        return self.complete(Point(point.x, y, s, point.tau))

    def complete(self, point: Point) -> Point:
        """Write the slacks of the dropped inequalities, in place."""
        if len(self._inequalities):
            point.s[self._inequalities] = np.maximum(_slack(self._problem, point)[self._inequalities], 0.0)
        return point


class Inequalities(RowMap):
    """Turns the box cone into inequalities, which it follows at once."""

    def __init__(self, problem: ConeProgram, box: Run) -> None:
        self._box, self._rows = box
        layout = problem.layout.replacing(self._box, None)
        own = self._box.inequalities()
        L = sp.block_diag([sp.eye_array(self._rows.start), own, sp.eye_array(len(problem.b) - self._rows.stop)])
        super().__init__(problem, L, layout.changed(inequalities=layout.inequalities + own.shape[0]))

    def presolve(self, point: Point) -> Point:
        entered, multipliers = super().presolve(point), self._box.multipliers(point.y[self._rows])
        entered.y[self._rows.start : self._rows.start + len(multipliers)] = multipliers
        return entered

    def postsolve(self, point: Point) -> Point:
        point = super().postsolve(point)
        point.s[self._rows] = _slack(self._problem, point)[self._rows]
        self._box.project(point.s[self._rows])
        return point


def _operator_times(L: sp.sparray, A: Abstract) -> Abstract:
    return Abstract(aslinearoperator(L @ sp.diags_array(A.left)) @ aslinearoperator(A.operator), right=A.right)


def _slack(problem: ConeProgram, point: Point) -> Vector:
    image = times(problem.A, point.x)
    return point.tau * problem.b - image if point.tau else -image


def box_as_inequalities(problem: ConeProgram) -> Inequalities | None:
    box = problem.layout.run_of(Box)
    return None if box is None else Inequalities(problem, box)
