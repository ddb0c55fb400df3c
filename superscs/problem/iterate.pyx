"""Room for a `Point`, in which compiled code works without allocating."""

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport copy, copy_of, doubles
from superscs._memory cimport new_block

from superscs.problem.program import Point


cdef Iterate new_iterate(Py_ssize_t n, Py_ssize_t m):
    cdef Iterate room = Iterate.__new__(Iterate)
    room.n, room.m, room.memory = n, m, new_block((n + 2 * m) * sizeof(double))
    room.x = <double*> room.memory.data
    room.y, room.s = room.x + n, room.x + n + m
    return room


@cython.final
@cython.no_gc
@cython.freelist(32)
cdef class Iterate:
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
