"""Leave out inequalities whose bounds are infinite, or only stand for "no bound", such as x <= 1e12.

Left in, they set the scale of the problem, and draw the path far out wherever the optimum is not unique.
"""

import numpy as np

from superscs._buffers cimport doubles
from superscs.linalg.sizes cimport largest_in_row
from superscs.problem.matrices cimport first_beyond
from superscs.problem.program cimport ConeProgram

from superscs.linalg.operators import times
from superscs.linalg.sizes import row_sizes
from superscs.presolve.rows import DroppedRows
from superscs.problem.bounds import destinations
from superscs.problem.program import INFINITE

# A row's reach is its right-hand side over its largest entry. A far bound has at least this reach and this
# right-hand side, and this many times the reach of every row that stays.
cdef double LEAST_REACH = 1e6, LEAST_BOUND = 1e3, GAP = 1e3
# Plain Douglas-Rachford, the likely method for a matrix of so many entries, feels nearer bounds than a path does. This
# reach is enough there, if as many bounds have it. A lone one is more likely a budget.
cdef Py_ssize_t MANY_ENTRIES = 2000
cdef double BLANKET_REACH = 1e3
cdef double MAY_BE_INFINITE = INFINITE / 2


class InfiniteBounds(DroppedRows):
    """Drops inequalities that hold whatever x is."""


def infinite_bounds(ConeProgram problem not None):
    if first_beyond(problem.b, MAY_BE_INFINITE) < 0:
        return None
    dropped = np.flatnonzero(problem.is_infinite)
    return InfiniteBounds(problem, dropped) if len(dropped) else None


class FarBounds(DroppedRows):
    """A relaxation: its certificates of infeasibility hold, but a solution or a ray may overstep the bounds."""

    def __init__(self, problem, dropped):
        super().__init__(problem, dropped)
        self._A, self._b = problem.stored_A.take_rows(dropped), problem.b[dropped]

    def are_broken_by(self, x):
        return not (times(self._A, x) <= self._b).all()


cdef Py_ssize_t count_beyond(ConeProgram problem, double reach) except -1:
    cdef double* b = doubles(problem.b, 0)
    cdef Py_ssize_t i, count = 0
    for i in range(problem.layout.equalities, problem.layout.linear):
        count += b[i] > LEAST_BOUND and b[i] / (largest_in_row(problem.entries, i) or 1) >= reach
    return count


cdef bint has_blanket_bounds(ConeProgram problem) except -1:
    cdef Py_ssize_t entries = problem.m - problem.layout.linear
    if entries < MANY_ENTRIES or not (problem.layout.has_matrix_cones or problem.layout.has_expansions):
        return False
    return count_beyond(problem, BLANKET_REACH) >= MANY_ENTRIES


def far_bounds(ConeProgram problem not None):
    if problem.entries is None:
        return None
    cdef double least = BLANKET_REACH if has_blanket_bounds(problem) else LEAST_REACH
    if not count_beyond(problem, least):
        return None
    b, sizes = problem.b, row_sizes(problem.entries)
    inequalities = slice(problem.layout.equalities, problem.layout.linear)
    reach = abs(b) / np.where(sizes > 0, sizes, 1.0)
    may_go = np.zeros(problem.m, bool)
    may_go[inequalities] = (b[inequalities] > LEAST_BOUND) & (reach[inequalities] >= least)
    reach[destinations(problem)] = 0.0

    needed = reach[~may_go].max(initial=0.0)
    levels = np.append(needed, np.sort(reach[may_go & (reach > needed)]))
    gaps = np.flatnonzero(levels[1:] >= GAP * levels[:len(levels) - 1])
    return FarBounds(problem, np.flatnonzero(reach > levels[gaps[0]])) if len(gaps) else None
