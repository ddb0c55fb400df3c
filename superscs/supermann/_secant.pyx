# cython: auto_pickle=False
"""Directions of limited memory, from pairs of a step s and the change y that it made to the residual."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemv

from superscs._buffers cimport dot, doubles

cnp.import_array()


cpdef double powell(double gamma, double threshold) noexcept nogil:
    """The weight of a new pair that keeps Broyden's matrix invertible."""
    if fabs(gamma) >= threshold:
        return 1
    return (1 - (threshold if gamma >= 0 else -threshold)) / (1 - gamma)


@cython.final
cdef class Anderson:
    """d = -mixing r - (S - mixing Y) g, where g minimises |r - Y g| over the last `memory` pairs."""

    cdef int size, memory, count, slot
    cdef double mixing, regularisation
    cdef cnp.ndarray direction, table
    cdef double* changes  # of unit length
    cdef double* corrections
    cdef double* gram
    cdef double* factor
    cdef double* weights

    def __init__(self, int size, int memory, double mixing, double regularisation):
        cdef Py_ssize_t area = <Py_ssize_t> size * memory
        self.size, self.memory, self.mixing, self.regularisation = size, memory, mixing, regularisation
        self.direction, self.table = np.empty(size), np.empty(2 * area + memory * (2 * memory + 1))
        self.changes = doubles(self.table, 0)
        self.corrections, self.gram = self.changes + area, self.changes + 2 * area
        self.factor, self.weights = self.gram + memory * memory, self.gram + 2 * memory * memory

    def observe(self, cnp.ndarray step, cnp.ndarray change):
        cdef double* s = doubles(step, self.size)
        cdef double* y = doubles(change, self.size)
        cdef double* unit = self.changes + <Py_ssize_t> self.slot * self.size
        cdef double* correction = self.corrections + <Py_ssize_t> self.slot * self.size
        cdef double* row = self.gram + self.slot * self.memory
        cdef double scale, mixing = self.mixing, one = 1, zero = 0
        cdef int i, stride = 1
        with nogil:
            scale = 1 / sqrt(ddot(&self.size, y, &stride, y, &stride))
            if 0 < scale < INFINITY:
                for i in range(self.size):
                    unit[i], correction[i] = scale * y[i], scale * (s[i] - mixing * y[i])
                self.count = min(self.count + 1, self.memory)
                dgemv("T", &self.size, &self.count, &one, self.changes, &self.size, unit, &stride, &zero,
                      row, &stride)
                for i in range(self.count):
                    self.gram[i * self.memory + self.slot] = row[i]
                self.slot = (self.slot + 1) % self.memory

    def propose(self, x, cnp.ndarray residual):
        cdef double* r = doubles(residual, self.size)
        cdef double* d = doubles(self.direction, self.size)
        cdef double* g = self.weights
        cdef double* L = self.factor
        cdef double total, mixing = self.mixing, one = 1, zero = 0, minus = -1
        cdef int i, j, stride = 1, n = self.memory
        with nogil:
            for i in range(self.size):
                d[i] = -mixing * r[i]
            if self.count:
                dgemv("T", &self.size, &self.count, &one, self.changes, &self.size, r, &stride, &zero, g,
                      &stride)
                for i in range(self.count):  # Cholesky's factor, and the forward solve
                    for j in range(i):
                        L[i * n + j] = (self.gram[i * n + j] - dot(j, L + i * n, L + j * n)) / L[j * n + j]
                    total = self.gram[i * n + i] - dot(i, L + i * n, L + i * n)
                    L[i * n + i] = sqrt(max(total, 0.0) + self.regularisation + 1e-15)
                    g[i] = (g[i] - dot(i, L + i * n, g)) / L[i * n + i]
                for i in range(self.count - 1, -1, -1):
                    g[i] /= L[i * n + i]
                    for j in range(i):
                        g[j] -= L[i * n + j] * g[i]
                dgemv("N", &self.size, &self.count, &minus, self.corrections, &self.size, g, &stride, &one,
                      d, &stride)
        return self.direction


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
