cimport cython

from superscs._memory cimport Block


@cython.final
@cython.no_gc
cdef class Iterate:
    cdef Block memory
    cdef Py_ssize_t n, m
    cdef double* x
    cdef double* y
    cdef double* s
    cdef double tau

    cdef void take(self, Iterate other) noexcept nogil
    cdef void divide(self, double divisor) noexcept nogil
    cpdef Iterate read(self, point)
    cpdef point(self)


cdef Iterate new_iterate(Py_ssize_t n, Py_ssize_t m)
