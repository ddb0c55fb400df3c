"""A compressed-row matrix whose products write into the caller's buffers."""

import numpy as np
import scipy.sparse as sp

from libc.string cimport memcmp, memset
from scipy.linalg.cython_blas cimport dgemv

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, gathered_dot, ints, length, new_doubles, new_ints, same_ints, zero_doubles
from superscs._vectors cimport vectorised

cdef extern from *:
    """
    #ifdef __GNUC__
    #define SPECIALISED __attribute__((always_inline)) void
    #else
    #define SPECIALISED void
    #endif
    """
    ctypedef void specialised "SPECIALISED"  # as a return type, it compiles a function anew for each call's constants

cdef enum:
    WINDOW = 4096  # rows are sorted within windows, which stay in the cache
    LONG_ROW = 12
    LANES = 8
    LONG_RUN = 16  # of entries in neighbouring columns, from which vector instructions pay


cdef vectorised run_products(Py_ssize_t size, const double* value, const double* x, double weight, double* total,
                             double* ATy) noexcept nogil:
    """Either of `total` and `ATy` may be NULL."""
    cdef double sums[LANES]
    cdef Py_ssize_t i, k, whole = size - size % LANES
    if ATy and weight:
        for i in range(size):
            ATy[i] += weight * value[i]
    if total:
        for k in range(LANES):
            sums[k] = 0
        for i in range(whole // LANES):
            for k in range(LANES):
                sums[k] += value[LANES * i + k] * x[LANES * i + k]
        total[0] = ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]))
        for i in range(whole, size):
            total[0] += value[i] * x[i]


cdef void products_by_runs(Csr A, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
    """For a matrix with dense blocks. Either of `Ax` and `ATy` may be NULL."""
    cdef double weight = 0, total
    cdef int i, p, first, end, column
    for i in range(A.rows):
        first, end, total = A.runs[2 * i], A.runs[2 * i + 1], 0
        if ATy:
            weight = y[i]
        if end > first:
            column = A.index[first]
            run_products(end - first, A.value + first, x + column if Ax else NULL, weight, &total if Ax else NULL,
                         ATy + column if ATy else NULL)
        if Ax:
            p = A.start[i]
            Ax[i] = (total + gathered_dot(first - p, A.value + p, A.index + p, x)
                     + gathered_dot(A.start[i + 1] - end, A.value + end, A.index + end, x))
        if weight:
            for p in range(A.start[i], first):
                ATy[A.index[p]] += weight * A.value[p]
            for p in range(end, A.start[i + 1]):
                ATy[A.index[p]] += weight * A.value[p]


cdef void full_products(Csr A, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
    cdef double one = 1, zero = 0
    cdef int step = 1
    if Ax:
        dgemv("T", &A.columns, &A.rows, &one, A.value, &A.columns, <double*> x, &step, &zero, Ax, &step)
    if ATy:
        dgemv("N", &A.columns, &A.rows, &one, A.value, &A.columns, <double*> y, &step, &zero, ATy, &step)


cdef inline specialised row_products(Csr A, bint plain, bint transposed, Py_ssize_t i, Py_ssize_t size, const double* x,
                                     const double* y, double* Ax, double* ATy) noexcept nogil:
    cdef int* index = A.index + A.start[i]
    cdef double* value = A.value + A.start[i]
    cdef double weight = y[i] if transposed else 0
    cdef double even = 0, odd = 0, first, second
    cdef Py_ssize_t p = 0
    if not transposed:
        Ax[i] = gathered_dot(size, value, index, x)
        return
    while p + 1 < size:
        first, second = value[p], value[p + 1]
        if plain:
            even, odd = even + first * x[index[p]], odd + second * x[index[p + 1]]
        ATy[index[p]] += weight * first
        ATy[index[p + 1]] += weight * second
        p += 2
    if p < size:
        even += value[p] * x[index[p]] if plain else 0
        ATy[index[p]] += weight * value[p]
    if plain:
        Ax[i] = even + odd


cdef inline specialised products(Csr A, bint plain, bint transposed, const double* x, const double* y, double* Ax,
                                 double* ATy) noexcept nogil:
    cdef int* run = A.order
    cdef Py_ssize_t i, k, size
    if A.is_diagonal:
        for i in range(A.rows if plain else 0):
            Ax[i] = A.value[i] * x[i]
        for i in range(A.rows if transposed else 0):
            ATy[i] = A.value[i] * y[i]
        return
    if A.is_full:
        full_products(A, x, y, Ax, ATy)
        return
    if transposed:
        memset(ATy, 0, A.columns * sizeof(double))
    if A.runs:
        products_by_runs(A, x, y, Ax, ATy)
        return
    for i in range(0 if run else A.rows):
        row_products(A, plain, transposed, i, A.start[i + 1] - A.start[i], x, y, Ax, ATy)
    for i in range((A.rows + WINDOW - 1) // WINDOW * (LONG_ROW + 1) if run else 0):
        size = i % (LONG_ROW + 1)
        for k in range(1, 1 + run[0] if size == 1 else 0):
            row_products(A, plain, transposed, run[k], 1, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 2 else 0):
            row_products(A, plain, transposed, run[k], 2, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 3 else 0):
            row_products(A, plain, transposed, run[k], 3, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 0 and plain else 0):
            Ax[run[k]] = 0
        for k in range(1, 1 + run[0] if size > 3 else 0):
            row_products(A, plain, transposed, run[k], A.start[run[k] + 1] - A.start[run[k]], x, y, Ax, ATy)
        run += 1 + run[0]


cdef class Csr:
    """Trusts its index arrays: `conic.problem.matrices` checks those that come from outside."""

    def __init__(self, int columns, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray data, list shared=None):
        self.shared = shared or [None, None]
        self.rows, self.columns = length(indptr) - 1, columns
        self.indptr, self.indices, self.data = indptr, indices, data
        self.start = ints(indptr, 1)
        self.nnz = self.start[self.rows]
        self.index, self.value = ints(indices, self.nnz), doubles(data, self.nnz)

    def __reduce__(self):
        return Csr, (self.columns, self.indptr, self.indices, self.data)

    def fault(self):
        """What is wrong with the index arrays, if anything. It is safe to call whatever they hold."""
        cdef int i, p
        for i in range(self.rows):
            if self.start[0] != 0 or self.start[i] > self.start[i + 1]:
                return "indptr must rise from 0"
        for p in range(self.nnz):
            if not 0 <= self.index[p] < self.columns:
                return f"it has an index outside 0 to {self.columns - 1}"
        return None

    @staticmethod
    def from_scipy(matrix):
        matrix = sp.csr_array(matrix)
        matrix.sum_duplicates()
        return Csr(matrix.shape[1], matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32),
                   matrix.data.astype(np.float64))

    def to_scipy(self):
        return sp.csr_array((self.data, self.indices, self.indptr), shape=(self.rows, self.columns))

    def with_data(self, cnp.ndarray data):
        return Csr(self.columns, self.indptr, self.indices, data, self.shared)

    def has_pattern_of(self, Csr other not None):
        return (self.rows, self.columns, self.nnz) == (other.rows, other.columns, other.nnz) and not (
            memcmp(self.start, other.start, (self.rows + 1) * sizeof(int))
            or memcmp(self.index, other.index, self.nnz * sizeof(int)))

    def row_range(self, int first, int last):
        """Rows first..last-1, sharing their values with this matrix."""
        cdef int low = self.start[first], high = self.start[last]
        return Csr(self.columns, self.indptr[first:last + 1] - low, self.indices[low:high],
                   self.data[low:high])

    def take_rows(self, rows):
        cdef cnp.ndarray chosen = rows.astype(np.int32)
        cdef Py_ssize_t count = len(chosen), k, total = 0
        cdef int* row = ints(chosen, count)
        cdef int p, at = 0
        for k in range(count):
            if not 0 <= row[k] < self.rows:
                raise IndexError(f"there is no row {row[k]}")
            total += self.start[row[k] + 1] - self.start[row[k]]
        cdef cnp.ndarray indptr = same_ints(count + 1, 0)
        indptr[count] = total
        cdef Csr out = Csr(self.columns, indptr, new_ints(total), new_doubles(total))
        for k in range(count):
            for p in range(self.start[row[k]], self.start[row[k] + 1]):
                out.index[at], out.value[at] = self.index[p], self.value[p]
                at += 1
            out.start[k + 1] = at
        return out

    def transposed(self):
        """The transpose, with sorted indices and with duplicate entries summed."""
        cdef Csr out = Csr(self.rows, same_ints(self.columns + 1, 0),
                           new_ints(self.nnz), new_doubles(self.nnz))
        cdef cnp.ndarray cursors = same_ints(self.columns, -1)
        cdef int* cursor = ints(cursors, self.columns)
        cdef int i, j, p
        with nogil:
            for i in range(self.rows):
                for p in range(self.start[i], self.start[i + 1]):
                    j = self.index[p]
                    out.start[j + 1] += cursor[j] != i
                    cursor[j] = i
            for j in range(self.columns):
                out.start[j + 1] += out.start[j]
                cursor[j] = out.start[j]
            for i in range(self.rows):
                for p in range(self.start[i], self.start[i + 1]):
                    j = self.index[p]
                    if cursor[j] > out.start[j] and out.index[cursor[j] - 1] == i:
                        out.value[cursor[j] - 1] += self.value[p]
                    else:
                        out.index[cursor[j]], out.value[cursor[j]] = i, self.value[p]
                        cursor[j] += 1
        p = out.nnz = out.start[self.columns]
        return out if p == self.nnz else Csr(self.rows, out.indptr, out.indices[:p], out.data[:p])

    def plus_transpose(self, double off_diagonal):
        """For a square matrix with sorted rows: off_diagonal (A + A'), but with the diagonal of A."""
        cdef Csr mirror = self.transposed()
        cdef Csr out = Csr(self.rows, same_ints(self.rows + 1, 0), new_ints(2 * self.nnz),
                           new_doubles(2 * self.nnz))
        cdef int i, j, p = 0, q = 0, at = 0
        cdef double total
        for i in range(self.rows):
            while p < self.start[i + 1] or q < mirror.start[i + 1]:
                j = min(self.index[p] if p < self.start[i + 1] else self.rows,
                        mirror.index[q] if q < mirror.start[i + 1] else self.rows)
                total = 0
                if p < self.start[i + 1] and self.index[p] == j:
                    total, p = self.value[p], p + 1
                if q < mirror.start[i + 1] and mirror.index[q] == j:
                    total, q = total + mirror.value[q], q + 1
                out.index[at], out.value[at] = j, total * (0.5 if i == j else off_diagonal)
                at += 1
            out.start[i + 1] = at
        return Csr(self.rows, out.indptr, out.indices[:at], out.data[:at])

    def scaled(self, cnp.ndarray row_scale, cnp.ndarray column_scale, Csr into=None):
        """diag(row_scale) A diag(column_scale), written over `into` if that is given."""
        cdef Csr out = self.with_data(new_doubles(self.nnz)) if into is None else into
        cdef double* left = doubles(row_scale, self.rows)
        cdef double* right = doubles(column_scale, self.columns)
        cdef double* value = doubles(out.data, self.nnz)
        cdef int i, p
        with nogil:
            for i in range(self.rows):
                for p in range(self.start[i], self.start[i + 1]):
                    value[p] = left[i] * self.value[p] * right[self.index[p]]
        return out

    cdef int find_runs(self) except -1:
        """They are used if they hold most of the entries, and several for each row."""
        cdef int i, p, first, covered = 0
        cdef int* run
        if self.shared[1] is None:
            table = new_ints(2 * self.rows)
            for i in range(self.rows):
                run, first = ints(table, 0) + 2 * i, self.start[i]
                run[0] = run[1] = first
                for p in range(first + 1, self.start[i + 1] + 1):
                    if p == self.start[i + 1] or self.index[p] != self.index[p - 1] + 1:
                        if p - first >= LONG_RUN and p - first > run[1] - run[0]:
                            run[0], run[1] = first, p
                        first = p
                covered += run[1] - run[0]
            self.shared[1] = (table, covered) if covered > self.nnz // 2 + 2.0 * self.rows else False
        if self.shared[1] is not False:
            self.runs, self.is_full = ints(self.shared[1][0], 0), self.shared[1][1] == <double> self.rows * self.columns
        return 0

    cdef int sort_rows(self) except -1:
        """Let products take short rows in runs of one length, since their loops would be mispredicted."""
        cdef int first, i, size, at = 0
        cdef int ends[LONG_ROW + 2]
        if self.nnz > 4.0 * self.rows and not self.runs:
            self.find_runs()
        if self.runs or self.order or self.is_diagonal or self.rows < 200 or self.nnz > 2.0 * LONG_ROW * self.rows:
            return 0
        i = 0
        while self.rows == self.columns == self.nnz and i < self.rows and self.start[i] == self.index[i] == i:
            i += 1
        self.is_diagonal = i == self.rows
        if self.is_diagonal or not self.nnz:
            return 0
        if self.shared[0] is None:
            table = new_ints(self.rows + (self.rows // WINDOW + 1) * (LONG_ROW + 1))
            self.order = ints(table, 0)
            for first in range(0, self.rows, WINDOW):
                memset(ends, 0, sizeof(ends))
                for i in range(first, min(first + WINDOW, self.rows)):
                    ends[min(self.start[i + 1] - self.start[i], LONG_ROW) + 1] += 1
                for size in range(LONG_ROW + 1):  # a run is its count, and then its rows
                    self.order[at], ends[size], at = ends[size + 1], at + 1, at + 1 + ends[size + 1]
                for i in range(first, min(first + WINDOW, self.rows)):
                    size = min(self.start[i + 1] - self.start[i], LONG_ROW)
                    self.order[ends[size]] = i
                    ends[size] += 1
            self.shared[0] = table
        self.order = ints(self.shared[0], 0)
        return 0

    cdef void times(self, const double* x, double* out) noexcept nogil:
        products(self, True, False, x, NULL, out, NULL)

    cdef void times_transposed(self, const double* y, double* out) noexcept nogil:
        products(self, False, True, NULL, y, NULL, out)

    cdef void both(self, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
        products(self, True, True, x, y, Ax, ATy)

    def multiply(self, cnp.ndarray x, cnp.ndarray out):
        """out = A x."""
        cdef double* source = doubles(x, self.columns)
        cdef double* target = doubles(out, self.rows)
        self.sort_rows()
        with nogil:
            self.times(source, target)

    def multiply_transposed(self, cnp.ndarray y, cnp.ndarray out):
        """out = A'y."""
        cdef double* source = doubles(y, self.rows)
        cdef double* target = doubles(out, self.columns)
        self.sort_rows()
        with nogil:
            self.times_transposed(source, target)

    def multiply_both(self, cnp.ndarray x, cnp.ndarray y, cnp.ndarray Ax, cnp.ndarray ATy):
        """A x and A'y in one pass over A."""
        cdef double* right = doubles(x, self.columns)
        cdef double* left = doubles(y, self.rows)
        cdef double* forward = doubles(Ax, self.rows)
        cdef double* backward = doubles(ATy, self.columns)
        self.sort_rows()
        with nogil:
            self.both(right, left, forward, backward)

    def multiply_gram(self, cnp.ndarray x, cnp.ndarray out):
        """out = A'A x in one pass over A. Each x_j sits beside its sum, so that they miss the cache once."""
        if self.pairs is None:
            self.pairs = new_doubles(2 * <Py_ssize_t> self.columns)
        cdef double* source = doubles(x, self.columns)
        cdef double* target = doubles(out, self.columns)
        cdef double* pair = doubles(self.pairs, 0)
        cdef int* index = self.index
        cdef double* value = self.value
        cdef Py_ssize_t i, p
        cdef double weight
        with nogil:
            for i in range(self.columns):
                pair[2 * i], pair[2 * i + 1] = source[i], 0
            for i in range(self.rows):
                weight = 0
                for p in range(self.start[i], self.start[i + 1]):
                    weight += value[p] * pair[2 * <Py_ssize_t> index[p]]
                for p in range(self.start[i], self.start[i + 1]):
                    pair[2 * <Py_ssize_t> index[p] + 1] += weight * value[p]
            for i in range(self.columns):
                target[i] = pair[2 * i + 1]

    def column_squares(self):
        """The diagonal of A'A."""
        cdef cnp.ndarray out = zero_doubles(self.columns)
        cdef double* target = doubles(out, self.columns)
        cdef int p
        with nogil:
            for p in range(self.nnz):
                target[self.index[p]] += self.value[p] * self.value[p]
        return out

    def diagonal(self):
        cdef cnp.ndarray out = zero_doubles(self.rows)
        cdef double* target = doubles(out, self.rows)
        cdef int i, p
        for i in range(self.rows):
            for p in range(self.start[i], self.start[i + 1]):
                if self.index[p] == i:
                    target[i] += self.value[p]
        return out

    def entry_rows(self):
        """The row of each stored entry."""
        cdef cnp.ndarray out = new_ints(self.nnz)
        cdef int* target = ints(out, self.nnz)
        cdef int i, p
        for i in range(self.rows):
            for p in range(self.start[i], self.start[i + 1]):
                target[p] = i
        return out
