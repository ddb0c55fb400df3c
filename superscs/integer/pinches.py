"""Cones that an assignment pinches flat, as z = 0 does to x^2 <= t z.

Such a cone says x = 0, but only as the square root of a tolerance, and no certificate can rest on it. So the equalities
that it then stands for are stated beside it.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.integer.formulation import Formulation

ROUNDING = 1e-13


class Pinches:
    """A *gauge* is a sum of a cone's entries in which only integers are left. Where it is 0, so are certain others."""

    def __init__(self, formulation: Formulation, callers: Layout) -> None:
        problem, integers = formulation.problem, formulation.integers
        sums, self._zeros = _gauges(problem.layout, len(problem.b)), _zeros(callers)
        A = problem.stored_A.to_scipy()
        gauges, terms = sums @ A, abs(sums) @ abs(A)
        is_continuous = ~np.isin(np.arange(len(problem.c)), integers)
        self._usable = np.flatnonzero(abs(gauges) @ is_continuous <= ROUNDING * (terms @ is_continuous))
        self._A, self._b = gauges[self._usable][:, integers], (sums @ problem.b)[self._usable]
        self._sizes, self._data_sizes = terms[self._usable][:, integers], (abs(sums) @ abs(problem.b))[self._usable]

    def rows_at(self, assignment: Vector) -> Indices:
        """The caller's rows whose s must be 0."""
        if not len(self._usable):
            return self._usable
        rounding = ROUNDING * (self._sizes @ abs(assignment) + self._data_sizes)
        pinched = self._usable[abs(self._b - self._A @ assignment) <= rounding]
        return np.unique(np.concatenate([pinched[:0], *(np.arange(*self._zeros[one]) for one in pinched)]))


def _cones(layout: Layout) -> tuple[Indices, Indices, Indices]:
    """Where the second-order cones of three entries or more start and end, and where the primal power cones start."""
    rows = layout.rows()
    ends = rows.get("q", slice(0)).start + np.cumsum(layout.q) if len(layout.q) else np.zeros(0, int)
    powers = rows["p"].start + 3 * np.flatnonzero((layout.p > 0) & (layout.p < 1)) if len(layout.p) else ends[:0]
    return (ends - layout.q)[layout.q >= 3], ends[layout.q >= 3], powers


def _gauges(layout: Layout, width: int) -> sp.csr_array:
    """t plus or minus the first other entry, the same with the last, and each factor of a power cone."""
    heads, ends, powers = _cones(layout)
    rows = sp.eye_array(width, format="csr")
    sums = [rows[heads] + sign * rows[other] for other in (heads + 1, ends - 1) for sign in (1, -1)]
    return sp.csr_array(sp.vstack([*sums, rows[powers], rows[powers + 1]]))


def _zeros(layout: Layout) -> np.ndarray:
    """For each gauge, the range of rows that vanish with it."""
    heads, ends, powers = _cones(layout)
    ranges = [(heads + 2, ends)] * 2 + [(heads + 1, ends - 1)] * 2 + [(powers + 2, powers + 3)] * 2
    return np.concatenate([np.column_stack(one) for one in ranges])
