cimport numpy as cnp


cdef class Csr:
    cdef readonly int rows, columns, nnz
    cdef readonly cnp.ndarray indptr, indices, data
    cdef int* start
    cdef int* index
    cdef double* value
