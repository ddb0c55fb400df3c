"""Units for rows and variables, where a matrix of the solution has a diagonal that spans orders of magnitude.

No equilibration sees that, since it shows in b or c, as with a covariance of quantities in mixed units. A cone that a
congruence keeps finds the units of its own rows from the iterates, and then *leads*. Its units pass to the variables in
those rows, and on to the other rows that those variables are in.
"""

import numpy as np

from superscs._types import Vector
from superscs.cones.base import Cone
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

UNEVEN = 0.4  # a run keeps its units while no logarithm of one would change by more
PLAINLY_UNEVEN = 1.3  # where a singular solution can look uneven, it begins to lead only beyond this, if steps are slow
MOST_CHANGE = 4.0  # of such a logarithm in one stage
MOST_ADAPTATIONS = 20  # in a solve. The metric must come to rest, even where its limit is singular
LINKS = 3  # from rows to variables and back. A bound on an absolute value takes two


class Units:
    """`of_x` and `of_rows` are logarithms. A variable or a slack is its new coordinate times its unit."""

    def __init__(self, problem: ConeProgram) -> None:
        self.of_x, self.of_rows, self.adaptations = np.zeros(len(problem.c)), np.zeros(len(problem.b)), 0
        self._runs = [run for run in problem.layout.runs() if run.cone.finds_units]
        self._leaders: dict[int, Cone] = {}  # by their first rows

    def applied_to(self, point: Point) -> Point:
        if not self._leaders:
            return point
        units = np.exp(self.of_rows)
        return point._replace(y=point.y * units, s=point.s / units)

    def changes(self, point: Point, is_slow: bool) -> list[tuple[Cone, slice, Vector]]:
        """For each run whose units this point shows to be uneven."""
        even, found = self.applied_to(point), []
        for cone, rows in self._runs if self.adaptations < MOST_ADAPTATIONS else ():
            is_trusted = cone.has_definite_solutions or rows.start in self._leaders
            if is_trusted or (is_slow and not self._leaders):
                change = cone.evening_units(even.s[rows], even.y[rows])
                if (largest := abs(change).max()) > (UNEVEN if is_trusted else PLAINLY_UNEVEN):
                    found.append((cone, rows, change * min(1.0, MOST_CHANGE / largest)))
        return found

    def adapt(self, problem: ConeProgram, point: Point, is_slow: bool) -> bool:
        """Returns whether they have changed."""
        if not (changes := self.changes(point, is_slow)):
            return False
        for cone, rows, change in changes:
            self.of_rows[rows] += change
            self._leaders[rows.start] = cone
        self.adaptations += 1
        if isinstance(problem.A, Csr):
            self._pass_on(problem, problem.A.with_data(problem.A.data**2))
        return True

    def _pass_on(self, problem: ConeProgram, squares: Csr) -> None:
        """It works on squared units, with 0 for one that is not known yet."""
        of_x, of_rows, layout = np.zeros(len(problem.c)), np.zeros(len(problem.b)), problem.layout
        for first, cone in self._leaders.items():
            rows = slice(first, first + cone.size)
            of_rows[rows] = np.exp(2 * self.of_rows[rows])
        for _ in range(LINKS):
            of_x = np.where(of_x > 0, of_x, _reciprocals(back(squares, _reciprocals(of_rows))))
            of_rows = np.where(of_rows > 0, of_rows, times(squares, of_x))

        self.of_x = _logs(of_x)
        for rows in (slice(0, layout.equalities), slice(layout.equalities, layout.linear)):
            self.of_rows[rows] = _logs(of_rows[rows])
        for cone, rows in layout.runs():
            if rows.start not in self._leaders:
                self.of_rows[rows] = _logs(of_rows[rows])
                if not cone.takes_any_units:
                    cone.pool(self.of_rows[rows])


def _reciprocals(values: Vector) -> Vector:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


def _logs(squares: Vector) -> Vector:
    """A unit that is not known becomes the mean of the others."""
    logs, is_known = np.zeros(len(squares)), squares > 0
    if is_known.any():
        known = np.log(squares[is_known]) / 2
        logs[:], logs[is_known] = known.mean(), known
    return logs
