"""Units for rows and variables, where a matrix of the solution has a diagonal that spans orders of magnitude.

No equilibration sees that, since it shows in b or c, as with a covariance of quantities in mixed units. A cone that a
congruence keeps finds the units of its own rows from the iterates. They pass from there to the variables in those
rows, and on to the other rows that those variables are in.
"""

import numpy as np

from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

UNEVEN = 0.7  # a run keeps its units while no logarithm of one would change by more
MOST_CHANGE = 4.0  # of such a logarithm in one stage
REACH = 40.0  # and in all, so that a problem without a solution cannot make them overflow
LINKS = 3  # from rows to variables and back. A bound on an absolute value takes two


class Units:
    """`of_x` and `of_rows` are logarithms. A variable or a slack is its new coordinate times its unit."""

    def __init__(self, problem: ConeProgram) -> None:
        self.of_x, self.of_rows = np.zeros(len(problem.c)), np.zeros(len(problem.b))
        self._leaders = [run for run in problem.layout.runs() if run.cone.finds_units]
        self.adaptations = 0

    def applied_to(self, point: Point) -> Point:
        if not self.adaptations:
            return point
        units = np.exp(self.of_rows)
        return point._replace(y=point.y * units, s=point.s / units)

    def changes(self, point: Point) -> list[tuple[slice, Vector]]:
        """For the rows of each run whose units this point shows to be uneven."""
        even, found = self.applied_to(point), []
        for cone, rows in self._leaders:
            change = cone.evening_units(even.s[rows], even.y[rows])
            if (largest := abs(change).max()) > UNEVEN:
                change *= min(1.0, MOST_CHANGE / largest)
                if abs(self.of_rows[rows] + change).max() < REACH:
                    found.append((rows, change))
        return found

    def adapt(self, problem: ConeProgram, point: Point) -> None:
        if not (changes := self.changes(point)):
            return
        for rows, change in changes:
            self.of_rows[rows] += change
        self.adaptations += 1
        if isinstance(problem.A, Csr):
            self._pass_on(problem, problem.A.with_data(problem.A.data**2))

    def _pass_on(self, problem: ConeProgram, squares: Csr) -> None:
        """It works on squared units, with 0 for one that is not known yet."""
        of_x, of_rows, layout = np.zeros(len(problem.c)), np.zeros(len(problem.b)), problem.layout
        for cone, rows in self._leaders:
            of_rows[rows] = np.exp(2 * self.of_rows[rows]) * cone.has_own_units()
        for _ in range(LINKS):
            of_x = np.where(of_x > 0, of_x, _reciprocals(back(squares, _reciprocals(of_rows))))
            of_rows = np.where(of_rows > 0, of_rows, times(squares, of_x))

        self.of_x = _logs(of_x)
        for rows in (slice(0, layout.equalities), slice(layout.equalities, layout.linear)):
            self.of_rows[rows] = _logs(of_rows[rows])
        for cone, rows in layout.runs():
            if not cone.finds_units:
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
