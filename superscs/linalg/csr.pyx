"""A compressed-row matrix whose products write into the caller's buffers."""

import numpy as np
import scipy.sparse as sp

from libc.string cimport memcmp, memset

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, new_doubles, new_ints, same_ints, zero_doubles

include "csr_products.pxi"

cdef double RUN_OVERHEAD = 2  # in entries, of splitting a row's loop. Runs must cover that, beyond half of all entries
cdef double LEAST_FOR_RUNS = 4  # entries in the mean row, below which they never do


cdef enum:
    LONG_RUN = 16  # of entries in neighbouring columns, from which vector instructions pay
    MANY_ROWS = 200  # the processor learns the lengths of fewer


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
            self.shared[1] = (table, covered) if covered > self.nnz // 2 + RUN_OVERHEAD * self.rows else False
        if self.shared[1] is not False:
            self.runs, self.is_full = ints(self.shared[1][0], 0), self.shared[1][1] == <double> self.rows * self.columns
        return 0

    cdef int sort_rows(self) except -1:
        """Let products take short rows in runs of one length, since their loops would be mispredicted."""
        if self.nnz > LEAST_FOR_RUNS * self.rows and not self.runs:
            self.find_runs()
        if self.runs or self.schedule or self.rows < MANY_ROWS or not 0 < self.nnz <= 2.0 * LONG_ROW * self.rows:
            return 0
        if self.shared[0] is None:
            self.shared[0] = schedule_of(self, NULL, 0)
        self.schedule = ints(self.shared[0], 0)
        return 0

    cdef void times(self, const double* x, double* out) noexcept nogil:
        products(self, PLAIN, x, NULL, out, NULL)

    cdef void times_transposed(self, const double* y, double* out) noexcept nogil:
        products(self, TRANSPOSED, NULL, y, NULL, out)

    cdef void both(self, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
        products(self, <Mode> (PLAIN | TRANSPOSED), x, y, Ax, ATy)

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
