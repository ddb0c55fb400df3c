cimport cython

from superscs.derivative.conditions cimport Conditions
from superscs.derivative.krylov cimport Equations, Krylov


cdef enum Method:
    FLAT
    FILTERED
    NESTED


@cython.final
cdef class Nested(Equations):
    cdef Conditions conditions
    cdef Krylov inner
    cdef bint has_failed

    cdef double allowed(self) noexcept nogil


@cython.final
cdef class Inverse:
    cdef Conditions conditions
    cdef Krylov flat, outer
    cdef Nested nested
    cdef list buffers
    cdef Py_ssize_t size
    cdef double* goal
    cdef double* spare
    cdef double* image
    cdef double* found
    cdef double* unmet  # the part of the last right-hand side that no solution meets
    cdef double* free  # that of the probe, which lies in the null space
    cdef readonly Method method
    cdef readonly bint is_sharp
    cdef readonly double gain
    cdef double residual, unmet_share, leftover

    cdef int probe(self, bint may_nest) except -1 nogil
    cdef bint is_flat(self) except -1 nogil
    cdef double probe_by(self, Method method) except -1 nogil
    cdef int solve(self, const double* rhs, double tolerance) except -1 nogil
    cdef int times_T(self, const double* vector) except -1 nogil
    cdef int solve_filtered(self, const double* rhs) except -1 nogil
    cdef double outside_null_space(self) except -1 nogil
    cdef int solve_nested(self, double tolerance) except -1 nogil
    cdef double error(self) noexcept nogil
