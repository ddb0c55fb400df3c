"""A sparse matrix laid out for products without a branch for each row.

Rows come in *windows*, which threads share and whose sums stay in the cache. Within one they are sorted by length, and
cut into *slices* of eight that are stored side by side. A long row fills all eight lanes of a slice alone. No sum
depends on how the windows are shared.
"""

import numpy as np

cimport cython
from libc.string cimport memset

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, longs
from superscs.linalg.csr cimport Csr

cdef extern from *:
    """
    #ifdef __GNUC__
    #define prefetch(at) __builtin_prefetch(at)
    #else
    #define prefetch(at)
    #endif
    #if defined(__GNUC__) && !defined(__clang__)
    #define SCALAR __attribute__((optimize("no-tree-vectorize"))) void
    #else
    #define SCALAR void
    #endif
    """
    ctypedef void scalar "SCALAR"  # as a return type. GCC's vectors of gathered entries take three times as long
    void prefetch(const void* at) nogil

cdef enum:
    LANES = 8
    AHEAD = 512  # entries that are asked for before they are needed
    LONG_ROW = 64  # entries. Among longer rows, eight neighbours in length would need much padding


cdef int sort_window(Csr A, int first, int count, int* order) noexcept nogil:
    """Longest first. Returns how many are long."""
    cdef int ends[LONG_ROW + 2]
    cdef int i, key
    memset(ends, 0, sizeof(ends))
    for i in range(first, first + count):
        ends[LONG_ROW + 1 - min(A.start[i + 1] - A.start[i], LONG_ROW)] += 1
    for key in range(LONG_ROW + 1):
        ends[key + 1] += ends[key]
    for i in range(count):
        key = LONG_ROW - min(A.start[first + i + 1] - A.start[first + i], LONG_ROW)
        order[ends[key]] = i
        ends[key] += 1
    return ends[0]


@cython.final
cdef class Sliced:
    """Of diag(left) A diag(right), in single precision unless it `is_double`. Without A, `sums` is the product."""

    def __init__(self, int rows, Csr A, cnp.ndarray left, cnp.ndarray right, bint is_double,
                 cnp.ndarray sums=None):
        self.rows, self.windows, self.is_double = rows, (rows + WINDOW - 1) // WINDOW, is_double
        self.arrays, self.works = [sums], np.ones(self.windows)
        if A is None:
            self.sums = doubles(sums, rows)
            return
        slices, entries = self.lay_out(A, NULL, NULL)
        self.arrays = [np.zeros(self.windows + 1, np.int64), np.zeros(slices + 1, np.int64),
                       np.zeros(LANES * slices, np.uint16), np.zeros(entries, np.int32),
                       np.zeros(entries, np.float64 if is_double else np.float32)]
        self.first_slice, self.start = longs(self.arrays[0], 0), longs(self.arrays[1], 0)
        self.target, self.index = <unsigned short*> cnp.PyArray_DATA(self.arrays[2]), ints(self.arrays[3], 0)
        self.value = cnp.PyArray_DATA(self.arrays[4])
        self.lay_out(A, doubles(left, rows), doubles(right, A.columns))
        self.works = np.diff(self.arrays[1][self.arrays[0]]) + 4.0 * WINDOW

    cdef (Py_ssize_t, Py_ssize_t) lay_out(self, Csr A, const double* left, const double* right) noexcept nogil:
        """Count the slices and their entries. If the factors are given, write them too."""
        cdef int order[WINDOW]
        cdef int window, first, count, long_rows, k, lane, lanes, row, size
        cdef Py_ssize_t slices = 0, entries = 0
        for window in range(self.windows):
            first = window * WINDOW
            count, k = min(<int> WINDOW, self.rows - first), 0
            long_rows = sort_window(A, first, count, order)
            while k < count:
                size = A.start[first + order[k] + 1] - A.start[first + order[k]]
                lanes = 1 if k < long_rows else min(<int> LANES, count - k)
                if left:
                    for lane in range(LANES):
                        row = order[k + min(lane, lanes - 1)]
                        self.target[LANES * slices + lane] = row
                        if lane < lanes:
                            self.write(A, first + row, left, right, entries + lane, 1 if k < long_rows else LANES)
                entries += LANES * <Py_ssize_t> ((size + LANES - 1) // LANES if k < long_rows else size)
                slices, k = slices + 1, k + lanes
                if left:
                    self.start[slices], self.first_slice[window + 1] = entries, slices
        return slices, entries

    cdef inline void write(self, Csr A, int row, const double* left, const double* right, Py_ssize_t at,
                           int stride) noexcept nogil:
        cdef int p
        for p in range(A.start[row], A.start[row + 1]):
            self.index[at] = A.index[p]
            if self.is_double:
                (<double*> self.value)[at] = left[row] * A.value[p] * right[A.index[p]]
            else:
                (<float*> self.value)[at] = left[row] * A.value[p] * right[A.index[p]]
            at += stride


cdef scalar sum_lanes(Sliced A, int window, const real* x, real* sums) noexcept nogil:
    cdef real lanes[LANES]
    cdef const real* value = <real*> A.value
    cdef const int* index = A.index
    cdef Py_ssize_t k, p, lane
    if A.sums:
        for k in range(min(<int> WINDOW, A.rows - window * WINDOW)):
            sums[k] = A.sums[window * WINDOW + k]
        return
    memset(sums, 0, WINDOW * sizeof(real))
    for k in range(A.first_slice[window], A.first_slice[window + 1]):
        for lane in range(LANES):
            lanes[lane] = 0
        p = A.start[k]
        while p < A.start[k + 1]:
            prefetch(value + p + AHEAD)
            prefetch(index + p + AHEAD)
            for lane in range(LANES):
                lanes[lane] += value[p + lane] * x[index[p + lane]]
            p += LANES
        for lane in range(LANES):
            sums[A.target[LANES * k + lane]] += lanes[lane]


cdef void multiply(Sliced A, int window, const real* x, real* sums) noexcept nogil:
    """The rows of one window. `sums` has room for a full one."""
    sum_lanes(A, window, x, sums)
