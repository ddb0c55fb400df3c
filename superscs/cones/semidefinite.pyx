"""Cones of real positive semidefinite matrices, with the barrier -log det."""

import numpy as np

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, copy, doubles, ints, length, new_doubles, new_ints, same_ints
from superscs.cones.base cimport Barrier, Cone
from superscs.cones.blocks cimport Blocks
from superscs.cones.spectral cimport eigen_cost

from superscs._threads import balanced
from superscs.linsys.eliminations.schur import Schur


def eigen_work(sides):
    return np.array([eigen_cost(side) for side in sides.tolist()])


@cython.final
cdef class Semidefinite(Cone):
    cdef readonly cnp.ndarray sides
    cdef cnp.ndarray sizes
    cdef Blocks kernel
    cdef tuple places

    def __init__(self, cnp.ndarray sides):
        self.sides, self.sizes = sides, new_ints(length(sides))
        cdef int* side = ints(sides, 0)
        cdef int* size = ints(self.sizes, 0)
        cdef Py_ssize_t k
        for k in range(length(sides)):
            size[k] = <Py_ssize_t> side[k] * (side[k] + 1) // 2
            self.size += size[k]
            self.work += eigen_cost(side[k])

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

    def blocks(self):
        return self.sizes

    @property
    def entries(self):
        """Each packed entry's row and column, numbered through all the blocks."""
        if self.places is None:
            heights = np.repeat(np.cumsum(self.sides), self.sides) - np.arange(self.sides.sum())
            columns = np.repeat(np.arange(len(heights)), heights)
            self.places = columns + np.arange(self.size) - np.repeat(np.cumsum(heights) - heights, heights), columns
        return self.places

    def pool(self, logs):
        """Entry (i, j) may be scaled by d_i d_j, which is a congruence. Fit d by least squares."""
        rows, columns = self.entries
        sides = np.repeat(self.sides, self.sides)
        means = (np.bincount(rows, logs) + np.bincount(columns, logs * (rows != columns))) / sides
        overall = np.add.reduceat(means, np.cumsum(self.sides) - self.sides) / self.sides
        means -= np.repeat(overall, self.sides) / 2
        logs[:] = means[rows] + means[columns]

    def split(self, parts):
        return [Semidefinite(self.sides[run]) for run in balanced(eigen_work(self.sides), parts)]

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

    cdef void smooth(self, const double* z, double mu, double* dual, double* slack) noexcept nogil:
        self.kernel.smooth(z, mu, self.leeway, dual, slack)

    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) noexcept nogil:
        cdef bint restrained = self.kernel.recentre(z, mu, turn, self.F, dual)
        copy(self.size, dual, slack)
        return restrained

    cdef double largest(self, const double* vector) noexcept nogil:
        return self.kernel.largest(vector)

    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) noexcept nogil:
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
