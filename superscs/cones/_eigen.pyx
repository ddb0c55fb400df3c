# cython: auto_pickle=False
"""Symmetric eigendecompositions, each by the driver that is fastest at its size.

Matrices are stored by column, only their lower triangles are read, and they are overwritten. A matrix
that is not finite gets NaN for eigenvalues.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, copysign, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dormtr, dstedc, dstemr, dsterf, dsytrd

from superscs._buffers cimport dot, doubles, ints

cnp.import_array()

cdef int LARGEST_PLAIN = 32  # up to this order LAPACK's overhead outweighs its blocking
cdef int FEW = 14  # one eigenvector in this many, or fewer, is quicker to compute by itself


cdef void tridiagonalise(int n, double* a, double* d, double* e, double* q, double* p) noexcept nogil:
    """Householder's reduction a = Q T Q'. Q is formed if q is given."""
    cdef int i, j, k, rest
    cdef double* v
    cdef double* column
    cdef double size, weight
    for k in range(n):
        d[k], v, rest = a[k * n + k], a + k * n + k + 1, n - k - 1
        size = sqrt(dot(rest, v, v))
        e[k] = -copysign(size, v[0]) if rest > 1 else v[0] if rest else 0
        if rest < 2 or size < 1e-140:
            memset(v, 0, rest * sizeof(double))
            continue
        v[0] -= e[k]
        weight = 1 / sqrt(size * fabs(v[0]))  # the reflection is I - vv'
        for i in range(rest):
            v[i], p[i] = v[i] * weight, 0
        for j in range(rest):
            column = v + (j + 1) * n
            p[j] += dot(rest - j, column + j, v + j)
            for i in range(j + 1, rest):
                p[i] += column[i] * v[j]
        weight = 0.5 * dot(rest, p, v)
        for i in range(rest):
            p[i] -= weight * v[i]
        for j in range(rest):
            column, size, weight = v + (j + 1) * n, v[j], p[j]
            for i in range(j, rest):
                column[i] -= size * p[i] + weight * v[i]
    if q == NULL:
        return
    memset(q, 0, n * n * sizeof(double))
    for k in range(n):
        q[k * n + k] = 1
    for k in range(n - 3, -1, -1):
        v, rest = a + k * n + k + 1, n - k - 1
        for j in range(k + 1, n):
            column = q + j * n + k + 1
            weight = dot(rest, column, v)
            for i in range(rest):
                column[i] -= weight * v[i]


cdef void diagonalise(int n, double* d, double* e, double* q) noexcept nogil:
    """Implicit QR steps with Wilkinson's shift. The rotations are applied to q if it is given."""
    cdef int high = n - 1, low, i, k, steps = 0
    cdef double small = 0, x, z, r, c, s, t, left, right
    for i in range(n):
        small = max(small, 1e-16 * (fabs(d[i]) + fabs(e[i])))
    while high > 0 and steps < 50 * n:
        if fabs(e[high - 1]) <= small:
            high -= 1
            continue
        low, steps = high - 1, steps + 1
        while low > 0 and fabs(e[low - 1]) > small:
            low -= 1
        t, z = 0.5 * (d[high - 1] - d[high]), e[high - 1] * e[high - 1]
        x, z = d[low] - d[high] + z / (t + copysign(sqrt(t * t + z), t)), e[low]
        for k in range(low, high):
            r = sqrt(x * x + z * z)
            if r == 0:
                break
            c, s = x / r, z / r
            if k > low:
                e[k - 1] = r
            t = s * (d[k + 1] - d[k]) + 2 * c * e[k]
            d[k], d[k + 1] = d[k] + s * t, d[k + 1] - s * t
            x = e[k] = c * t - e[k]
            if k + 1 < high:
                z, e[k + 1] = s * e[k + 1], c * e[k + 1]
            if q != NULL:
                for i in range(k * n, k * n + n):
                    left, right = q[i], q[i + n]
                    q[i], q[i + n] = c * left + s * right, c * right - s * left


cdef class Eigen:
    """Workspace for orders up to `largest`. Results are left in `values` and `vectors`, in no order."""

    def __init__(self, Py_ssize_t largest):
        self.work_size, self.index_size = largest * (largest + 70) + 4200, 12 * largest + 10
        self.buffers = (np.empty(largest * (largest + 4) + self.work_size),
                        np.empty(self.index_size + 2 * largest, np.int32))
        self.values, self.indices = doubles(self.buffers[0], 0), ints(self.buffers[1], 0)
        self.off, self.reflectors = self.values + 2 * largest, self.values + 3 * largest
        self.vectors = self.values + 4 * largest
        self.work = self.vectors + largest * largest

    cdef bint reduce(self, int side, double* matrix) noexcept nogil:
        cdef int info, i, work_size = min(self.work_size, 16 * side)
        cdef double total = 0
        dsytrd("L", &side, matrix, &side, self.values, self.off, self.reflectors, self.work, &work_size,
               &info)
        self.off[side - 1] = 0
        for i in range(side):
            total += fabs(self.values[i]) + fabs(self.off[i])
        if not total < INFINITY:
            for i in range(side):
                self.values[i] = NAN
        return total < INFINITY

    cdef void reflect(self, int side, double* matrix, int count, double* vectors) noexcept nogil:
        cdef int info
        dormtr("L", "L", "N", &side, &count, matrix, &side, self.reflectors, vectors, &side, self.work,
               &self.work_size, &info)

    cdef void decompose(self, int side, double* matrix, bint with_vectors) noexcept nogil:
        cdef int info
        cdef double* vectors = self.vectors if with_vectors else NULL
        if side <= LARGEST_PLAIN:
            tridiagonalise(side, matrix, self.values, self.off, vectors, self.work)
            diagonalise(side, self.values, self.off, vectors)
        elif self.reduce(side, matrix):
            if with_vectors:
                dstedc("I", &side, self.values, self.off, vectors, &side, self.work, &self.work_size,
                       self.indices, &self.index_size, &info)
                self.reflect(side, matrix, side, vectors)
            else:
                dsterf(&side, self.values, self.off, &info)

    cdef int smaller_side(self, int side, double* matrix, double** values, double** vectors) noexcept nogil:
        """The eigenpairs of the rarer sign, and maybe others. Returns their number, negated if negative."""
        cdef int negative = 0, count, first, last, found = 0, info = 0, i
        cdef bint relative = False
        cdef double pivot = 1, unused = 0
        values[0], vectors[0] = self.values, self.vectors
        if side <= LARGEST_PLAIN:
            self.decompose(side, matrix, True)
            return side
        if not self.reduce(side, matrix):
            return side
        for i in range(side):  # Sturm's count
            pivot = self.values[i] - (self.off[i - 1] * self.off[i - 1] / pivot if i else 0)
            pivot = pivot if fabs(pivot) > 1e-250 else 1e-250
            negative += pivot < 0
        count = min(negative, side - negative)
        first = 1 if count == negative else negative + 1
        last = first + count - 1
        if count == 0:
            values[0][0] = 0
            return -1 if negative == 0 else 1
        if count * FEW <= side:
            memcpy(self.work, self.values, side * sizeof(double))
            memcpy(self.work + side, self.off, side * sizeof(double))
            values[0], i = self.values + side, self.work_size - 2 * side
            dstemr("V", "I", &side, self.work, self.work + side, &unused, &unused, &first, &last, &found,
                   values[0], self.vectors, &side, &side, self.indices + self.index_size, &relative,
                   self.work + 2 * side, &i, self.indices, &self.index_size, &info)
        if info or found != count:
            dstedc("I", &side, self.values, self.off, self.vectors, &side, self.work, &self.work_size,
                   self.indices, &self.index_size, &info)
            values[0], vectors[0] = self.values + first - 1, self.vectors + <Py_ssize_t> (first - 1) * side
        self.reflect(side, matrix, count, vectors[0])
        return -count if count == negative else count
