cimport cython


cdef enum:
    KEPT = 64


cdef struct Mark:
    double mu, tau, residual, objective, error


@cython.final
cdef class Trend:
    cdef Mark marks[KEPT]
    cdef int count
    cdef double rate, highest_tau, lowest_tau
    cdef bint has_objective, has_interior, is_suspect

    cpdef void add(self, double mu, double tau, double residual, double objective, double error) noexcept nogil
    cpdef double movement(self, double residual, double objective, bint is_last) noexcept nogil
    cpdef bint heads_for_certificate(self) noexcept nogil
    cpdef bint is_falling(self) noexcept nogil
    cdef double span(self, double tau) noexcept nogil
    cdef const Mark* mark(self, int age) noexcept nogil
    cdef const Mark* earlier(self, double mu, double residual) noexcept nogil
