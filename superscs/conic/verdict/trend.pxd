cimport cython

from superscs.conic.verdict.residuals cimport Measures


cdef enum:
    KEPT = 64


cdef struct Mark:
    double mu, tau, residual, objective, error


@cython.final
cdef class Trend:
    cdef Mark marks[KEPT]
    cdef int count
    cdef double rate, top
    cdef bint is_blind  # tau has sunk too deep to tell anything

    cdef double movement(self, const Measures* measures, double tau, double mu, bint has_objective) noexcept nogil
    cdef const Mark* earlier(self, double mu, double residual) noexcept nogil
