"""Row and column scales that bring the entries of [P A'; A 0] near 1."""

import numpy as np

cimport numpy as cnp
from libc.math cimport exp2, fabs, log2, sqrt
from libc.string cimport memcpy, memset

from superscs._buffers cimport doubles, ints, larger, length
from superscs.linsys._csr cimport Csr

cnp.import_array()

cdef double P_VOTE = 0.02  # against 1 for each entry of A


cdef inline double rough_log2(double value) noexcept nogil:
    """log2 |value| to within 0.09, read off its bits."""
    cdef cnp.uint64_t bits
    memcpy(&bits, &value, 8)
    return <cnp.int64_t> (bits & 0x7FFFFFFFFFFFFFFFULL) * 2.220446049250313e-16 - 1022.957


def geometric(Csr A, cnp.ndarray curvatures, cnp.ndarray blocks, int passes, double span,
              cnp.ndarray row_scale, cnp.ndarray column_scale):
    """Make the geometric mean of each block of rows, and of each column, about 1.

    Unlike a norm, this undoes whatever scaling the rows and columns came with. An entry counts as at
    least 2^-span of its block's largest, so that negligible ones do not outvote the rest. The diagonal
    of P has a small vote, which decides for columns that A does not tie to others.
    """
    cdef Py_ssize_t count = length(blocks), n = A.columns, k
    cdef int* size = ints(blocks, count)
    cdef double* left = doubles(row_scale, A.rows)
    cdef double* right = doubles(column_scale, n)
    cdef cnp.ndarray work = np.empty(2 * n)
    cdef double* total = doubles(work, 2 * n)
    cdef double* weight = total + n
    cdef double* diagonal = doubles(curvatures, n)
    cdef int i, j, p, first, step
    cdef double mean, entries, share, least
    with nogil:
        memset(right, 0, n * sizeof(double))
        for step in range(passes):
            memset(total, 0, 2 * n * sizeof(double))
            mean = entries = 0
            for j in range(n):
                if diagonal[j] > 0:
                    total[j], weight[j] = P_VOTE * (0.5 * rough_log2(diagonal[j]) + right[j]), P_VOTE
                    mean, entries = mean + total[j], entries + P_VOTE
            for j in range(n if entries else 0):
                total[j] -= weight[j] * mean / entries
            first = 0
            for k in range(count):
                mean, entries, least = 0, 0, -1e4
                for p in range(A.start[first], A.start[first + size[k]]):
                    least = larger(least, rough_log2(A.value[p]) + right[A.index[p]] - span)
                for p in range(A.start[first], A.start[first + size[k]]):
                    if A.value[p] != 0:
                        mean += larger(rough_log2(A.value[p]) + right[A.index[p]], least)
                        entries += 1
                mean, share = -mean / larger(entries, 1), 1 if entries > 1 else 1e-6
                for p in range(A.start[first], A.start[first + size[k]]):
                    if A.value[p] != 0:
                        j = A.index[p]
                        total[j] += share * (larger(rough_log2(A.value[p]) + right[j], least) + mean)
                        weight[j] += share
                for i in range(first, first + size[k]):
                    left[i] = mean
                first += size[k]
            for j in range(n):
                right[j] -= total[j] / weight[j] if weight[j] else 0
        for i in range(A.rows):
            left[i] = exp2(left[i])
        for j in range(n):
            right[j] = exp2(right[j])


def ruiz(Csr A, Csr P, cnp.ndarray blocks, int passes, cnp.ndarray row_scale, cnp.ndarray column_scale):
    """Divide rows and columns by the square roots of their largest entries. A block shares one."""
    cdef Py_ssize_t count = length(blocks), n = A.columns, k
    cdef int* size = ints(blocks, count)
    cdef double* left = doubles(row_scale, A.rows)
    cdef double* right = doubles(column_scale, n)
    cdef cnp.ndarray work = np.empty(n)
    cdef double* column = doubles(work, n)
    cdef int i, j, p, first, step
    cdef double norm, entry, scale
    with nogil:
        for _ in range(passes):
            for j in range(n):
                norm = 0
                for p in range(P.start[j], P.start[j + 1]):
                    norm = larger(norm, fabs(P.value[p] * right[P.index[p]]) * right[j])
                column[j] = norm
            first = 0
            for k in range(count):
                norm, scale = 0, left[first]
                for p in range(A.start[first], A.start[first + size[k]]):
                    j = A.index[p]
                    entry = fabs(A.value[p] * right[j]) * scale
                    norm, column[j] = larger(norm, entry), larger(column[j], entry)
                if norm > 0:
                    scale /= sqrt(norm)
                for i in range(first, first + size[k]):
                    left[i] = scale
                first += size[k]
            for j in range(n):
                if column[j] > 0:
                    right[j] /= sqrt(column[j])
