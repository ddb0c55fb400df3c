"""Cones of real positive semidefinite matrices, with the barrier -log det."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport (allocate, clear, copy, doubles, ints, larger, length, new_doubles, new_ints, same_ints,
                                smaller)
from superscs.cones.base cimport AxisTable, Barrier, Cone
from superscs.cones.jacobian cimport Jacobian, slope
from superscs.cones.psd.blocks cimport Blocks
from superscs.cones.psd.eigen cimport Eigen
from superscs.cones.psd.packing cimport mirror, pack, product, unpack
from superscs._triangle cimport triangle_size
from superscs cimport _costs as costs
from superscs._floats cimport TINY

from superscs._loading import load
from superscs._threads import balanced
from superscs.cones.psd.schur import Schur

cdef Py_ssize_t FAR_TOO_MANY = 1 << 62  # rows. The count stops here, so that it can be refused without overflow
cdef double FLOOR = 0.2  # a diagonal may have zeros, so for units each entry gains this share of their mean


def eigen_work(sides):
    return np.array([costs.eigendecomposition(side) for side in sides.tolist()])


cdef class PackedMatrices(Cone):
    """What real and complex PSD cones share. A matrix is packed by columns, each from its diagonal entry down."""

    has_barrier = is_symmetric = is_matrix_cone = True
    axes_follow_the_point = False
    parts = 1  # of an entry off the diagonal

    def __init__(self, cnp.ndarray sides):
        self.entry, self.sizes = sides, new_ints(length(sides))
        cdef int* side = ints(sides, 0)
        cdef int* size = ints(self.sizes, 0)
        cdef Py_ssize_t k, rows, parts = self.parts
        for k in range(length(sides)):
            rows = side[k] + parts * triangle_size(side[k] - 1)
            size[k], self.size = rows, min(self.size + rows, FAR_TOO_MANY)
            self.work += costs.eigendecomposition(side[k])

    @property
    def sides(self):
        return self.entry

    def split(self, parts):
        return [self.select(run) for run in balanced(eigen_work(self.entry), parts)]

    def batched(self, device):
        return load("superscs.cones.batched.symmetric").semidefinite(self.sizes, self.parts == 2, device)

    def interior(self):
        """The identity."""
        heights = np.repeat(np.cumsum(self.entry), self.entry) - np.arange(self.entry.sum())
        lengths = 1 + self.parts * (heights - 1)
        return np.bincount(np.cumsum(lengths) - lengths, minlength=self.size).astype(float)

    def dual(self):
        return self

    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1:
        """The axes are the diagonal, since |X_ij| <= sqrt(X_ii X_jj)."""
        cdef int* side = ints(self.entry, 0)
        cdef int k, i, j, own, other, at = first_row, parts = self.parts
        for k in range(length(self.entry)):
            for j in range(side[k]):
                own = other = at
                at += 1
                for i in range(j + 1, side[k]):
                    other += 1 + parts * (side[k] - i)
                    for _ in range(parts):
                        table.first[at], table.second[at] = own, other
                        at += 1
        return 0


@cython.final
cdef class Semidefinite(PackedMatrices):
    key, name = "s", "PSD"
    finds_units = True

    cdef Blocks kernel
    cdef tuple places

    def with_workspace(self):
        return Semidefinite(self.entry)

    cdef Blocks workspace(self):
        if self.kernel is None:
            self.kernel = Blocks(self.sides)
        return self.kernel

    cdef int project_at(self, double* point, bint dual) except -1 nogil:
        if self.kernel is None:
            with gil:
                self.workspace()
        self.kernel.project(point)
        return 0

    @property
    def coordinates(self):
        """Each packed entry's row and column, numbered through all the blocks."""
        if self.places is None:
            heights = np.repeat(np.cumsum(self.sides), self.sides) - np.arange(self.sides.sum())
            columns = np.repeat(np.arange(len(heights)), heights)
            self.places = columns + np.arange(self.size) - np.repeat(np.cumsum(heights) - heights, heights), columns
        return self.places

    def pool(self, logs):
        """Entry (i, j) may be scaled by d_i d_j, which is a congruence. Fit d by least squares."""
        rows, columns = self.coordinates
        sides = np.repeat(self.sides, self.sides)
        means = (np.bincount(rows, logs) + np.bincount(columns, logs * (rows != columns))) / sides
        means -= self.means(means) / 2
        logs[:] = means[rows] + means[columns]

    def evening_units(self, slack, dual):
        rows, columns = self.coordinates
        on_diagonal = np.flatnonzero(rows == columns)
        X, Y = abs(slack[on_diagonal]), abs(dual[on_diagonal])
        d = np.log((X / (self.means(X) + TINY) + FLOOR) / (Y / (self.means(Y) + TINY) + FLOOR)) / 4
        d -= self.means(d)
        return d[rows] + d[columns]

    cdef means(self, diagonals):
        """For each entry of the diagonals, the mean of its own."""
        return np.repeat(np.add.reduceat(diagonals, np.cumsum(self.sides) - self.sides) / self.sides, self.sides)

    def jacobian(self):
        return SemidefiniteJacobian(self.entry)

    def mixed_rows(self):
        return same_ints(self.size, 1)

    def barrier(self, down):
        return SemidefiniteBarrier(self, down)


@cython.final
cdef class SemidefiniteBarrier(Barrier):
    """The metric is a congruence in each block. Its matrix of order k(k+1)/2 is never formed."""

    cdef cnp.ndarray sides, factors
    cdef Blocks kernel
    cdef double* F

    def __init__(self, Semidefinite cone, cnp.ndarray down):
        Barrier.__init__(self, cone.size, down)
        self.implicit, self.sides, self.kernel = True, cone.sides, cone.workspace()
        self.factors = new_doubles(self.kernel.area)
        self.F = doubles(self.factors, 0)

    @staticmethod
    def terms(runs, A, rest, workers):
        return [Schur(A, rest, [(run, (<SemidefiniteBarrier?> run).sides, row) for run, row in runs], workers)]

    def roots(self):
        """For each block, a matrix R with U = R R'."""
        ends = np.cumsum(self.sides.astype(np.int64) ** 2).tolist()
        return [self.factors[end - side**2:end].reshape(side, side) for side, end in zip(self.sides.tolist(), ends)]

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t k, i, side, at = 0
        clear(self.kernel.area, self.F)
        for k in range(self.kernel.count):
            side = self.kernel.side[k]
            for i in range(side):
                self.F[at + i * side + i] = 1
            at += side * side

    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil:
        self.kernel.smooth(z, mu, self.leeway, dual, slack)

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) except -1 nogil:
        cdef bint restrained = self.kernel.recentre(z, mu, turn, self.F, dual)
        copy(self.size, dual, slack)
        return restrained

    cdef double largest(self, const double* vector) noexcept nogil:
        return self.kernel.largest(vector)

    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) except? -1 nogil:
        return self.kernel.mismatch(z, total, mu)

    cdef int apply(self, double* vector, bint transposed) except -1 nogil:
        self.kernel.transform(self.F, transposed, vector)
        return 0

    cdef int pull(self, double* vector, const int* starts) except -1 nogil:
        self.kernel.transform_at(self.F, starts, vector)
        return 0

    cdef int inverse_metrics(self, double* out) except -1 nogil:
        self.kernel.squares(self.F, out)
        return 0


@cython.final
cdef class SemidefiniteJacobian(Jacobian):
    """In the eigenvectors of Z, it weighs each entry by the slope between two eigenvalues. `sizes` holds the orders."""

    cdef Eigen eigen
    cdef double* left
    cdef double* right

    def __init__(self, cnp.ndarray sides):
        cdef Py_ssize_t k, area = 0, largest = 0, side
        for k in range(length(sides)):
            side = ints(sides, 0)[k]
            area, largest = area + side * side, max(largest, side)
        Jacobian.__init__(self, sides, area, area)
        self.eigen, self.left = Eigen(largest), <double*> allocate(self.buffers, 2 * largest * largest, sizeof(double))
        self.right = self.left + largest * largest

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil:
        cdef double* frame = self.frames
        cdef double* weights = self.weights
        cdef double* values = self.eigen.values
        cdef double margin
        cdef Py_ssize_t k, i, j, side, size
        for k in range(self.count):
            side, size, margin = self.sizes[k], triangle_size(self.sizes[k]), INFINITY
            unpack(side, z, self.left)
            mirror(side, self.left)
            self.eigen.decompose(side, self.left, True)
            copy(side * side, self.eigen.vectors, frame)

            for j in range(side):
                margin = smaller(margin, fabs(values[j]))
                for i in range(side):
                    weights[j * side + i] = slope(values[i], values[j])
                    self.left[j * side + i] = frame[j * side + i] * larger(values[j], 0)
            product("N", "T", side, self.left, frame, self.right)
            pack(side, self.right, y, False)
            for i in range(size):
                margins[i] = margin
            z, y, margins = z + size, y + size, margins + size
            frame, weights = frame + side * side, weights + side * side
        return 0

    cdef void times(self, const double* dz, double* dy) noexcept nogil:
        cdef double* frame = self.frames
        cdef double* weights = self.weights
        cdef Py_ssize_t k, i, side
        for k in range(self.count):
            side = self.sizes[k]
            unpack(side, dz, self.left)
            mirror(side, self.left)
            product("N", "N", side, self.left, frame, self.right)
            product("T", "N", side, frame, self.right, self.left)
            for i in range(side * side):
                self.left[i] *= weights[i]
            product("N", "N", side, frame, self.left, self.right)
            product("N", "T", side, self.right, frame, self.left)
            pack(side, self.left, dy, False)
            dz, dy = dz + triangle_size(side), dy + triangle_size(side)
            frame, weights = frame + side * side, weights + side * side
