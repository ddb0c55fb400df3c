"""An LP as HiGHS gets it: with bounds as bounds, and in our units, rounded to powers of 2 so that nothing is lost."""

import numpy as np

from superscs._types import Vector
from superscs.linalg.operators import back, times
from superscs.linalg.sizes import row_sizes
from superscs.presolve.presolved import Presolved
from superscs.problem.box_form import NONE, BoxForm
from superscs.problem.program import ConeProgram, Point
from superscs.vertex.basis import Basis
from superscs.vertex.highs import Highs


def _powers_of_2(sizes: Vector) -> Vector:
    return np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0))))


class Pivoting:
    """Vectors over (Ax, x) are *values* and *prices*. HiGHS's are those over `units`, and over `cost` / `units`."""

    def __init__(self, presolved: Presolved, is_scaled: bool = True) -> None:
        self._take(problem := presolved.problem)
        self._A, self._is_scaled = problem.stored_A.take_rows(self._form.rows), is_scaled
        of_x = _powers_of_2(presolved.x_scale) if is_scaled else np.ones(len(problem.c))
        sizes = row_sizes(self._A.scaled(np.ones(self._A.rows), of_x))
        of_rows = _powers_of_2(sizes) if is_scaled else np.ones(self._A.rows)
        self._units = np.append(of_rows, of_x)
        self.highs = Highs(self._A.scaled(1 / of_rows, of_x), *self._vectors())

    def _take(self, problem: ConeProgram) -> None:
        self._problem, is_infinite = problem, problem.is_infinite
        if is_infinite.any():
            problem = problem.changed(b=np.where(is_infinite, np.inf, problem.b))
        form = self._form = BoxForm(problem)
        self._high = np.append(problem.b[form.rows], form.upper)
        self._low = np.append(
            np.where(form.rows < problem.layout.equalities, problem.b[form.rows], -np.inf), form.lower
        )

    def _vectors(self) -> tuple[Vector, Vector, Vector]:
        """The unit of the objective is the usual cost, so that a penalty does not hide the others."""
        costs = self._problem.c * self._units[self._A.rows :]
        self._cost = 1.0
        if self._is_scaled and costs.any():
            self._cost = float(_powers_of_2(np.exp(np.log(abs(costs[costs != 0])).mean())))
        return costs / self._cost, self._low / self._units, self._high / self._units

    def rebind(self, problem: ConeProgram) -> bool:
        """Take other vectors under the same A, if the same rows are bounds."""
        rows = self._form.rows
        if problem is self._problem or problem.A is not self._problem.A or self.highs.is_lost:
            return problem is self._problem and not self.highs.is_lost
        self._take(problem)
        if is_alike := np.array_equal(self._form.rows, rows):
            self.highs.change(*self._vectors())
        return bool(is_alike)

    def start_near(self, point: Point, deadline: float) -> None:
        """Of each pair of a price and the distance from its bound, the smaller becomes 0."""
        values = np.append(times(self._A, point.x), point.x) / self._units
        y = point.y[self._form.rows]
        prices = np.append(-y, self._problem.c + back(self._A, y)) * self._units / self._cost
        low, high = self._low / self._units, self._high / self._units
        is_low, is_high = (prices > 0) & (prices >= values - low), (prices < 0) & (-prices >= high - values)
        is_low |= low == high
        values = np.where(is_low, low, np.where(is_high, high, values.clip(low, high)))
        prices *= is_low | is_high
        is_inside = (low < values) & (values < high)
        is_vertex = is_inside.sum() == self._A.rows and (is_inside | is_low | is_high).all()  # most likely
        if is_vertex or not (self.highs.cross_over(values, prices, deadline) or self.highs.is_lost):
            self.highs.start_from(is_inside, values == high)

    def start_at(self, basis: Basis) -> None:
        form, is_basic = self._form, np.append(basis.slacks, True)  # the last stands for a bound that has no row
        is_high = np.append(np.ones(len(form.rows), bool), ~is_basic[form.upper_rows])
        has_room = basis.variables & is_basic[form.lower_rows] & is_basic[form.upper_rows]
        self.highs.start_from(np.append(is_basic[form.rows], has_room), is_high)

    def vertex(self, pivots: int) -> tuple[Point, Basis]:
        problem, form, m = self._problem, self._form, self._A.rows
        x, prices, is_basic = self.highs.vertex()
        x, prices = (x * self._units[m:]).clip(form.lower, form.upper) + 0.0, prices * self._cost / self._units
        y = np.zeros(len(problem.b))
        y[form.rows] = -prices[:m]

        # A variable that is not basic rests on the row of one bound, or is free and rests at 0.
        is_high = np.where(form.lower == form.upper, prices[m:] < 0, x == form.upper)
        resting = np.where(is_high, form.upper_rows, form.lower_rows)
        is_signed = np.where(is_high, prices[m:] < 0, prices[m:] > 0)
        form.add_multipliers(y, prices[m:] * is_signed)
        slacks = np.ones(len(y), bool)
        slacks[form.rows], slacks[resting[~is_basic[m:] & (resting != NONE)]] = is_basic[:m], False

        equalities = problem.layout.equalities
        s = np.maximum(problem.b - times(problem.A, x), 0.0)
        s[~slacks], s[:equalities], y[equalities:] = 0.0, 0.0, np.maximum(y[equalities:], 0.0)
        return Point(x, y + 0.0, s), Basis(is_basic[m:] | (resting != NONE), slacks, pivots, problem)
