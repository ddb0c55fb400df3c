"""Room for a `Point`, in which compiled code works without allocating."""

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport copy, copy_of, doubles, new_doubles

from superscs.problem.program import Point


@cython.final
cdef class Iterate:
    def __cinit__(self, Py_ssize_t n, Py_ssize_t m):
        self.n, self.m, self.buffer = n, m, new_doubles(n + 2 * m)
        self.x = doubles(self.buffer, 0)
        self.y, self.s = self.x + n, self.x + n + m

    cdef void take(self, Iterate other) noexcept nogil:
        copy(self.n + 2 * self.m, other.x, self.x)
        self.tau = other.tau

    cdef void divide(self, double divisor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n + 2 * self.m):
            self.x[i] /= divisor
        self.tau /= divisor

    cpdef Iterate read(self, point):
        x, y, s = [cnp.contiguous(part, cnp.NPY_FLOAT64) for part in (point.x, point.y, point.s)]
        copy(self.n, doubles(x, self.n), self.x)
        copy(self.m, doubles(y, self.m), self.y)
        copy(self.m, doubles(s, self.m), self.s)
        self.tau = point.tau
        return self

    cpdef point(self):
        parts = copy_of(self.x, self.n), copy_of(self.y, self.m), copy_of(self.s, self.m), self.tau
        return tuple.__new__(Point, parts)
