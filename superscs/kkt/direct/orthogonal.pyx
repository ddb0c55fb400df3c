"""The linear system by a dense QR factorisation, for small problems that LDL' has run out of digits on.

LDL' squares the condition number of the scaled A. With B = [A; I; P^(1/2)] the system reads
B'(B x + d) = rhs_x for d = (rhs_y, 0, 0), and Householder's QR of B gives y without going through x.
"""

cimport cython
from libc.math cimport fabs
from libc.stdlib cimport qsort
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dgeqrf, dpstrf

from superscs._buffers cimport allocate, carve, clear, copy, dot, larger
from superscs._counts cimport Counts
from superscs.linalg.csr cimport Csr
from superscs.kkt.base cimport LinearSystem
from superscs.linalg.elimination cimport ImplicitFactor
from superscs cimport _costs as costs

cdef int BLOCK = 64  # columns of LAPACK's workspace


cdef struct Row:
    double size
    int number


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    cdef double first = (<Row*> a).size, second = (<Row*> b).size
    return (first < second) - (first > second) or (<Row*> a).number - (<Row*> b).number


@cython.final
cdef class Orthogonal(LinearSystem):
    """`scaling` is the part of the metric that A does not hold, and `cone_work` what a projection costs."""

    name = "dense-direct-qr"

    cdef ImplicitFactor scaling
    cdef list buffers
    cdef int height
    cdef Row* order  # large rows first, for stability
    cdef int* pivots
    cdef double* B
    cdef double* reflectors
    cdef double* stacked
    cdef double* root
    cdef double* work

    def __init__(self, Csr A not None, Csr P not None, ImplicitFactor scaling not None, double cone_work):
        self.A, self.P, self.scaling, self.size = A, P, scaling, A.columns + A.rows
        self.height = A.rows + A.columns * (2 if P.nnz else 1)
        self.entries = <double> self.height * A.columns
        self.solve_work = costs.qr_solve(self.entries)
        self.factor_work = costs.qr_factorisation(self.entries, A.columns, cone_work)

    cdef int reserve(self) except -1:
        cdef Py_ssize_t n = self.A.columns, area = n * n if self.P.nnz else 0
        self.buffers = []
        self.order = <Row*> allocate(self.buffers, self.height, sizeof(Row))
        self.pivots = <int*> allocate(self.buffers, n, sizeof(int))
        cdef double* cursor = <double*> allocate(self.buffers, self.height * (n + 1) + n * (BLOCK + 1) + area,
                                                 sizeof(double))
        self.reflectors, self.stacked = carve(&cursor, n), carve(&cursor, self.height)
        self.root, self.work, self.B = carve(&cursor, area), carve(&cursor, n * BLOCK), cursor
        return 0

    cdef int factor_now(self, Counts counts) except -1 nogil:
        cdef int n = self.A.columns, room = BLOCK * n, i, p, info
        cdef Py_ssize_t height = self.height, j
        if self.B == NULL:
            with gil:
                self.reserve()
        clear(height * n, self.B)
        for i in range(self.A.rows):
            for p in range(self.A.start[i], self.A.start[i + 1]):
                self.B[self.A.index[p] * height + i] = self.A.value[p]
        for j in range(n):
            self.scaling.apply(self.B + j * height, False)
            self.B[j * height + self.A.rows + j] = 1
        if self.P.nnz:
            self.stack_root()
        for i in range(height):
            self.order[i] = Row(0, i)
        for j in range(n):
            for i in range(height):
                self.order[i].size = larger(fabs(self.B[j * height + i]), self.order[i].size)
        qsort(self.order, height, sizeof(Row), larger_first)
        for j in range(n):
            copy(height, self.B + j * height, self.stacked)
            for i in range(height):
                self.B[j * height + i] = self.stacked[self.order[i].number]
        dgeqrf(&self.height, &n, self.B, &self.height, self.reflectors, self.work, &room, &info)
        counts.factorizations += 1
        return 0

    cdef void stack_root(self) noexcept nogil:
        """Write a square root of P, from Cholesky's method with pivoting, to the last rows of B."""
        cdef int n = self.A.columns, rank = 0, info, p
        cdef Py_ssize_t i, j
        cdef double automatic = -1
        clear(<Py_ssize_t> n * n, self.root)
        for i in range(n):
            for p in range(self.P.start[i], self.P.start[i + 1]):
                self.root[i * n + self.P.index[p]] = self.P.value[p]
        dpstrf("L", &n, self.root, &n, self.pivots, &rank, &automatic, self.work, &info)
        for j in range(rank):
            for i in range(j, n):
                self.B[<Py_ssize_t> (self.pivots[i] - 1) * self.height + self.size + j] = self.root[j * n + i]

    cdef void reflect(self, Py_ssize_t j) noexcept nogil:
        cdef double* below = self.B + j * self.height + j + 1
        cdef double* x = self.stacked + j
        cdef Py_ssize_t i, count = self.height - j - 1
        cdef double weight = self.reflectors[j] * (x[0] + dot(count, below, x + 1))
        x[0] -= weight
        for i in range(count):
            x[i + 1] -= weight * below[i]

    cdef int solve_now(self, const double* rhs, double* out) except -1 nogil:
        cdef int m = self.A.rows, n = self.A.columns, one = 1, i
        for i in range(self.height):
            self.stacked[i] = rhs[n + self.order[i].number] if self.order[i].number < m else 0
        for i in range(n):
            self.reflect(i)
        copy(n, rhs, out)
        dtrsv("U", "T", "N", &n, self.B, &self.height, out, &one)
        for i in range(n):
            out[i], self.stacked[i] = out[i] - self.stacked[i], out[i]
        dtrsv("U", "N", "N", &n, self.B, &self.height, out, &one)
        for i in range(n - 1, -1, -1):
            self.reflect(i)
        for i in range(self.height):
            if self.order[i].number < m:
                out[n + self.order[i].number] = self.stacked[i]
        return 0
