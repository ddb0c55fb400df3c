"""Room for a `Point`, in which compiled code works without allocating."""

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport copy, copy_of, doubles
from superscs._memory cimport Block, new_block

from superscs.problem.program import Point


cdef Iterate new_iterate(Py_ssize_t n, Py_ssize_t m):
    cdef Iterate room = Iterate.__new__(Iterate)
    room.n, room.m = n, m
    room.allocate()
    return room


cdef Iterate borrowed_iterate(point, Py_ssize_t n, Py_ssize_t m):
    """On the Point's own arrays, which nobody may change from now on."""
    cdef Iterate new = Iterate.__new__(Iterate)
    x, y, s = new.memory = [cnp.contiguous(part, cnp.NPY_FLOAT64) for part in (point.x, point.y, point.s)]
    new.x, new.y, new.s = doubles(x, n), doubles(y, m), doubles(s, m)
    new.n, new.m, new.tau, new.is_borrowed = n, m, point.tau, True
    return new


@cython.final
@cython.no_gc
@cython.freelist(32)
cdef class Iterate:
    """x, y and s lie one after the other, unless it `is_borrowed`. Then only `keep` may change it."""

    cdef int allocate(self) except -1:
        cdef Block block = new_block((self.n + 2 * self.m) * sizeof(double))
        self.memory, self.is_borrowed, self.x = block, False, <double*> block.data
        self.y, self.s = self.x + self.n, self.x + self.n + self.m
        return 0

    cdef void take(self, Iterate other) noexcept nogil:
        copy(self.n, other.x, self.x)
        copy(self.m, other.y, self.y)
        copy(self.m, other.s, self.s)
        self.tau = other.tau

    cdef int keep(self, Iterate other) except -1 nogil:
        """As `take`, but a borrowed point is shared. On a large problem, copies would outweigh the data."""
        if other.is_borrowed:
            with gil:
                self.memory, self.is_borrowed = other.memory, True
            self.x, self.y, self.s, self.tau = other.x, other.y, other.s, other.tau
            return 0
        if self.is_borrowed:
            with gil:
                self.allocate()
        self.take(other)
        return 0

    cdef void divide(self, double divisor) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n + 2 * self.m):
            self.x[i] /= divisor
        self.tau /= divisor

    cpdef Iterate read(self, point):
        self.take(borrowed_iterate(point, self.n, self.m))
        return self

    cpdef point(self):
        parts = copy_of(self.x, self.n), copy_of(self.y, self.m), copy_of(self.s, self.m), self.tau
        return tuple.__new__(Point, parts)
