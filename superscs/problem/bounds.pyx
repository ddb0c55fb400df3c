"""The linear rows that hold a single variable, and the range that they leave it."""

cimport cython
from libc.math cimport INFINITY, fabs, nextafter

cimport superscs._numpy as cnp
from superscs._buffers cimport carve, doubles, ints, larger, new_ints, same_ints, smaller, view
from superscs._memory cimport new_block
from superscs.linalg.csr cimport Csr

cdef double CROSSING = 1e-6  # bounds that cross by less than this share may do so by rounding


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Bounds:
    """Between `lower` and `upper` those rows hold as floating point evaluates them, unless they `cross`.

    Row i holds `variables[i]`, times `slopes[i]`. Those of any other row are -1 and 0.
    """

    def __init__(self, Csr A not None, cnp.ndarray right_side, int equalities, int inequalities):
        cdef double* b = doubles(right_side, A.rows)
        cdef int i, j, p, found, entry
        cdef double limit, slope
        self.rows, self.columns = A.rows, A.columns
        self.memory = new_block((2 * <Py_ssize_t> A.columns + A.rows) * sizeof(double) + A.rows * sizeof(int))
        cdef double* cursor = <double*> self.memory.data
        self.lower_of, self.upper_of = carve(&cursor, A.columns), carve(&cursor, A.columns)
        self.slope_of = carve(&cursor, A.rows)
        self.variable_of = <int*> cursor
        for i in range(A.rows):
            self.variable_of[i], self.slope_of[i] = -1, 0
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

    @property
    def lower(self):
        return view(self.lower_of, self.columns, self.memory)

    @property
    def upper(self):
        return view(self.upper_of, self.columns, self.memory)

    @property
    def slopes(self):
        return view(self.slope_of, self.rows, self.memory)

    @property
    def variables(self):
        return cnp.array_on(self.variable_of, self.rows, cnp.NPY_INT32, self.memory)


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
