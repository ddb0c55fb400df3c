# cython: auto_pickle=False
"""Directions of limited memory, from pairs of a step s and the change y that it made to the residual."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemv

from superscs._buffers cimport dot, doubles

cnp.import_array()

cdef int CHUNK = 2048  # rows


cpdef double powell(double gamma, double threshold) noexcept nogil:
    """The weight of a new pair that keeps Broyden's matrix invertible."""
    if fabs(gamma) >= threshold:
        return 1
    return (1 - (threshold if gamma >= 0 else -threshold)) / (1 - gamma)


@cython.final
cdef class Anderson:
    """d = -mixing r - (S - mixing Y) g, where g minimises |r - Y g| over the last `memory` pairs."""

    cdef int size, memory, count, newest
    cdef bint fresh  # whether the newest pair's row of the Gram matrix is still to be computed
    cdef double mixing, regularisation
    cdef object workers, spans
    cdef cnp.ndarray direction, table
    cdef double* changes
    cdef double* corrections
    cdef double* gram  # of the changes, each scaled to unit length
    cdef double* factor
    cdef double* weights
    cdef double* scales
    cdef double* products  # for each span, those of the changes with r and then with the newest change

    def __init__(self, int size, int memory, double mixing, double regularisation, workers=None):
        cdef Py_ssize_t area = <Py_ssize_t> size * memory
        self.size, self.memory, self.mixing, self.regularisation = size, memory, mixing, regularisation
        self.workers, self.newest = workers, -1
        self.spans = [(span.start, span.stop) for span in workers.spans(size)] if workers else [(0, size)]
        self.direction, self.table = np.empty(size), np.empty(2 * area + 2 * memory * (memory + 1 + len(self.spans)))
        self.changes = doubles(self.table, 0)
        self.corrections, self.gram = self.changes + area, self.changes + 2 * area
        self.factor, self.weights = self.gram + memory * memory, self.gram + 2 * memory * memory
        self.scales, self.products = self.weights + memory, self.weights + 2 * memory

    cdef int over_spans(self, kernel, first, second) except -1:
        if len(self.spans) == 1:
            kernel(first, second, 0, self.size)
        else:
            self.workers.share([(kernel, first, k if second is None else second, *span)
                                for k, span in enumerate(self.spans)])
        return 0

    def observe(self, cnp.ndarray step, cnp.ndarray change):
        if self.fresh:
            self.propose(None, change)
        self.newest, self.count = (self.newest + 1) % self.memory, min(self.count + 1, self.memory)
        self.fresh = True
        self.over_spans(self._store, step, change)

    def _store(self, cnp.ndarray step, cnp.ndarray change, int first, int last):
        cdef double* s = doubles(step, self.size)
        cdef double* y = doubles(change, self.size)
        cdef double* kept = self.changes + <Py_ssize_t> self.newest * self.size
        cdef double* correction = self.corrections + <Py_ssize_t> self.newest * self.size
        cdef double mixing = self.mixing
        cdef Py_ssize_t i
        with nogil:
            for i in range(first, last):
                kept[i], correction[i] = y[i], s[i] - mixing * y[i]

    def _multiply(self, cnp.ndarray residual, span, int first, int last):
        """Both products read each chunk of the changes while it is in the cache."""
        cdef double* r = doubles(residual, self.size)
        cdef double* y = self.changes + <Py_ssize_t> self.newest * self.size
        cdef double* out = self.products + 2 * self.memory * <int> (span or 0)
        cdef double one = 1
        cdef int rows, stride = 1
        with nogil:
            memset(out, 0, 2 * self.memory * sizeof(double))
            while first < last:
                rows = min(CHUNK, last - first)
                dgemv("T", &rows, &self.count, &one, self.changes + first, &self.size, r + first, &stride, &one,
                      out, &stride)
                if self.fresh:
                    dgemv("T", &rows, &self.count, &one, self.changes + first, &self.size, y + first, &stride,
                          &one, out + self.memory, &stride)
                first += rows

    def _combine(self, cnp.ndarray residual, cnp.ndarray direction, int first, int last):
        cdef double* r = doubles(residual, self.size)
        cdef double* d = doubles(direction, self.size)
        cdef double mixing = self.mixing, one = 1, minus = -1
        cdef int i, rows = last - first, stride = 1
        with nogil:
            for i in range(first, last):
                d[i] = -mixing * r[i]
            if self.count and rows:
                dgemv("N", &rows, &self.count, &minus, self.corrections + first, &self.size, self.weights, &stride,
                      &one, d + first, &stride)

    def propose(self, x, cnp.ndarray residual):
        cdef int i, n = self.memory
        if self.count:
            self.over_spans(self._multiply, residual, None)
            for i in range(2 * n, 2 * n * <int> len(self.spans)):
                self.products[i % (2 * n)] += self.products[i]
            if self.fresh:
                self.admit(self.products + n)
            self.fit()
        self.over_spans(self._combine, residual, self.direction)
        return self.direction

    cdef void admit(self, double* row) noexcept:
        """Enter the newest pair in the Gram matrix, or clear it if its change is zero or not finite."""
        cdef Py_ssize_t i, n = self.memory, at = self.newest
        cdef double scale = 1 / sqrt(row[at])
        if not 0 < scale < INFINITY:
            scale = self.products[at] = 0
            memset(row, 0, n * sizeof(double))
            memset(self.changes + at * self.size, 0, self.size * sizeof(double))
            memset(self.corrections + at * self.size, 0, self.size * sizeof(double))
        self.scales[at], self.fresh = scale, False
        for i in range(self.count):
            self.gram[i * n + at] = self.gram[at * n + i] = row[i] * scale * self.scales[i]

    cdef void fit(self) noexcept:
        cdef double* g = self.weights
        cdef double* L = self.factor
        cdef double total
        cdef int i, j, n = self.memory
        for i in range(self.count):  # Cholesky's factor, and the forward solve
            for j in range(i):
                L[i * n + j] = (self.gram[i * n + j] - dot(j, L + i * n, L + j * n)) / L[j * n + j]
            total = self.gram[i * n + i] - dot(i, L + i * n, L + i * n)
            L[i * n + i] = sqrt(max(total, 0.0) + self.regularisation + 1e-15)
            g[i] = (self.products[i] * self.scales[i] - dot(i, L + i * n, g)) / L[i * n + i]
        for i in range(self.count - 1, -1, -1):
            g[i] /= L[i * n + i]
            for j in range(i):
                g[j] -= L[i * n + j] * g[i]
            g[i] *= self.scales[i]


@cython.final
cdef class Broyden:
    """Broyden's inverse as a product of rank-one updates of `mixing` times I, restarted when full."""

    cdef int size, memory, count
    cdef double mixing, threshold
    cdef cnp.ndarray direction, table
    cdef double* steps
    cdef double* updates

    def __init__(self, int size, int memory, double mixing, double threshold):
        self.size, self.memory, self.mixing, self.threshold = size, memory, mixing, threshold
        self.direction, self.table = np.empty(size), np.empty((2, memory + 1, size))
        self.steps = doubles(self.table, 0)
        self.updates = self.steps + <Py_ssize_t> (memory + 1) * size

    cdef void apply(self, double sign, const double* source, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef int stride = 1
        cdef double weight = sign * self.mixing
        for i in range(self.size):
            out[i] = weight * source[i]
        for i in range(self.count):
            weight = ddot(&self.size, self.steps + i * self.size, &stride, out, &stride)
            daxpy(&self.size, &weight, self.updates + i * self.size, &stride, out, &stride)

    def observe(self, cnp.ndarray step, cnp.ndarray change):
        if self.count > self.memory:  # the pair that overfilled the memory has served its one direction
            self.count = 0
        cdef double* s = doubles(step, self.size)
        cdef double* y = doubles(change, self.size)
        cdef double* kept = self.steps + <Py_ssize_t> self.count * self.size
        cdef double* update = self.updates + <Py_ssize_t> self.count * self.size
        cdef double square, gamma, theta
        cdef int i
        with nogil:
            square = dot(self.size, s, s)
            if 0 < square < INFINITY:
                self.apply(1, y, update)
                gamma = dot(self.size, update, s) / square
                theta = powell(gamma, self.threshold)
                theta /= (1 - theta + theta * gamma) * square
                for i in range(self.size):
                    kept[i], update[i] = s[i], theta * (s[i] - update[i])
                self.count += 1

    def propose(self, x, cnp.ndarray residual):
        cdef double* r = doubles(residual, self.size)
        cdef double* d = doubles(self.direction, self.size)
        with nogil:
            self.apply(-1, r, d)
        return self.direction
