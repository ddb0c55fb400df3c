"""A compressed-row matrix whose products write into the caller's buffers."""

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.string cimport memcmp, memset

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, new_doubles, new_ints, view, zero_doubles
from superscs._memory cimport Block, new_block

include "csr_products.pxi"

cdef double RUN_OVERHEAD = 2  # in entries, of splitting a row's loop. Runs must cover that, beyond half of all entries
cdef double LEAST_FOR_RUNS = 4  # entries in the mean row, below which they never do


cdef enum:
    LONG_RUN = 16  # of entries in neighbouring columns, from which vector instructions pay
    WORTH_THE_GIL = 1000  # entries, from which releasing it costs next to nothing beside a pass over them
    STRIP = 16  # rows, whose entries in one column fill two lines of the cache
    MANY_ROWS = 200  # the processor learns the lengths of fewer


@cython.final
@cython.no_gc
@cython.freelist(16)
cdef class Pattern:
    pass


cdef Csr new_csr(int rows, int columns, Py_ssize_t room):
    """With empty rows, and room for so many entries. Whoever fills it sets `nnz`."""
    cdef Csr out = Csr.__new__(Csr)
    cdef Block starts = new_block((rows + 1) * sizeof(int))
    cdef Block indices = new_block(room * sizeof(int)), values = new_block(room * sizeof(double))
    out.rows, out.columns, out.pattern = rows, columns, Pattern.__new__(Pattern)
    out.pattern.starts, out.pattern.indices, out.values = starts, indices, values
    out.start, out.index, out.value = <int*> starts.data, <int*> indices.data, <double*> values.data
    memset(out.start, 0, (rows + 1) * sizeof(int))
    return out


cdef int adopt(Csr A, int columns, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray data) except -1:
    A.rows, A.columns, A.pattern = length(indptr) - 1, columns, Pattern.__new__(Pattern)
    A.pattern.starts, A.pattern.indices, A.values = indptr, indices, data
    A.start = ints(indptr, 1)
    A.nnz = A.start[A.rows]
    A.index, A.value = ints(indices, A.nnz), doubles(data, A.nnz)
    return 0


cdef void transpose(Csr A, Csr out, int* cursor) noexcept nogil:
    cdef const int* index = A.index
    cdef int* start = out.start
    cdef Py_ssize_t i, j, p, at
    cdef bint has_duplicates = False
    if A.is_full:
        transpose_full(A, out)
        return
    for p in range(A.nnz):
        start[index[p] + 1] += 1
    for j in range(A.columns):
        cursor[j] = start[j]
        start[j + 1] += start[j]
    for i in range(A.rows):
        for p in range(A.start[i], A.start[i + 1]):
            at = cursor[index[p]]
            cursor[index[p]], out.index[at], out.value[at] = at + 1, i, A.value[p]

    for j in range(A.columns):
        for p in range(start[j] + 1, start[j + 1]):
            has_duplicates |= out.index[p] == out.index[p - 1]
    if has_duplicates:
        sum_duplicates(out)


cdef void transpose_full(Csr A, Csr out) noexcept nogil:
    cdef Py_ssize_t i, j, strip, rows = A.rows, columns = A.columns
    for j in range(columns):
        out.start[j + 1] = (j + 1) * rows
        for i in range(rows):
            out.index[j * rows + i] = i
    for strip in range((rows + STRIP - 1) // STRIP):
        for j in range(columns):
            for i in range(strip * STRIP, min((strip + 1) * STRIP, rows)):
                out.value[j * rows + i] = A.value[i * columns + j]


cdef void sum_duplicates(Csr A) noexcept nogil:
    """In place, in sorted rows."""
    cdef int i, p, first, kept = 0
    for i in range(A.rows):
        first, A.start[i] = A.start[i], kept
        for p in range(first, A.start[i + 1]):
            if kept > A.start[i] and A.index[kept - 1] == A.index[p]:
                A.value[kept - 1] += A.value[p]
            else:
                A.index[kept], A.value[kept] = A.index[p], A.value[p]
                kept += 1
    A.start[A.rows] = kept


cdef (int, int) longest_run(const int* index, int begin, int end) noexcept:
    """Where a row's longest run of neighbouring columns starts and ends. A short one does not count."""
    cdef int best_first = begin, best_end = begin, first = begin, gaps = 0, p
    if end - begin < LONG_RUN:
        return begin, begin
    for p in range(begin + 1, end):
        gaps |= index[p] - index[p - 1] - 1
    if not gaps:
        return begin, end
    for p in range(begin + 1, end + 1):
        if p == end or index[p] != index[p - 1] + 1:
            if p - first >= LONG_RUN and p - first > best_end - best_first:
                best_first, best_end = first, p
            first = p
    return best_first, best_end


cdef Csr csr_on(int columns, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray data):
    """The constructor, for compiled code."""
    cdef Csr out = Csr.__new__(Csr)
    adopt(out, columns, indptr, indices, data)
    return out


@cython.final
@cython.no_gc
@cython.freelist(16)
cdef class Csr:
    """Trusts its index arrays: `problem.matrices` checks those that come from outside.

    One that a kernel has made gets its NumPy arrays only when Python code asks for them.
    """

    def __init__(self, int columns, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray data):
        adopt(self, columns, indptr, indices, data)

    @property
    def indptr(self):
        if type(self.pattern.starts) is Block:
            self.pattern.starts = cnp.array_on(self.start, self.rows + 1, cnp.NPY_INT32, self.pattern.starts)
        return self.pattern.starts

    @property
    def indices(self):
        if type(self.pattern.indices) is Block:
            self.pattern.indices = cnp.array_on(self.index, self.nnz, cnp.NPY_INT32, self.pattern.indices)
        return self.pattern.indices

    @property
    def data(self):
        if type(self.values) is Block:
            self.values = view(self.value, self.nnz, self.values)
        return self.values

    def __reduce__(self):
        return Csr, (self.columns, self.indptr, self.indices, self.data)

    cpdef fault(self):
        """What is wrong with the index arrays, if anything. It is safe to call whatever they hold."""
        cdef int i, p
        for i in range(self.rows):
            if self.start[0] != 0 or self.start[i] > self.start[i + 1]:
                return "indptr must rise from 0"
        cdef bint is_outside = False
        for p in range(self.nnz):
            is_outside |= <unsigned int> self.index[p] >= <unsigned int> self.columns
        return f"it has an index outside 0 to {self.columns - 1}" if is_outside else None

    @staticmethod
    def from_scipy(matrix):
        matrix = sp.csr_array(matrix)
        matrix.sum_duplicates()
        return Csr(matrix.shape[1], matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32),
                   matrix.data.astype(np.float64))

    def to_scipy(self):
        return sp.csr_array((self.data, self.indices, self.indptr), shape=(self.rows, self.columns))

    def with_data(self, cnp.ndarray data):
        cdef Csr out = self.sharing_pattern()
        out.values, out.value = data, doubles(data, self.nnz)
        return out

    cdef Csr alike(self):
        """With the same pattern, and values that are yet to be written."""
        cdef Csr out = self.sharing_pattern()
        cdef Block values = new_block(self.nnz * sizeof(double))
        out.values, out.value = values, <double*> values.data
        return out

    cdef Csr sharing_pattern(self):
        cdef Csr out = Csr.__new__(Csr)
        out.rows, out.columns, out.nnz = self.rows, self.columns, self.nnz
        out.pattern, out.start, out.index = self.pattern, self.start, self.index
        out.runs, out.is_full = self.runs, self.is_full
        return out

    cpdef bint has_pattern_of(self, Csr other) except -1:
        if self.pattern is other.pattern:
            return True
        if self.rows != other.rows or self.columns != other.columns or self.nnz != other.nnz:
            return False
        return not (memcmp(self.start, other.start, (self.rows + 1) * sizeof(int))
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
        cdef Csr out = new_csr(count, self.columns, total)
        out.nnz = total
        for k in range(count):
            for p in range(self.start[row[k]], self.start[row[k] + 1]):
                out.index[at], out.value[at] = self.index[p], self.value[p]
                at += 1
            out.start[k + 1] = at
        return out

    cpdef Csr transposed(self):
        """The transpose, with sorted indices and with duplicate entries summed."""
        cdef Csr out = new_csr(self.columns, self.rows, self.nnz)
        cdef Block cursors = new_block(self.columns * sizeof(int))
        if self.nnz == <Py_ssize_t> self.rows * self.columns:
            self.find_runs()
        if self.nnz < WORTH_THE_GIL:
            transpose(self, out, <int*> cursors.data)
        else:
            with nogil:
                transpose(self, out, <int*> cursors.data)
        out.nnz = out.start[self.columns]
        return out

    cpdef Csr plus_transpose(self, double off_diagonal):
        """For a square matrix with sorted rows: off_diagonal (A + A'), but with the diagonal of A."""
        cdef Csr mirror = self.transposed(), out = new_csr(self.rows, self.rows, 2 * <Py_ssize_t> self.nnz)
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
        out.nnz = at
        return out

    def scaled(self, cnp.ndarray row_scale, cnp.ndarray column_scale, Csr into=None):
        """diag(row_scale) A diag(column_scale), written over `into` if that is given."""
        cdef Csr out = self.alike() if into is None else into
        cdef double* left = doubles(row_scale, self.rows)
        cdef double* right = doubles(column_scale, self.columns)
        if out.nnz != self.nnz:
            raise ValueError("a matrix can only be scaled into one of its own pattern")
        with nogil:
            self.scale_into(left, right, out.value)
        return out

    cdef void scale_into(self, const double* left, const double* right, double* target) noexcept nogil:
        cdef double factor
        cdef Py_ssize_t i, p, first
        for i in range(self.rows):
            factor, first = left[i], self.start[i]
            if self.is_full:
                for p in range(self.columns):
                    target[first + p] = factor * self.value[first + p] * right[p]
            else:
                for p in range(first, self.start[i + 1]):
                    target[p] = factor * self.value[p] * right[self.index[p]]

    cdef int find_runs(self) except -1:
        """They are used if they hold most of the entries, and several for each row."""
        cdef int i, covered = 0
        cdef int* run
        if self.runs or self.nnz <= LEAST_FOR_RUNS * self.rows:
            return 0
        if not self.pattern.knows_runs:
            table = new_ints(2 * self.rows)
            run = ints(table, 0)
            for i in range(self.rows):
                run[0], run[1] = longest_run(self.index, self.start[i], self.start[i + 1])
                covered += run[1] - run[0]
                run += 2
            if covered > self.nnz // 2 + RUN_OVERHEAD * self.rows:
                self.pattern.runs, self.pattern.is_full = table, covered == <double> self.rows * self.columns
            self.pattern.knows_runs = True
        if self.pattern.runs is not None:
            self.runs, self.is_full = ints(self.pattern.runs, 0), self.pattern.is_full
        return 0

    cdef int sort_rows(self) except -1:
        """Let products take short rows in runs of one length, since their loops would be mispredicted."""
        self.find_runs()
        if self.runs or self.schedule or self.rows < MANY_ROWS or not 0 < self.nnz <= 2.0 * LONG_ROW * self.rows:
            return 0
        if self.pattern.schedule is None:
            self.pattern.schedule = schedule_of(self, NULL, 0)
        self.schedule = ints(self.pattern.schedule, 0)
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
        cdef cnp.ndarray out = new_doubles(self.rows)
        self.write_diagonal(doubles(out, 0))
        return out

    cdef void write_diagonal(self, double* target) noexcept nogil:
        cdef int i, p
        for i in range(self.rows):
            if self.is_full:
                target[i] = self.value[self.start[i] + i]
                continue
            target[i] = 0
            for p in range(self.start[i], self.start[i + 1]):
                if self.index[p] == i:
                    target[i] += self.value[p]

    def entry_rows(self):
        """The row of each stored entry."""
        cdef cnp.ndarray out = new_ints(self.nnz)
        cdef int* target = ints(out, self.nnz)
        cdef int i, p
        for i in range(self.rows):
            for p in range(self.start[i], self.start[i + 1]):
                target[p] = i
        return out
