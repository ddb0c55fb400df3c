"""Second-order cones {(t, v): |v| <= t}, with the barrier -weight log(t^2 - |v|^2) / 2.

A large cone weighs as much as the small ones that it could be split into. At weight 1, its one term
would be pushed around by thousands of others, and would limit every stage.

The metric's root is W = eta H: a scale, and the hyperbolic rotation that takes (1, 0) to a point w
with w_0^2 - |w_1|^2 = 1. A small cone's W is multiplied into A. A large one's would fill A, so only
eta is, and H is applied to vectors.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, dot, doubles, ints, larger, length, new_doubles, new_ints, same_ints, smaller
from superscs.cones.base cimport AxisTable, Barrier, Cone
from superscs.cones.jacobian cimport Jacobian, slope
from superscs.cones.spectral cimport smoothed
from superscs.cones.second_order_term cimport rotate
from superscs cimport _costs as costs
from superscs._floats cimport TINY

from superscs._loading import load
from superscs._threads import balanced
from superscs.cones.base import Means
from superscs.cones.second_order_term import LowRank

cdef int LARGEST_MIXED = 4  # beyond this size two more unknowns cost less than dense rows
cdef double ROWS_PER_WEIGHT = 4.0


cdef inline double weight(int size) noexcept nogil:
    return larger(size / ROWS_PER_WEIGHT, 1)


cdef inline double smooth_one(int size, const double* z, double mu, double* u, double* v) noexcept nogil:
    """Returns det(v), which the entries of v no longer tell accurately."""
    cdef double radius = sqrt(dot(size - 1, z + 1, z + 1)), u_high, u_low, v_high, v_low, u_rest, v_rest
    cdef int i
    smoothed(z[0] + radius, mu, &u_high, &v_high)
    smoothed(z[0] - radius, mu, &u_low, &v_low)
    u[0], v[0] = 0.5 * (u_high + u_low), 0.5 * (v_high + v_low)
    u_rest = 1 / (u[0] + v[0])
    u_rest, v_rest = u[0] * u_rest, -v[0] * u_rest
    for i in range(1, size):
        u[i], v[i] = u_rest * z[i], v_rest * z[i]
    return v_high * v_low


@cython.final
cdef class SecondOrder(Cone):
    key, name = "q", "second-order"
    has_barrier = is_symmetric = True

    cdef int* size_of
    cdef Py_ssize_t count

    def __init__(self, cnp.ndarray sizes):
        cdef Py_ssize_t k
        self.entry = self.sizes = sizes
        self.size_of, self.count = ints(sizes, 0), length(sizes)
        for k in range(self.count):
            self.size += self.size_of[k]
        self.work = costs.second_order_projection(self.size, self.count)

    cdef int project_at(self, double* x, bint dual) except -1 nogil:
        cdef Py_ssize_t k, i
        cdef double radius, shrink
        for k in range(self.count):
            radius = sqrt(dot(self.size_of[k] - 1, x + 1, x + 1))
            x[0] = larger(larger(0.5 * (x[0] + radius), 0), x[0])  # a branch on the cases would often be mispredicted
            shrink = smaller(x[0] / larger(radius, TINY), 1)
            for i in range(1, self.size_of[k]):
                x[i] *= shrink
            x += self.size_of[k]
        return 0

    def split(self, parts):
        work = self.sizes * costs.second_order_projection(1, 0) + costs.second_order_projection(0, 1)
        return [self.select(run) for run in balanced(work, parts)]

    def batched(self, device):
        return load("superscs.cones.batched.symmetric").second_order(self.sizes, device)

    def heads(self):
        """The row of each t."""
        return np.cumsum(self.sizes) - self.sizes

    def interior(self):
        return np.bincount(self.heads(), minlength=self.size).astype(float)

    def dual(self):
        return self

    def jacobian(self):
        return SecondOrderJacobian(self.sizes, self.size, 3 * self.count)

    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1:
        """The axes are t + v_k and t - v_k, which is how modelling languages write x^2 <= t. v_k is the largest."""
        cdef int k, i, mate, size, at = first_row
        for k in range(self.count):
            size = self.size_of[k]
            mate = at + (size > 1)
            for i in range(at + 2, at + size):
                if fabs(guide[i]) > fabs(guide[mate]):
                    mate = i
            for i in range(at + 1, at + size):
                if i != mate:
                    table.first[i], table.second[i] = at, mate
            table.mate[at], table.mate[mate] = mate, at
            at += size
        return 0

    def nonnegative_rows(self):
        return self.heads()

    def dominated_rows(self):
        pairs = np.array([np.repeat(self.heads(), self.sizes), np.arange(self.size)])
        return pairs[:, pairs[0] != pairs[1]]

    def geometric_means(self):
        """(t + v_k)(t - v_k) is at least the sum of the other squares. Models put that v_k first or last."""
        heads, sizes = self.heads()[self.sizes >= 3], self.sizes[self.sizes >= 3]
        ends = heads + sizes
        rows = np.column_stack([np.tile(heads, 2), np.append(heads + 1, ends - 1)])
        sums = np.ones(rows.shape)
        starts, stops = np.append(heads + 2, heads + 1), np.append(ends, ends - 1)
        return Means(rows, sums, sums * [1, -1], np.full(len(rows), 0.5), starts, stops)

    def mixed_rows(self):
        cdef cnp.ndarray out = same_ints(self.size, 1)
        cdef int* block = ints(out, 0)
        cdef Py_ssize_t k, at = 0
        for k in range(self.count):
            if self.size_of[k] <= LARGEST_MIXED:
                block[at] = self.size_of[k]
            at += 1 if self.size_of[k] <= LARGEST_MIXED else self.size_of[k]
        return out[:at]

    def barrier(self, down):
        return SecondOrderBarrier(self, down)


@cython.final
cdef class SecondOrderBarrier(Barrier):
    cdef cnp.ndarray points, large_starts, large_sizes
    cdef Py_ssize_t count, large_count
    cdef int* size_of
    cdef int* large_start
    cdef int* large_size
    cdef double* w
    cdef double* scale

    def __init__(self, SecondOrder cone, cnp.ndarray down):
        Barrier.__init__(self, cone.size, down)
        cdef Py_ssize_t k, at = 0, large = 0
        self.size_of, self.count, self.points = cone.size_of, cone.count, new_doubles(cone.size + cone.count)
        self.w, self.scale = doubles(self.points, 0), doubles(self.points, 0) + cone.size
        self.buffers.append(cone)
        for k in range(self.count):
            self.large_count += self.size_of[k] > LARGEST_MIXED
        self.large_starts, self.large_sizes = new_ints(self.large_count), new_ints(self.large_count)
        self.large_start, self.large_size = ints(self.large_starts, 0), ints(self.large_sizes, 0)
        for k in range(self.count):
            if self.size_of[k] > LARGEST_MIXED:
                self.large_start[large], self.large_size[large] = at, self.size_of[k]
                large += 1
            at += self.size_of[k]
        self.implicit = large > 0

    @staticmethod
    def terms(runs, A, rest, workers):
        cdef SecondOrderBarrier run
        found = []
        for run, first_row in runs:
            found.append(LowRank(A.columns, first_row, run.large_starts, run.large_sizes, run.points))
        return found

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k, at = 0
        clear(self.size, self.w)
        for k in range(self.count):
            self.scale[k] = self.w[at] = 1
            at += self.size_of[k]

    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        cdef Py_ssize_t k, at = 0
        for k in range(self.count):
            smooth_one(self.size_of[k], z + at, mu * weight(self.size_of[k]), dual + at, slack + at)
            at += self.size_of[k]

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* u, double* v) except -1 nogil:
        cdef double* w = self.w
        cdef double root, level, excess
        cdef bint restrained = False
        cdef Py_ssize_t k
        cdef int i, size
        for k in range(self.count):
            size = self.size_of[k]
            excess = (sqrt(dot(size - 1, z + 1, z + 1)) - fabs(z[0])) / (turn * sqrt(weight(size)))
            if excess > 1:
                restrained = True
                for i in range(size):
                    z[i] /= sqrt(excess)
            root, level = sqrt(smooth_one(size, z, mu * weight(size), u, v)), sqrt(mu * weight(size))
            self.scale[k] *= root / level
            rotate(size, w, 1, v)
            for i in range(1, size):
                w[i], u[i] = v[i] / root, 0
                v[i] = 0
            w[0] = sqrt(1 + dot(size - 1, w + 1, w + 1))
            u[0] = v[0] = level
            z, w, u, v = z + size, w + size, u + size, v + size
        self.write_metric()
        return restrained

    cdef void write_metric(self) noexcept nogil:
        cdef double* w = self.w
        cdef double* inverse = self.down
        cdef double entry, shrink, bend
        cdef Py_ssize_t k, at = 0
        cdef int i, j, size
        for k in range(self.count):
            size, shrink, bend = self.size_of[k], 1 / self.scale[k], 1 / (1 + w[0])
            for i in range(size):
                if size > LARGEST_MIXED:
                    inverse[at] = shrink
                    at += 1
                    continue
                for j in range(size):
                    entry = w[i + j] if i == 0 or j == 0 else (i == j) + w[i] * w[j] * bend
                    inverse[at] = (-entry if (i == 0) != (j == 0) else entry) * shrink
                    at += 1
            w += size

    cdef double largest(self, const double* x) noexcept nogil:
        cdef double worst = 0
        cdef Py_ssize_t k
        for k in range(self.count):
            worst = larger(worst, dot(self.size_of[k], x, x) / weight(self.size_of[k]))
            x += self.size_of[k]
        return sqrt(worst)

    cdef int apply(self, double* vector, bint transposed) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.large_count):
            rotate(self.large_size[k], self.w + self.large_start[k], -1, vector + self.large_start[k])
        return 0


@cython.final
cdef class SecondOrderJacobian(Jacobian):
    """A cone's frame holds the unit vector e along v. Its weights are those of (1, e), of (1, -e), and of all else."""

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil:
        cdef double* axis = self.frames
        cdef double* weights = self.weights
        cdef double radius, high, low
        cdef int k, i, size
        for k in range(self.count):
            size = self.sizes[k]
            radius = sqrt(dot(size - 1, z + 1, z + 1))
            high, low = z[0] + radius, z[0] - radius
            weights[0], weights[1], weights[2] = high > 0, low > 0, slope(high, low)
            y[0], margins[0] = 0.5 * (larger(high, 0) + larger(low, 0)), smaller(fabs(high), fabs(low))
            for i in range(1, size):
                axis[i], y[i], margins[i] = z[i] / radius if radius else 0, weights[2] * z[i], margins[0]
            z, y, margins, axis, weights = z + size, y + size, margins + size, axis + size, weights + 3
        return 0

    cdef void times(self, const double* dz, double* dy) noexcept nogil:
        cdef const double* axis = self.frames
        cdef const double* weights = self.weights
        cdef double along, high, low
        cdef int k, i, size
        for k in range(self.count):
            size = self.sizes[k]
            along = dot(size - 1, axis + 1, dz + 1)
            high = 0.5 * (weights[0] - weights[2]) * (dz[0] + along)
            low = 0.5 * (weights[1] - weights[2]) * (dz[0] - along)
            dy[0] = weights[2] * dz[0] + (high + low)
            for i in range(1, size):
                dy[i] = weights[2] * dz[i] + (high - low) * axis[i]
            dz, dy, axis, weights = dz + size, dy + size, axis + size, weights + 3
