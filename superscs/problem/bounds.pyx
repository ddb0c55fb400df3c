"""The linear rows that hold a single variable, and the range that they leave it."""

cimport cython
from libc.math cimport INFINITY, fabs, nextafter

from superscs._buffers cimport doubles, ints, larger, new_doubles, new_ints, same_ints, smaller, zero_doubles
from superscs.linalg.csr cimport Csr

cdef double CROSSING = 1e-6  # bounds that cross by less than this share may do so by rounding


@cython.final
cdef class Bounds:
    """Between `lower` and `upper` those rows hold as floating point evaluates them, unless they `cross`.

    Row i holds `variables[i]`, times `slopes[i]`. Those of any other row are -1 and 0.
    """

    def __init__(self, Csr A not None, cnp.ndarray right_side, int equalities, int inequalities):
        cdef double* b = doubles(right_side, A.rows)
        cdef int i, j, p, found, entry
        cdef double limit, slope
        self.lower, self.upper = new_doubles(A.columns), new_doubles(A.columns)
        self.variables, self.slopes = same_ints(A.rows, -1), zero_doubles(A.rows)
        self.lower_of, self.upper_of = doubles(self.lower, 0), doubles(self.upper, 0)
        self.variable_of, self.slope_of = ints(self.variables, 0), doubles(self.slopes, 0)
        for j in range(A.columns):
            self.lower_of[j], self.upper_of[j] = -INFINITY, INFINITY
        for i in range(equalities + inequalities):
            found, p = 0, A.start[i]
            while p < A.start[i + 1] and found < 2:
                if A.value[p] != 0:
                    found, entry = found + 1, p
                p += 1
            if found != 1:
                continue
            j, slope = A.index[entry], A.value[entry]
            self.variable_of[i], self.slope_of[i] = j, slope
            limit = b[i] / slope + 0.0
            if i >= equalities and slope * limit > b[i]:
                limit = nextafter(limit, -slope * INFINITY)
            if i < equalities or slope > 0:
                self.upper_of[j] = smaller(self.upper_of[j], limit)
            if i < equalities or slope < 0:
                self.lower_of[j] = larger(self.lower_of[j], limit)
            self.cross |= self.lower_of[j] - self.upper_of[j] > CROSSING * (1 + fabs(limit))


def destinations(problem):
    """The rows of bounds that a variable will reach however far they are: its cost drives it, and nothing resists."""
    cdef Csr A = problem.A, P = problem.P
    cdef Bounds bounds = problem.bounds
    cdef cnp.ndarray found = new_ints(A.rows), marks = same_ints(A.columns, False)
    cdef double* b = doubles(problem.b, A.rows)
    cdef double* c = doubles(problem.c, A.columns)
    cdef int* is_tied = ints(marks, 0)
    cdef int equalities = problem.layout.equalities, count = 0, i, j, p
    cdef double slope, end
    for p in range(P.nnz):
        is_tied[P.index[p]] |= P.value[p] != 0
    for i in range(A.rows):
        if i < equalities or bounds.variable_of[i] < 0:
            for p in range(A.start[i], A.start[i + 1]):
                is_tied[A.index[p]] |= A.value[p] != 0
    for i in range(equalities, A.rows):
        j, slope = bounds.variable_of[i], bounds.slope_of[i]
        if j >= 0 and not is_tied[j] and c[j] * slope < 0:
            end = bounds.upper_of[j] if slope > 0 else bounds.lower_of[j]
            if fabs(b[i] / slope - end) <= CROSSING * fabs(end):
                ints(found, 0)[count] = i
                count += 1
    return found[:count]
