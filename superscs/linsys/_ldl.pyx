# cython: auto_pickle=False
"""A left-looking supernodal LDL' without pivoting, for quasi-definite matrices.

Each pivot's sign and least size are known beforehand. One that rounding has pushed below that, or
below the noise of the sums that formed it, is raised, so the factorisation never fails.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dgemv, dtrsv

from superscs._buffers cimport dot, doubles, gathered_dot, ints, larger, length, longs

cnp.import_array()

cdef enum:
    BATCH = 160  # thin updates are packed side by side until they fill one matrix product
    BLAS_GAIN = 12  # dense products are about this much faster than scattered ones
    BLAS_WORK = 400  # below this many multiplications a call to BLAS costs more than it saves
    LEAF_WIDTH = 4


@cython.final
cdef class Ldl:
    def __init__(self, cnp.ndarray order, cnp.ndarray firsts, cnp.ndarray row_starts, cnp.ndarray rows):
        cdef int size = length(order), panels = length(firsts) - 1, s, k
        cdef int* first = ints(firsts, panels + 1)
        cdef cnp.int64_t* row_start = longs(row_starts, panels + 1)
        cdef int* row = ints(rows, row_start[panels])
        cdef Panel* panel
        cdef Py_ssize_t at = 0, depth
        self.size, self.panels, self.buffers = size, panels, [order, rows]
        self.ranks = np.empty(size, np.int32)
        self.order, self.rank = ints(order, size), ints(self.ranks, size)
        self.panel = <Panel*> self.allocate(panels, sizeof(Panel))
        self.owner = <int*> self.allocate(2 * size + 3 * panels, sizeof(int))
        self.local, self.head = self.owner + size, self.owner + 2 * size
        self.link, self.cursor = self.head + panels, self.head + 2 * panels
        for s in range(panels):
            panel = self.panel + s
            panel.first, panel.width = first[s], first[s + 1] - first[s]
            panel.rows, panel.height = row + row_start[s], row_start[s + 1] - row_start[s]
            self.entries += <Py_ssize_t> panel.height * panel.width
            self.tallest, self.widest = max(self.tallest, panel.height), max(self.widest, panel.width)
            for k in range(first[s], first[s + 1]):
                self.owner[k], self.rank[self.order[k]] = s, k
        self.values = <double*> self.allocate(self.entries, sizeof(double))
        for s in range(panels):
            self.panel[s].values = self.values + at
            at += <Py_ssize_t> self.panel[s].height * self.panel[s].width
        self.pivot = <double*> self.allocate(5 * <Py_ssize_t> size, sizeof(double))
        self.inverse, self.mass = self.pivot + size, self.pivot + 2 * size
        self.least, self.gathered = self.pivot + 3 * size, self.pivot + 4 * size
        depth = max(BATCH, self.widest)
        self.batch = <double*> self.allocate(self.tallest * depth, sizeof(double))
        self.batch_pivot = <double*> self.allocate(depth, sizeof(double))
        self.weighted = <double*> self.allocate(self.widest * depth, sizeof(double))
        self.product = <double*> self.allocate(<Py_ssize_t> self.tallest * self.widest, sizeof(double))

    cdef void* allocate(self, Py_ssize_t count, Py_ssize_t itemsize) except NULL:
        cdef cnp.ndarray buffer = np.empty(count * itemsize + 8, np.uint8)
        self.buffers.append(buffer)
        return cnp.PyArray_DATA(buffer)

    def locate(self, cnp.ndarray rows, cnp.ndarray columns):
        """Where `load` must put the entries at these places, all of them in the analysed pattern."""
        cdef Py_ssize_t count = length(rows), e
        cdef int* row = ints(rows, count)
        cdef int* column = ints(columns, count)
        cdef cnp.ndarray out = np.empty(count, np.int64)
        cdef cnp.int64_t* place = longs(out, count)
        cdef int i, j
        cdef Panel* panel
        with nogil:
            for e in range(count):
                i = max(self.rank[row[e]], self.rank[column[e]])
                j = min(self.rank[row[e]], self.rank[column[e]])
                panel = self.panel + self.owner[j]
                place[e] = panel.values - self.values + <Py_ssize_t> (j - panel.first) * panel.height
                place[e] += find(panel, i)
        return out

    def load(self, cnp.ndarray places, cnp.ndarray values):
        """Start a new matrix from one triangle's entries. Repeats add up."""
        cdef Py_ssize_t count = length(places), e
        cdef cnp.int64_t* place = longs(places, count)
        cdef double* value = doubles(values, count)
        with nogil:
            memset(self.values, 0, self.entries * sizeof(double))
            for e in range(count):
                self.values[place[e]] += value[e]

    def factor(self, cnp.ndarray least_pivots, double noise):
        """Factor the loaded matrix in place. Returns the number of pivots that had to be raised."""
        cdef double* least = doubles(least_pivots, self.size)
        cdef Panel* target
        cdef Panel* source
        cdef int s, t, following, i, end
        self.noise, self.repaired = noise, 0
        with nogil:
            for i in range(self.size):
                self.least[i], self.mass[i] = least[self.order[i]], 0
            for s in range(self.panels):
                self.head[s] = -1
            for s in range(self.panels):
                target, t = self.panel + s, self.head[s]
                if t >= 0:
                    for i in range(target.height):
                        self.local[target.rows[i]] = i
                while t >= 0:
                    source, following, end = self.panel + t, self.link[t], self.cursor[t] + 1
                    while end < source.height and source.rows[end] < target.first + target.width:
                        end += 1
                    self.update(target, source, self.cursor[t], end)
                    self.schedule(t, end)
                    t = following
                if self.batched:
                    self.flush(target)
                self.factor_columns(target, 0, target.width)
                self.schedule(s, target.width)
        return self.repaired

    cdef inline void schedule(self, int s, int begin) noexcept nogil:
        """Queue a factored panel for the next one that its rows reach."""
        cdef int target
        if begin < self.panel[s].height:
            target = self.owner[self.panel[s].rows[begin]]
            self.cursor[s], self.link[s] = begin, self.head[target]
            self.head[target] = s

    cdef void subtract(self, const double* source, int stride, const double* pivots, int height,
                       int width, int depth, double* target, int target_stride,
                       double keep) noexcept nogil:
        """target = keep target - S D T', for S of height by depth, and T its first `width` rows."""
        cdef int i, k
        cdef double minus = -1
        for k in range(depth):
            for i in range(width):
                self.weighted[k * width + i] = source[<Py_ssize_t> k * stride + i] * pivots[k]
        dgemm("N", "T", &height, &width, &depth, &minus, <double*> source, &stride, self.weighted,
              &width, &keep, target, &target_stride)

    cdef void flush(self, Panel* target) noexcept nogil:
        self.subtract(self.batch, target.height, self.batch_pivot, target.height, target.width,
                      self.batched, target.values, target.height, 1)
        self.batched = 0

    cdef inline void update(self, Panel* target, Panel* source, int begin, int end) noexcept nogil:
        """Subtract a factored panel's share. Its rows begin..end-1 are columns of the target."""
        cdef int height = source.height - begin, width = end - begin, depth = source.width, i, j, k
        cdef Py_ssize_t area = <Py_ssize_t> height * width, stride = source.height
        cdef Py_ssize_t full = <Py_ssize_t> target.height * target.width
        cdef int* rows = source.rows + begin
        cdef int* local = self.local
        cdef double* values = source.values + begin
        cdef double* pivots = self.pivot + source.first
        cdef double* column
        cdef double* other
        cdef double a, b
        if depth >= 16 and area == full:
            self.subtract(values, stride, pivots, height, width, depth, target.values, height, 1)
        elif width >= 4 and area >= 48 and (full - area) * depth < BLAS_GAIN * area:
            if self.batched + depth > BATCH:
                self.flush(target)
            for k in range(depth):
                column = self.batch + <Py_ssize_t> self.batched * target.height
                memset(column, 0, target.height * sizeof(double))
                for i in range(height):
                    column[local[rows[i]]] = values[k * stride + i]
                self.batch_pivot[self.batched] = pivots[k]
                self.batched += 1
        elif depth > 2 and area * depth >= BLAS_WORK:
            self.subtract(values, stride, pivots, height, width, depth, self.product, height, 0)
            for j in range(width):
                column = target.values + <Py_ssize_t> (rows[j] - target.first) * target.height
                other = self.product + <Py_ssize_t> j * height
                for i in range(j, height):
                    column[local[rows[i]]] += other[i]
        else:
            for j in range(width):
                column = target.values + <Py_ssize_t> (rows[j] - target.first) * target.height
                for k in range(0, depth - 1, 2):
                    other = values + k * stride
                    a, b = other[j] * pivots[k], other[stride + j] * pivots[k + 1]
                    for i in range(j, height):
                        column[local[rows[i]]] -= a * other[i] + b * other[stride + i]
                if depth & 1:
                    other = values + (depth - 1) * stride
                    a = other[j] * pivots[depth - 1]
                    for i in range(j, height):
                        column[local[rows[i]]] -= a * other[i]

    cdef void factor_columns(self, Panel* panel, int low, int high) noexcept nogil:
        """Factor columns low..high-1 of a panel, which have all updates from columns before them."""
        cdef Py_ssize_t height = panel.height
        cdef int middle = (low + high) // 2, i, j, k, at
        cdef double* column
        cdef double* other
        cdef double weight, sign, size, noise
        if high - low > LEAF_WIDTH and (height - low) * (high - low) * (high - low) > 4 * BLAS_WORK:
            self.factor_columns(panel, low, middle)
            self.subtract(panel.values + low * height + middle, height, self.pivot + panel.first + low,
                          height - middle, high - middle, middle - low,
                          panel.values + middle * height + middle, height, 1)
            self.factor_columns(panel, middle, high)
            return
        for j in range(low, high):
            column, at = panel.values + j * height, panel.first + j
            for k in range(low, j):
                other = panel.values + k * height
                weight = other[j] * self.pivot[panel.first + k]
                for i in range(j, height):
                    column[i] -= weight * other[i]
            sign = 1 if self.least[at] > 0 else -1
            size, noise = sign * column[j], self.noise * self.mass[at]
            if not size >= larger(noise, 0.5 * sign * self.least[at]):
                size = larger(larger(fabs(size), 100 * noise), sign * self.least[at])
                self.repaired += 1
            weight = sign / size
            self.pivot[at], self.inverse[at] = sign * size, weight
            for i in range(j + 1, height):
                column[i] *= weight
                self.mass[panel.rows[i]] += column[i] * column[i] * size

    cdef void forward(self, double* x) noexcept nogil:
        cdef Panel* panel
        cdef double* column
        cdef double* own
        cdef int* rows
        cdef int s, i, j, below, one = 1
        cdef double weight, unit = 1, zero = 0
        for s in range(self.panels):
            panel = self.panel + s
            column, rows, own = panel.values, panel.rows, x + panel.first
            if panel.width < 4 or panel.width * panel.height < BLAS_WORK // 2:
                for j in range(panel.width):
                    weight = own[j]
                    for i in range(j + 1, panel.height):
                        x[rows[i]] -= weight * column[i]
                    column += panel.height
                continue
            below = panel.height - panel.width
            if panel.width > 32:
                dtrsv("L", "N", "U", &panel.width, column, &panel.height, own, &one)
            else:
                for j in range(panel.width - 1):
                    weight = own[j]
                    for i in range(j + 1, panel.width):
                        own[i] -= weight * column[j * panel.height + i]
            if below:
                dgemv("N", &below, &panel.width, &unit, column + panel.width, &panel.height, own, &one,
                      &zero, self.gathered, &one)
                for i in range(below):
                    x[rows[panel.width + i]] -= self.gathered[i]

    cdef void backward(self, double* x) noexcept nogil:
        cdef Panel* panel
        cdef double* own
        cdef int s, i, j, below, one = 1
        cdef double unit = 1, minus = -1
        for s in range(self.panels - 1, -1, -1):
            panel = self.panel + s
            own = x + panel.first
            if panel.width < 4 or panel.width * panel.height < BLAS_WORK // 2:
                for j in range(panel.width - 1, -1, -1):
                    own[j] -= gathered_dot(panel.height - j - 1, panel.values + j * panel.height + j + 1,
                                           panel.rows + j + 1, x)
                continue
            below = panel.height - panel.width
            if below:
                for i in range(below):
                    self.gathered[i] = x[panel.rows[panel.width + i]]
                dgemv("T", &below, &panel.width, &minus, panel.values + panel.width, &panel.height,
                      self.gathered, &one, &unit, own, &one)
            if panel.width > 32:
                dtrsv("L", "T", "U", &panel.width, panel.values, &panel.height, own, &one)
            else:
                for j in range(panel.width - 2, -1, -1):
                    own[j] -= dot(panel.width - j - 1, panel.values + j * panel.height + j + 1, own + j + 1)

    def solve_ranked(self, cnp.ndarray vector):
        """Solve in place, for a vector that holds node i at place `ranks[i]`."""
        cdef double* x = doubles(vector, self.size)
        cdef int i
        with nogil:
            self.forward(x)
            for i in range(self.size):
                x[i] *= self.inverse[i]
            self.backward(x)
