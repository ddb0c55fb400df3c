"""Directions of limited memory, from pairs of a step s and the change y that it made to the residual."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemv

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, carve, dot, doubles, new_doubles
from superscs._team cimport Team
from superscs.supermann.scheme cimport Proposer
from superscs._floats cimport ROUNDOFF

cdef int CHUNK = 2048  # rows


cpdef double powell(double gamma, double threshold) noexcept nogil:
    """The weight of a new pair that keeps Broyden's matrix invertible."""
    if fabs(gamma) >= threshold:
        return 1
    return (1 - (threshold if gamma >= 0 else -threshold)) / (1 - gamma)


cdef enum Pass:  # over the vectors
    STORE
    MULTIPLY
    COMBINE


@cython.final
cdef class _History(Team):
    """The pairs of Anderson's method, in spans that threads can share. Each is kept as y and s - mixing y."""

    cdef list buffers
    cdef int size, memory, count, newest
    cdef bint fresh  # whether the newest pair's row of the Gram matrix is still to be computed
    cdef double mixing
    cdef double* changes
    cdef double* corrections
    cdef double* products  # for each span, those of the changes with r and then with the newest change
    cdef Pass job
    cdef const double* first
    cdef const double* second
    cdef double* out

    def __init__(self, int size, int memory, double mixing, workers):
        self.size, self.memory, self.mixing, self.buffers = size, memory, mixing, []
        self.enlist(workers, len(workers.spans(size)) if workers is not None and workers.count > 1 else 1)
        self.changes = <double*> allocate(self.buffers, 2 * <Py_ssize_t> memory * (size + self.parts), sizeof(double))
        self.corrections = self.changes + <Py_ssize_t> memory * size
        self.products = self.corrections + <Py_ssize_t> memory * size

    cdef int sweep(self, Pass job, const double* first, const double* second, double* out) except -1 nogil:
        self.job, self.first, self.second, self.out = job, first, second, out
        return self.run(INFINITY if self.parts > 1 else 0.0)

    cdef int work_on(self, int part) except -1 nogil:
        cdef int low = <Py_ssize_t> self.size * part // self.parts
        cdef int high = <Py_ssize_t> self.size * (part + 1) // self.parts
        if self.job == STORE:
            self.store(self.first, self.second, low, high)
        elif self.job == MULTIPLY:
            self.multiply(self.first, self.products + 2 * self.memory * part, low, high)
        else:
            self.combine(self.first, self.second, self.out, low, high)
        return 0

    cdef void store(self, const double* s, const double* y, int low, int high) noexcept nogil:
        cdef double* kept = self.changes + <Py_ssize_t> self.newest * self.size
        cdef double* correction = self.corrections + <Py_ssize_t> self.newest * self.size
        cdef double mixing = self.mixing
        cdef Py_ssize_t i
        for i in range(low, high):
            kept[i], correction[i] = y[i], s[i] - mixing * y[i]

    cdef void multiply(self, const double* r, double* out, int low, int high) noexcept nogil:
        """Both products read each chunk of the changes while it is in the cache."""
        cdef double* y = self.changes + <Py_ssize_t> self.newest * self.size
        cdef double one = 1
        cdef int rows, stride = 1
        memset(out, 0, 2 * self.memory * sizeof(double))
        while low < high:
            rows = min(CHUNK, high - low)
            dgemv("T", &rows, &self.count, &one, self.changes + low, &self.size, <double*> r + low, &stride, &one,
                  out, &stride)
            if self.fresh:
                dgemv("T", &rows, &self.count, &one, self.changes + low, &self.size, y + low, &stride, &one,
                      out + self.memory, &stride)
            low += rows

    cdef void combine(self, const double* r, const double* weights, double* d, int low, int high) noexcept nogil:
        cdef double mixing = self.mixing, one = 1, minus = -1
        cdef int i, rows = high - low, stride = 1
        for i in range(low, high):
            d[i] = -mixing * r[i]
        if self.count and rows:
            dgemv("N", &rows, &self.count, &minus, self.corrections + low, &self.size, <double*> weights, &stride,
                  &one, d + low, &stride)


@cython.final
cdef class Anderson(Proposer):
    """d = -mixing r - (S - mixing Y) g, where g minimises |r - Y g| over the last `memory` pairs."""

    cdef _History pairs
    cdef double regularisation
    cdef double* gram  # of the changes, each scaled to unit length
    cdef double* factor
    cdef double* weights
    cdef double* scales

    def __init__(self, int size, int memory, double mixing, double regularisation, workers=None):
        self.size, self.regularisation, self.pairs = size, regularisation, _History(size, memory, mixing, workers)
        cdef double* cursor = <double*> allocate(self.pairs.buffers, 2 * memory * (memory + 1), sizeof(double))
        self.gram, self.factor = carve(&cursor, memory * memory), carve(&cursor, memory * memory)
        self.weights, self.scales = carve(&cursor, memory), carve(&cursor, memory)
        self.forget()

    cdef int forget(self) except -1 nogil:
        self.pairs.count, self.pairs.newest, self.pairs.fresh = 0, -1, False
        return 0

    cdef int learn(self, const double* step, const double* change) except -1 nogil:
        if self.pairs.fresh:
            self.multiply(change)
        self.pairs.newest = (self.pairs.newest + 1) % self.pairs.memory
        self.pairs.count, self.pairs.fresh = min(self.pairs.count + 1, self.pairs.memory), True
        return self.pairs.sweep(STORE, step, change, NULL)

    cdef int suggest(self, const double* x, const double* residual, double* direction) except -1 nogil:
        if self.pairs.count:
            self.multiply(residual)
            self.fit()
        return self.pairs.sweep(COMBINE, residual, self.weights, direction)

    cdef int multiply(self, const double* residual) except -1 nogil:
        cdef int i, width = 2 * self.pairs.memory
        cdef double* products = self.pairs.products
        self.pairs.sweep(MULTIPLY, residual, NULL, NULL)
        for i in range(width, width * self.pairs.parts):
            products[i % width] += products[i]
        if self.pairs.fresh:
            self.admit(self.pairs.products + self.pairs.memory)
        return 0

    cdef void admit(self, double* row) noexcept nogil:
        """Enter the newest pair in the Gram matrix, or clear it if its change is zero or not finite."""
        cdef Py_ssize_t i, n = self.pairs.memory, at = self.pairs.newest
        cdef double scale = 1 / sqrt(row[at])
        if not 0 < scale < INFINITY:
            scale = self.pairs.products[at] = 0
            memset(row, 0, n * sizeof(double))
            memset(self.pairs.changes + at * self.size, 0, self.size * sizeof(double))
            memset(self.pairs.corrections + at * self.size, 0, self.size * sizeof(double))
        self.scales[at], self.pairs.fresh = scale, False
        for i in range(self.pairs.count):
            self.gram[i * n + at] = self.gram[at * n + i] = row[i] * scale * self.scales[i]

    cdef void fit(self) noexcept nogil:
        cdef double* g = self.weights
        cdef double* L = self.factor
        cdef double total
        cdef int i, j, n = self.pairs.memory
        for i in range(self.pairs.count):  # Cholesky's factor, and the forward solve
            for j in range(i):
                L[i * n + j] = (self.gram[i * n + j] - dot(j, L + i * n, L + j * n)) / L[j * n + j]
            total = self.gram[i * n + i] - dot(i, L + i * n, L + i * n)
            L[i * n + i] = sqrt(max(total, 0.0) + self.regularisation + 10 * ROUNDOFF)
            g[i] = (self.pairs.products[i] * self.scales[i] - dot(i, L + i * n, g)) / L[i * n + i]
        for i in range(self.pairs.count - 1, -1, -1):
            g[i] /= L[i * n + i]
            for j in range(i):
                g[j] -= L[i * n + j] * g[i]
            g[i] *= self.scales[i]


@cython.final
cdef class Broyden(Proposer):
    """Broyden's inverse as a product of rank-one updates of `mixing` times I, restarted when full."""

    cdef int memory, count
    cdef double mixing, threshold
    cdef cnp.ndarray table
    cdef double* steps
    cdef double* updates

    def __init__(self, int size, int memory, double mixing, double threshold):
        self.size, self.memory, self.mixing, self.threshold = size, memory, mixing, threshold
        self.table = new_doubles(2 * (memory + 1) * self.size)
        self.steps = doubles(self.table, 0)
        self.updates = self.steps + <Py_ssize_t> (memory + 1) * size

    cdef void apply(self, double sign, const double* source, double* out) noexcept nogil:
        cdef Py_ssize_t i
        cdef int size = self.size, stride = 1
        cdef double weight = sign * self.mixing
        for i in range(self.size):
            out[i] = weight * source[i]
        for i in range(self.count):
            weight = ddot(&size, self.steps + i * self.size, &stride, out, &stride)
            daxpy(&size, &weight, self.updates + i * self.size, &stride, out, &stride)

    cdef int forget(self) except -1 nogil:
        self.count = 0
        return 0

    cdef int learn(self, const double* s, const double* y) except -1 nogil:
        if self.count > self.memory:  # the pair that overfilled the memory has served its one direction
            self.count = 0
        cdef double* kept = self.steps + self.count * self.size
        cdef double* update = self.updates + self.count * self.size
        cdef double square = dot(self.size, s, s), gamma, theta
        cdef Py_ssize_t i
        if 0 < square < INFINITY:
            self.apply(1, y, update)
            gamma = dot(self.size, update, s) / square
            theta = powell(gamma, self.threshold)
            theta /= (1 - theta + theta * gamma) * square
            for i in range(self.size):
                kept[i], update[i] = s[i], theta * (s[i] - update[i])
            self.count += 1
        return 0

    cdef int suggest(self, const double* x, const double* residual, double* direction) except -1 nogil:
        self.apply(-1, residual, direction)
        return 0
