from libc.math cimport fabs

from superscs._buffers cimport larger
from superscs.linalg.csr cimport Csr


cdef inline double largest_in_row(Csr A, Py_ssize_t row) noexcept nogil:
    cdef double largest = 0
    cdef int p
    for p in range(A.start[row], A.start[row + 1]):
        largest = larger(largest, fabs(A.value[p]))
    return largest
