"""Symmetric eigendecompositions, each by the driver that is fastest at its size.

Matrices are stored by column, only their lower triangles are read, and they are overwritten. A matrix
that is not finite, or on which the iteration does not converge, gets NaN for eigenvalues.
"""

from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dormtr, dstedc, dstemr, dsterf, dsytrd

from superscs._buffers cimport dot, doubles, ints, new_doubles, new_ints
from superscs._floats cimport ROUNDOFF, TINY  # no-cython-lint: for the included file

include "householder.pxi"

# Up to these orders LAPACK's overhead outweighs its blocking, and its locks would hold up other threads.
cdef int LARGEST_PLAIN = 16 * vector_width()
cdef int LARGEST_PLAIN_SIDE = max(10 * vector_width(), 32)  # where LAPACK may skip most eigenvectors
cdef int FEW = 14  # one eigenvector in this many, or fewer, is quicker to compute by itself
cdef int WORK_PER_ROW = 70, FIXED_WORK = 4200  # beyond the eigenvectors, so that LAPACK takes its blocked routines
cdef int BLOCK = 16  # columns that the tridiagonalisation takes at a time, which the workspace given to it decides
cdef double LEAST_PIVOT = 1e-250  # in Sturm's count, so that the next division does not overflow


cdef class Eigen:
    """Workspace for orders up to `largest`. Results are left in `values` and `vectors`, in no order."""

    def __init__(self, Py_ssize_t largest):
        self.work_size = max(largest * (largest + WORK_PER_ROW) + FIXED_WORK, workspace(min(largest, LARGEST_PLAIN)))
        self.index_size = 12 * largest + 10
        self.buffers = (new_doubles(largest * (largest + 4) + self.work_size),
                        new_ints(self.index_size + 2 * largest))
        self.values, self.indices = doubles(self.buffers[0], 0), ints(self.buffers[1], 0)
        self.off, self.reflectors = self.values + 2 * largest, self.values + 3 * largest
        self.vectors = self.values + 4 * largest
        self.work = self.vectors + largest * largest

    cdef bint reduce(self, int side, double* matrix) noexcept nogil:
        cdef int info, i, work_size = min(self.work_size, BLOCK * side)
        cdef double total = 0
        dsytrd("L", &side, matrix, &side, self.values, self.off, self.reflectors, self.work, &work_size,
               &info)
        self.off[side - 1] = 0
        for i in range(side):
            total += fabs(self.values[i]) + fabs(self.off[i])
        if info or not total < INFINITY:
            for i in range(side):
                self.values[i] = NAN
        return not info and total < INFINITY

    cdef void reflect(self, int side, double* matrix, int count, double* vectors) noexcept nogil:
        cdef int info
        dormtr("L", "L", "N", &side, &count, matrix, &side, self.reflectors, vectors, &side, self.work,
               &self.work_size, &info)
        self.check(side, info)

    cdef void check(self, int side, int info) noexcept nogil:
        """If LAPACK failed, spoil the eigenvalues, wherever they were put, so that no caller trusts them."""
        cdef int i
        if info:
            for i in range(2 * side):
                self.values[i] = NAN

    cdef void decompose(self, int side, double* matrix, bint with_vectors) noexcept nogil:
        cdef int info
        cdef double* vectors = self.vectors if with_vectors else NULL
        if side <= LARGEST_PLAIN:
            decompose(side, matrix, self.values, vectors, self.work)
        elif self.reduce(side, matrix):
            if with_vectors:
                dstedc("I", &side, self.values, self.off, vectors, &side, self.work, &self.work_size,
                       self.indices, &self.index_size, &info)
                self.reflect(side, matrix, side, vectors)
            else:
                dsterf(&side, self.values, self.off, &info)
            self.check(side, info)

    cdef int smaller_side(self, int side, double* matrix, double** values, double** vectors) noexcept nogil:
        """The eigenpairs of the rarer sign, and maybe others. Returns their number, negated if negative."""
        cdef int negative = 0, count, i
        cdef double pivot = 1
        values[0], vectors[0] = self.values, self.vectors
        if side <= LARGEST_PLAIN_SIDE:
            self.decompose(side, matrix, True)
            return side
        if not self.reduce(side, matrix):
            return side
        for i in range(side):  # Sturm's count
            pivot = self.values[i] - (self.off[i - 1] * self.off[i - 1] / pivot if i else 0)
            pivot = pivot if fabs(pivot) > LEAST_PIVOT else LEAST_PIVOT
            negative += pivot < 0
        count = min(negative, side - negative)
        if count == 0:
            values[0][0] = 0
            return -1 if negative == 0 else 1
        self.some_pairs(side, matrix, 1 if count == negative else negative + 1, count, values, vectors)
        return -count if count == negative else count

    cdef void some_pairs(self, int side, double* matrix, int first, int count, double** values,
                         double** vectors) noexcept nogil:
        """Of a matrix that has been reduced: so many from the `first` on, counted from 1 in rising order."""
        cdef int last = first + count - 1, found = 0, info = 0, room = self.work_size - 2 * side
        cdef bint relative = False
        cdef double unused = 0
        if count * FEW <= side:
            memcpy(self.work, self.values, side * sizeof(double))
            memcpy(self.work + side, self.off, side * sizeof(double))
            values[0], vectors[0] = self.values + side, self.vectors
            dstemr("V", "I", &side, self.work, self.work + side, &unused, &unused, &first, &last, &found,
                   values[0], self.vectors, &side, &side, self.indices + self.index_size, &relative,
                   self.work + 2 * side, &room, self.indices, &self.index_size, &info)
        if info or found != count:
            dstedc("I", &side, self.values, self.off, self.vectors, &side, self.work, &self.work_size,
                   self.indices, &self.index_size, &info)
            values[0], vectors[0] = self.values + first - 1, self.vectors + <Py_ssize_t> (first - 1) * side
        self.reflect(side, matrix, count, vectors[0])
        self.check(side, info)

    cdef void all_values(self, int side, double* out) noexcept nogil:
        """Of a matrix that has been reduced, and stays so. They rise."""
        cdef int info, i
        memcpy(out, self.values, side * sizeof(double))
        memcpy(self.work, self.off, side * sizeof(double))
        dsterf(&side, out, self.work, &info)
        if info:
            for i in range(side):
                out[i] = NAN
