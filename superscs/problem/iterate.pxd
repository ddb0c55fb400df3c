cimport cython


@cython.final
cdef class Iterate:
    cdef object buffer
    cdef Py_ssize_t n, m
    cdef double* x
    cdef double* y
    cdef double* s
    cdef double tau

    cdef void take(self, Iterate other) noexcept nogil
    cdef void divide(self, double divisor) noexcept nogil
    cpdef Iterate read(self, point)
    cpdef point(self)
