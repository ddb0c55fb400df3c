from libc.math cimport fabs

from superscs._buffers cimport gathered_dot, largest_entry
from superscs.linalg.csr cimport Csr


cdef inline double largest_in_row(Csr A, Py_ssize_t row) noexcept nogil:
    return largest_entry(A.start[row + 1] - A.start[row], A.value + A.start[row])


cdef inline double absolute_dot(Csr A, Py_ssize_t row, const double* sizes) noexcept nogil:
    """The sum of a row's entries in size, each times the size of its column."""
    cdef const double* value = A.value
    cdef const int* index = A.index
    cdef Py_ssize_t p = A.start[row], end = A.start[row + 1]
    cdef double even = 0, odd = 0
    while p + 1 < end:
        even += fabs(value[p]) * sizes[index[p]]
        odd += fabs(value[p + 1]) * sizes[index[p + 1]]
        p += 2
    return even + odd + (fabs(value[p]) * sizes[index[p]] if p < end else 0)


cdef inline double row_dot(Csr A, Py_ssize_t row, const double* x) noexcept nogil:
    return gathered_dot(A.start[row + 1] - A.start[row], A.value + A.start[row], A.index + A.start[row], x)
