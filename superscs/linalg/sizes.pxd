from libc.math cimport fabs

from superscs._buffers cimport largest_entry
from superscs.linalg.csr cimport Csr


cdef inline double largest_in_row(Csr A, Py_ssize_t row) noexcept nogil:
    return largest_entry(A.start[row + 1] - A.start[row], A.value + A.start[row])


cdef double absolute_dot_by_runs(Csr A, Py_ssize_t row, const double* sizes) noexcept nogil
cdef void add_absolute_rows(Csr A, const double* weights, double* out) noexcept nogil
cdef void lower_to_ratios(Csr A, Py_ssize_t row, double size, double* ratios) noexcept nogil


cdef inline double absolute_dot(Csr A, Py_ssize_t row, const double* sizes) noexcept nogil:
    """The sum of a row's entries in size, each times the size of its column."""
    if A.runs:
        return absolute_dot_by_runs(A, row, sizes)
    return gathered_absolute_dot(A, A.start[row], A.start[row + 1], sizes)


cdef inline double gathered_absolute_dot(Csr A, Py_ssize_t p, Py_ssize_t end, const double* sizes) noexcept nogil:
    cdef const double* value = A.value
    cdef const int* index = A.index
    cdef double even = 0, odd = 0
    while p + 1 < end:
        even += fabs(value[p]) * sizes[index[p]]
        odd += fabs(value[p + 1]) * sizes[index[p + 1]]
        p += 2
    return even + odd + (fabs(value[p]) * sizes[index[p]] if p < end else 0)
