"""The linear system as one dense panel, where no ordering could spare it any fill.

The unknowns are x and then the equalities. All other rows are folded into the block of x: the long ones by BLAS.
"""

cimport cython
from libc.string cimport memcmp
from scipy.linalg.cython_blas cimport dgemv, dsyrk

from superscs._buffers cimport allocate, clear, copy, doubles, gathered_dot, new_doubles
from superscs._counts cimport Counts
from superscs.linalg.csr cimport Csr
from superscs.kkt.base cimport LinearSystem
from superscs.linalg.ldl.factor cimport Factorer
from superscs.linalg.ldl.storage cimport Ldl, one_panel
from superscs.linalg.ldl.triangular cimport backward_wide, forward_wide
from superscs cimport _costs as costs

cdef int LONG_SHARE = 6  # a row with an entry for each so many columns is taken as full
cdef double FULL = 0.4  # the share of the block of x that P, or long rows, must fill
cdef int FEW = 12  # so few unknowns are not worth ordering, whatever their pattern
cdef int LARGEST = 1500, LARGEST_SHARED = 300  # unknowns; beyond these, panels save memory, or let threads share them


cdef inline bint is_long(Csr A, int row) noexcept nogil:
    cdef int size = A.start[row + 1] - A.start[row]
    return size > 3 and LONG_SHARE * size >= A.columns


cdef inline bint is_cleared(Py_ssize_t size, const double* values) noexcept nogil:
    """The first is 0, and each has the bits of the next."""
    return values[0] == 0 and not memcmp(values, values + 1, (size - 1) * sizeof(double))


def suits(Csr A, Csr P, int equalities, workers):
    """Whether the block of x fills up anyway, and has no pivot that would have to wait for an equality."""
    cdef int n = A.columns, i, p
    cdef double filled = 0, size, folded = 0
    if n + equalities > (LARGEST if workers.count == 1 else LARGEST_SHARED) or equalities > n:
        return False
    for i in range(equalities, A.rows):
        size = A.start[i + 1] - A.start[i]
        if is_long(A, i):
            filled, folded = max(filled, size * size), folded + size
    if n + equalities > FEW and P.nnz < FULL * n * n and min(filled, folded) < FULL * n * n:
        return False

    cdef list scratch = []
    cdef char* is_strong = <char*> allocate(scratch, n, 1)
    for i in range(n):
        is_strong[i] = not equalities or P.start[i + 1] > P.start[i]
    if equalities:
        for p in range(A.start[equalities], A.nnz):
            is_strong[A.index[p]] = True
    for i in range(n):
        if not is_strong[i]:
            return False
    return True


@cython.final
cdef class Dense(LinearSystem):
    """`full` holds the long rows that were not all zeros at the last factorisation, and `short_rows` the others."""

    name = "dense-direct-ldl"

    cdef readonly bint is_definite
    cdef bint is_sorted  # whether the columns of each complete row are
    cdef list buffers
    cdef Ldl ldl
    cdef Factorer factorer
    cdef int equalities, order, long_count, short_count
    cdef int* long_rows
    cdef int* short_rows
    cdef double* full  # in A itself, or else in `room`
    cdef double* room
    cdef double* unknowns
    cdef double* gathered

    def __init__(self, Csr A not None, Csr P not None, int equalities):
        cdef int n = A.columns, longs = 0, misplaced = 0, i, p
        cdef double scattered = P.nnz + A.start[equalities], short_entries = 0, size
        self.A, self.P, self.equalities, self.order, self.buffers = A, P, equalities, n + equalities, []
        self.size, self.is_definite = n + A.rows, not equalities
        for i in range(equalities, A.rows):
            size = A.start[i + 1] - A.start[i]
            if is_long(A, i):
                longs += 1
                if size == n:
                    for p in range(n):
                        misplaced |= A.index[A.start[i] + p] ^ p
            else:
                scattered, short_entries = scattered + size * size, short_entries + size
        self.is_sorted = not misplaced
        self.entries = <double> self.order * self.order / 2
        self.solve_work = costs.dense_solve(self.entries + <double> longs * n, short_entries, self.size)
        self.factor_work = costs.dense_factorisation(self.order, n, longs, scattered)

        least = new_doubles(self.order)
        for i in range(self.order):
            doubles(least, 0)[i] = 1 if i < n else -1
        self.ldl = one_panel(self.order)
        self.factorer = Factorer(self.ldl, least)
        self.long_rows = <int*> allocate(self.buffers, A.rows + longs, sizeof(int))
        self.short_rows = self.long_rows + longs
        self.unknowns = <double*> allocate(self.buffers, self.order + <Py_ssize_t> longs * (n + 1), sizeof(double))
        self.gathered = self.unknowns + self.order
        self.room = self.gathered + longs

    cdef int factor_now(self, Counts counts) except -1 nogil:
        cdef double* matrix = self.ldl.values
        cdef int n = self.A.columns, order = self.order, i, p
        cdef double one = 1
        clear(order * order, matrix)
        for i in range(n):
            if self.P.is_full:
                copy(n - i, self.P.value + self.P.start[i] + i, matrix + i * (order + 1))
            else:
                for p in range(self.P.start[i], self.P.start[i + 1]):
                    matrix[i * order + self.P.index[p]] = self.P.value[p]
            matrix[i * (order + 1)] += 1
        for i in range(self.equalities):
            for p in range(self.A.start[i], self.A.start[i + 1]):
                matrix[self.A.index[p] * order + n + i] = self.A.value[p]
            matrix[(n + i) * (order + 1)] = -1

        self.long_count = self.short_count = 0
        for i in range(self.equalities, self.A.rows):
            self.take_row(i)
        self.lay_out_long_rows()
        if self.long_count:
            dsyrk("L", "N", &n, &self.long_count, &one, self.full, &n, &one, matrix, &order)
        self.factorer.factor_all()
        counts.factorizations += 1
        return 0

    cdef void take_row(self, int row) noexcept nogil:
        """List a long row, or fold a short one at once."""
        cdef const int* index = self.A.index
        cdef const double* value = self.A.value
        cdef int first = self.A.start[row], end = self.A.start[row + 1], p, q
        cdef double* target
        if first == end or is_cleared(end - first, value + first):
            return
        if is_long(self.A, row):
            self.long_rows[self.long_count] = row
            self.long_count += 1
        else:
            for p in range(first, end):
                target = self.ldl.values + index[p] * self.order
                for q in range(first, end):
                    target[index[q]] += value[p] * value[q]
            self.short_rows[self.short_count] = row
            self.short_count += 1

    cdef void lay_out_long_rows(self) noexcept nogil:
        """Complete rows that follow one another are a dense matrix as they stand, which products keep in the cache."""
        cdef const int* start = self.A.start
        cdef Py_ssize_t n = self.A.columns, k, p
        cdef int first = self.long_rows[0] if self.long_count else 0, end = first + self.long_count
        cdef double* target
        if self.is_sorted and self.long_count and self.long_rows[self.long_count - 1] == end - 1:
            if start[end] - start[first] == self.long_count * n:
                self.full = self.A.value + start[first]
                return
        self.full = self.room
        for k in range(self.long_count):
            target, first = self.room + k * n, self.long_rows[k]
            if self.is_sorted and start[first + 1] - start[first] == n:
                copy(n, self.A.value + start[first], target)
                continue
            clear(n, target)
            for p in range(start[first], start[first + 1]):
                target[self.A.index[p]] = self.A.value[p]

    cdef int solve_now(self, const double* rhs, double* out) except -1 nogil:
        cdef int n = self.A.columns, step = 1, i, k, p
        cdef const double* over_rows = rhs + n
        cdef double* x = self.unknowns
        cdef double one = 1, minus = -1
        copy(n, rhs, x)
        for i in range(self.equalities):
            x[n + i] = -over_rows[i]
        for k in range(self.short_count):
            i = self.short_rows[k]
            for p in range(self.A.start[i], self.A.start[i + 1]):
                x[self.A.index[p]] -= self.A.value[p] * over_rows[i]
        for k in range(self.long_count):
            self.gathered[k] = over_rows[self.long_rows[k]]
        if self.long_count:
            dgemv("N", &n, &self.long_count, &minus, self.full, &n, self.gathered, &step, &one, x, &step)

        forward_wide(self.ldl.panel, x, NULL)
        backward_wide(self.ldl.panel, self.ldl.inverse, x, NULL)

        copy(self.A.rows, over_rows, out + n)
        copy(self.order, x, out)
        for k in range(self.short_count):
            i = self.short_rows[k]
            p = self.A.start[i]
            out[n + i] += gathered_dot(self.A.start[i + 1] - p, self.A.value + p, self.A.index + p, x)
        if self.long_count:
            dgemv("T", &n, &self.long_count, &one, self.full, &n, x, &step, &one, self.gathered, &step)
        for k in range(self.long_count):
            out[n + self.long_rows[k]] = self.gathered[k]
        return 0
