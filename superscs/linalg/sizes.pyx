"""The largest entry of each row, or column, of a matrix."""

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, larger, new_doubles, zero_doubles


def row_sizes(Csr A):
    cdef cnp.ndarray sizes = new_doubles(A.rows)
    cdef double* size = doubles(sizes, 0)
    cdef int i
    for i in range(A.rows):
        size[i] = largest_in_row(A, i)
    return sizes


def column_sizes(Csr A):
    cdef cnp.ndarray sizes = zero_doubles(A.columns)
    cdef double* size = doubles(sizes, 0)
    cdef int p
    for p in range(A.nnz):
        size[A.index[p]] = larger(size[A.index[p]], fabs(A.value[p]))
    return sizes
