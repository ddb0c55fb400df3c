cimport cython


@cython.final
@cython.no_gc
cdef class Iterate:
    cdef object memory
    cdef bint is_borrowed
    cdef Py_ssize_t n, m
    cdef double* x
    cdef double* y
    cdef double* s
    cdef double tau

    cdef int allocate(self) except -1
    cdef void take(self, Iterate other) noexcept nogil
    cdef int keep(self, Iterate other) except -1 nogil
    cdef void divide(self, double divisor) noexcept nogil
    cpdef Iterate read(self, point)
    cpdef point(self)


cdef Iterate new_iterate(Py_ssize_t n, Py_ssize_t m)
cdef Iterate borrowed_iterate(point, Py_ssize_t n, Py_ssize_t m)
