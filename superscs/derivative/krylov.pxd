cimport cython


cdef class Equations:
    cdef Py_ssize_t size

    cdef int multiply(self, const double* unknowns, double* image) except -1 nogil
    cdef int precondition(self, const double* residual, double* unknowns) except -1 nogil


cdef enum Ending:
    MET  # to the tolerance, or as far as rounding allows
    UNREACHABLE  # no unknowns change what is left of the right-hand side
    SLOW


@cython.final
cdef class Krylov:
    cdef Equations equations
    cdef list buffers
    cdef int directions
    cdef bint is_nested
    cdef double* basis
    cdef double* step
    cdef double* residual
    cdef double longest  # a longer direction ends the steps
    cdef double residual_norm

    cdef int solve(self, const double* rhs, double* out, double tolerance) except -1 nogil
    cdef int cycle(self, double enough, double known_norm) except -1 nogil
