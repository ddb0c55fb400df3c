cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.methods.path.operator cimport PathOperator


@cython.final
cdef class Factored:
    cdef PathOperator operator
    cdef Iterate answer
    cdef object buffer
    cdef double* goal
    cdef Py_ssize_t n, m

    cdef int smooth(self, const double* z, double mu) except -1 nogil
    cdef int project(self, const double* z, double mu, double* y) except -1 nogil
    cdef int factor(self, const double* z, double mu, double regularisation) except -1 nogil
    cdef int factor_near_limit(self, const double* z, const double* y, double mu, double regularisation) except -1 nogil
    cdef int factor_here(self, double mu, double regularisation) except -1 nogil
    cdef int solve(self, const double* first, const double* second) except -1 nogil
    cdef int stiffness(self, const double* change, double* out) except -1 nogil
