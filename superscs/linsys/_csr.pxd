cimport numpy as cnp


cdef class Csr:
    cdef readonly int rows, columns, nnz
    cdef readonly cnp.ndarray indptr, indices, data
    cdef cnp.ndarray pairs
    cdef int* start
    cdef int* index
    cdef double* value

    cdef void times(self, const double* x, double* out) noexcept nogil
    cdef void both(self, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil
