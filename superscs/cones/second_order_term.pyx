"""Large second-order cones. The square of a hyperbolic rotation is I + uu' - vv', so each adds two unknowns."""

cimport cython
from libc.math cimport sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport dot, doubles, ints, length
from superscs.linalg.elimination cimport Term


@cython.final
cdef class LowRank(Term):
    """For cones of these `sizes`, which begin at these `starts` in `points` and `first_row` later in A."""

    cdef object buffers
    cdef int count, columns, first_row, first_unknown
    cdef int* start
    cdef int* size
    cdef const int* node
    cdef double* points

    def __init__(self, int columns, int first_row, cnp.ndarray starts, cnp.ndarray sizes, cnp.ndarray points):
        cdef int k
        self.columns, self.first_row, self.count = columns, first_row, length(sizes)
        self.buffers = starts, sizes, points
        self.start, self.size, self.points = ints(starts, self.count), ints(sizes, self.count), doubles(points, 0)
        self.unknowns = 2 * self.count
        for k in range(self.count):
            self.listed += 2 * self.size[k]

    def mark(self, cnp.ndarray nodes):
        cdef int* node = ints(nodes, 0) + self.first_row
        cdef int k, i
        for k in range(self.count):
            for i in range(self.start[k], self.start[k] + self.size[k]):
                node[i] = 0

    cdef int list_entries(self, const int* nodes, int first_unknown, int* rows, int* columns) except -1:
        cdef int k, i, at = 0, half = self.listed // 2
        self.node, self.first_unknown = nodes + self.first_row, first_unknown
        for k in range(self.count):
            for i in range(self.start[k], self.start[k] + self.size[k]):
                rows[at], rows[half + at] = first_unknown + k, first_unknown + self.count + k
                columns[at] = columns[half + at] = self.node[i]
                at += 1
        return 0

    cdef int fill(self, double* values, double* diagonal, double* least_pivots) except -1 nogil:
        cdef double* u = values
        cdef double* v = values + self.listed // 2
        cdef double* w
        cdef double radius, stretch, unit, least
        cdef int k, i
        for k in range(self.count):
            w = self.points + self.start[k]
            radius = sqrt(dot(self.size[k] - 1, w + 1, w + 1))
            stretch, unit = w[0] + radius, 1 / radius if radius > 0 else 0
            u[0], v[0], least = sqrt(radius * stretch), sqrt(radius / stretch), 1 / (stretch * stretch)
            for i in range(1, self.size[k]):
                u[i], v[i] = u[0] * unit * w[i], -v[0] * unit * w[i]
            for i in range(self.start[k], self.start[k] + self.size[k]):
                least_pivots[self.node[i]] = -least
            i = self.first_unknown + self.count + k
            diagonal[i], least_pivots[i] = -1, -least
            u, v = u + self.size[k], v + self.size[k]
        return 0

    cdef int reduce(self, double* rhs) except -1 nogil:
        cdef int k
        for k in range(self.count):
            rotate(self.size[k], self.points + self.start[k], 1, rhs + self.columns + self.first_row + self.start[k])
        return 0

    cdef int recover(self, const double* rhs, double* solution) except -1 nogil:
        return self.reduce(solution)
