"""Cones that an assignment pinches flat, as z = 0 does to x^2 <= t z.

Such a cone says x = 0, but only as the square root of a tolerance, and no certificate can rest on it. So the equalities
that it then stands for are stated beside it.
"""

import numpy as np
import scipy.sparse as sp

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.integer.formulation import Formulation
from superscs.integer.means import geometric_means

GAUGE_ROUNDING = 1e3 * ROUNDOFF  # of its terms, which presolve has added up


class Pinches:
    """A *gauge* is a factor of a geometric mean in which only integers are left. Where it is 0, so is the norm."""

    def __init__(self, formulation: Formulation, callers: Layout) -> None:
        problem, integers = formulation.problem, formulation.integers
        if problem.is_polyhedral:
            self._usable = np.zeros(0, int)
            return
        sums, own = sp.csr_array(sp.vstack(geometric_means(problem.layout).factors)), geometric_means(callers)
        self._zeros = np.tile(np.column_stack([own.starts, own.stops]), (2, 1))
        A = problem.stored_A.to_scipy()
        gauges, terms = sums @ A, abs(sums) @ abs(A)
        is_continuous = ~np.isin(np.arange(len(problem.c)), integers)
        self._usable = np.flatnonzero(abs(gauges) @ is_continuous <= GAUGE_ROUNDING * (terms @ is_continuous))
        self._A, self._b = gauges[self._usable][:, integers], (sums @ problem.b)[self._usable]
        self._sizes, self._data_sizes = terms[self._usable][:, integers], (abs(sums) @ abs(problem.b))[self._usable]

    def rows_at(self, assignment: Vector) -> Indices:
        """The caller's rows whose s must be 0."""
        if not len(self._usable):
            return self._usable
        rounding = GAUGE_ROUNDING * (self._sizes @ abs(assignment) + self._data_sizes)
        pinched = self._usable[abs(self._b - self._A @ assignment) <= rounding]
        return np.unique(np.concatenate([pinched[:0], *(np.arange(*self._zeros[one]) for one in pinched)]))
