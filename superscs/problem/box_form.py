"""A problem's rows on one variable as a box around x, and the way back to those rows' multipliers."""

import numpy as np

from superscs._floats import EPSILON
from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.problem.program import ConeProgram

NONE = -1


class BoxForm:
    """`rows` are the others. Bounds that cross are among those, so that their multipliers can grow without end.

    `lower_rows` and `upper_rows` name for each variable the row that sets that bound, or `NONE`. Of several it is
    the first, so an equality goes before an inequality.
    """

    def __init__(self, problem: ConeProgram) -> None:
        n = len(problem.c)
        self.lower_rows, self.upper_rows = np.full((2, n), NONE, np.int32)
        if not (isinstance(problem.A, Csr) and n):
            self.lower, self.upper = np.full(n, -np.inf), np.full(n, np.inf)
            self.rows, self._slopes = np.arange(len(problem.b)), np.zeros(0)
            return
        bounds, self._slopes = problem.bounds, problem.bounds.slopes
        is_box = bounds.lower <= bounds.upper
        if is_box.all():
            self.lower, self.upper = bounds.lower, bounds.upper
        else:
            self.lower, self.upper = np.where(is_box, bounds.lower, -np.inf), np.where(is_box, bounds.upper, np.inf)
        is_bound = (bounds.variables >= 0) & is_box[bounds.variables]
        self.rows, rows = np.flatnonzero(~is_bound), np.flatnonzero(is_bound)[::-1]

        columns, slopes = bounds.variables[rows], self._slopes[rows]
        limits, is_equality = problem.b[rows] / slopes, rows < problem.layout.equalities
        for sign, ends, chosen in ((1.0, self.upper, self.upper_rows), (-1.0, self.lower, self.lower_rows)):
            is_tight = np.isfinite(limits) & (abs(limits - ends[columns]) <= 4 * EPSILON * abs(limits))
            is_tight &= (sign * slopes > 0) | is_equality
            chosen[columns[is_tight]] = rows[is_tight]

    def add_multipliers(self, y: Vector, gradient: Vector) -> None:
        """Those that cancel as much of this gradient in x as their signs allow."""
        for sign, chosen in ((1.0, self.upper_rows), (-1.0, self.lower_rows)):
            columns = np.flatnonzero((chosen != NONE) & (sign * gradient < 0))
            y[chosen[columns]] -= gradient[columns] / self._slopes[chosen[columns]]
