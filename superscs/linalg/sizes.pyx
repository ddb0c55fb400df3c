"""Passes over the sizes of a matrix's entries. A row's run of neighbouring columns takes vector instructions."""

from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, larger, new_doubles, zero_doubles
from superscs._vectors cimport vectorised

cdef enum:
    LANES = 8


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


cdef inline (int, int) run_of(Csr A, Py_ssize_t row) noexcept nogil:
    """Where it starts and ends among the entries. It may be empty."""
    if A.runs:
        return A.runs[2 * row], A.runs[2 * row + 1]
    return A.start[row + 1], A.start[row + 1]


cdef vectorised run_absolute_dot(Py_ssize_t size, const double* value, const double* sizes,
                                 double* total) noexcept nogil:
    cdef double sums[LANES]
    cdef Py_ssize_t i, k, whole = size - size % LANES
    for k in range(LANES):
        sums[k] = 0
    for i in range(whole // LANES):
        for k in range(LANES):
            sums[k] += fabs(value[LANES * i + k]) * sizes[LANES * i + k]
    for i in range(whole, size):
        sums[0] += fabs(value[i]) * sizes[i]
    total[0] = ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]))


cdef double absolute_dot_by_runs(Csr A, Py_ssize_t row, const double* sizes) noexcept nogil:
    cdef double total = 0
    cdef int first, end
    first, end = run_of(A, row)
    if end > first:
        run_absolute_dot(end - first, A.value + first, sizes + A.index[first], &total)
    return (total + gathered_absolute_dot(A, A.start[row], first, sizes)
            + gathered_absolute_dot(A, end, A.start[row + 1], sizes))


cdef vectorised add_absolute_run(Py_ssize_t size, const double* value, double weight, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += fabs(value[i]) * weight


cdef void add_absolute_rows(Csr A, const double* weights, double* out) noexcept nogil:
    """out += |A|' weights."""
    cdef int i, p, first, end
    for i in range(A.rows):
        if weights[i]:
            first, end = run_of(A, i)
            for p in range(A.start[i], first):
                out[A.index[p]] += fabs(A.value[p]) * weights[i]
            if end > first:
                add_absolute_run(end - first, A.value + first, weights[i], out + A.index[first])
            for p in range(end, A.start[i + 1]):
                out[A.index[p]] += fabs(A.value[p]) * weights[i]


cdef inline double lowered(double ratio, double size, double value) noexcept nogil:
    return size / fabs(value) if size < ratio * fabs(value) else ratio


cdef vectorised lower_run(Py_ssize_t count, const double* value, double size, double* ratios) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        ratios[i] = lowered(ratios[i], size, value[i])


cdef void lower_to_ratios(Csr A, Py_ssize_t row, double size, double* ratios) noexcept nogil:
    """Lower the ratio of each of the row's columns to `size` over its entry."""
    cdef int p, first, end
    first, end = run_of(A, row)
    for p in range(A.start[row], first):
        ratios[A.index[p]] = lowered(ratios[A.index[p]], size, A.value[p])
    if end > first:
        lower_run(end - first, A.value + first, size, ratios + A.index[first])
    for p in range(end, A.start[row + 1]):
        ratios[A.index[p]] = lowered(ratios[A.index[p]], size, A.value[p])
