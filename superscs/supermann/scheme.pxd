cimport cython


cdef enum Kind:  # of a step, in the order of STEP_KINDS
    BLIND
    EDUCATED
    SAFEGUARD
    PLAIN
    START


cdef struct Constants:  # the fields of `Parameters`
    double relaxation, c0, c1, q, sigma, beta, direction_bound
    int max_backtracks
    bint safeguard


cdef class Map:
    cdef Py_ssize_t size
    cdef double alpha

    cdef int evaluate(self, const double* x, double* residual) except -1 nogil
    cdef double inner(self, const double* a, const double* b) except? -1 nogil
    cdef const double* trial(self, const double* x, const double* direction, double length, double* point,
                             double* residual, double* scratch) except NULL nogil


cdef class Proposer:
    cdef Py_ssize_t size

    cdef int forget(self) except -1 nogil
    cdef int suggest(self, const double* x, const double* residual, double* direction) except -1 nogil
    cdef int learn(self, const double* step, const double* change) except -1 nogil


@cython.final
cdef class SuperMann:
    cdef object workspace
    cdef Proposer directions
    cdef Constants constants
    cdef Py_ssize_t size
    cdef double* x
    cdef double* r
    cdef double* w
    cdef double* rw
    cdef double* d
    cdef double* scratch
    cdef double norm, length, blind_norm, safe_norm, allowance

    cdef int start(self, Map T, const double* x) except -1 nogil
    cdef int step(self, Map T) except -1 nogil
    cdef int direct(self, Map T) except -1 nogil
    cdef int move(self, Map T, double stride, const double* away) except -1 nogil
