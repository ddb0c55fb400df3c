cimport cython

from superscs._counts cimport Counts
from superscs.linalg.csr cimport Csr


cdef class LinearSystem:
    cdef public double entries, factor_work, solve_work
    cdef public Py_ssize_t size
    cdef Csr A, P

    cdef int refactor_with(self, Csr A, Csr P, Counts counts) except -1 nogil
    cdef int take_matrices(self, Csr A, Csr P) except -1
    cdef int refactor(self, Counts counts) except -1 nogil
    cdef int solve_for(self, const double* rhs, double* out, Counts counts) except -1 nogil
    cdef int factor_now(self, Counts counts) except -1 nogil
    cdef int solve_now(self, const double* rhs, double* out) except -1 nogil


@cython.final
cdef class Products:
    cdef Csr stored
    cdef object other
    cdef Py_ssize_t rows, columns

    cdef int both(self, const double* x, const double* y, double* Ax, double* ATy) except -1 nogil
