"""Projections and metrics of PSD cones, on lower triangles packed by column with sqrt(2) off the diagonal.

A block's metric is a matrix F: the slack S is scaled to F S F', and the dual Y is F' (scaled Y) F.
"""

import numpy as np
from superscs._triangle import triangle_sizes

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsymv, dsyrk

cimport superscs._numpy as cnp
from superscs._buffers cimport dot, doubles, ints, larger, length, zero_doubles
from superscs.cones.psd cimport rational
from superscs.cones.psd.congruence cimport congruence, congruence_at
from superscs.cones.psd.eigen cimport Eigen
from superscs.cones.psd.jacobi cimport ABREAST, FEWEST_ABREAST, LARGEST_ABREAST, Jacobi
from superscs.cones.psd.packing cimport LARGEST_FULL, pack, product, unpack
from superscs.cones.spectral cimport smoothed
from superscs._triangle cimport triangle_size
from superscs._floats cimport TINY

cdef int LEAST_ROUGH = 48  # the order from which a rational function is quicker than eigenvalues
cdef int POWER_STEPS = 5  # they give a norm to some tenths, which is all that a test of centring needs
cdef double GOLDEN = 0.618034  # its multiples give a start that follows no pattern of the matrix


cdef inline void gram(int side, int count, double* vectors, double* out) noexcept nogil:
    """The lower triangle of V V'."""
    cdef double one = 1, zero = 0
    if count == side <= LARGEST_FULL:
        product("N", "T", side, vectors, vectors, out)
    elif side <= LARGEST_FULL:
        dgemm("N", "T", &side, &side, &count, &one, vectors, &side, vectors, &side, &zero, out, &side)
    else:
        dsyrk("L", "N", &side, &count, &one, vectors, &side, &zero, out, &side)


@cython.final
cdef class Blocks:
    """Workspace for a run of PSD cones. One thread at a time may use it."""

    def __init__(self, cnp.ndarray sides):
        cdef Py_ssize_t largest = 0, k
        self.count, self.side = length(sides), ints(sides, 0)
        for k in range(self.count):
            largest = max(largest, self.side[k])
        self.eigen, self.buffers = Eigen(largest), (sides, zero_doubles(2 * largest * largest + 2))
        if self.count >= FEWEST_ABREAST:
            self.jacobi = Jacobi()
        if largest >= LEAST_ROUGH:
            rational.prepare()
        self.first = doubles(self.buffers[1], 0)
        self.second = self.first + largest * largest
        for k in range(self.count):
            self.size += triangle_size(self.side[k])
            self.area += <Py_ssize_t> self.side[k] * self.side[k]

    cdef void decompose(self, Py_ssize_t k, const double* packed, bint with_vectors) noexcept nogil:
        """Block k, into `eigen`. Blocks must come in order, since tiny ones are done with the like ones that follow."""
        cdef int side = self.side[k], alike = 1
        if not self.first_abreast < k < self.end_abreast:
            while alike < min(<int> ABREAST, self.count - k) and self.side[k + alike] == side:
                alike += 1
            if alike < max(<int> FEWEST_ABREAST, 2 * side):
                unpack(side, packed, self.first)
                self.eigen.decompose(side, self.first, with_vectors)
                return
            self.first_abreast, self.end_abreast = k, k + alike
            self.jacobi.decompose(side, alike, packed, with_vectors)
        self.jacobi.fetch(k - self.first_abreast, self.eigen.values, self.eigen.vectors if with_vectors else NULL)

    cdef void project(self, double* x) noexcept nogil:
        cdef double* values
        cdef double* vectors
        cdef double sign, root
        cdef Py_ssize_t k, side, i, j, count, kept
        for k in range(self.count):
            side = self.side[k]
            if side <= LARGEST_ABREAST:
                self.decompose(k, x, True)
                count, values, vectors = side, self.eigen.values, self.eigen.vectors
            else:
                unpack(side, x, self.first)
                count = self.eigen.smaller_side(side, self.first, &values, &vectors)
            sign, kept = (-1 if count < 0 else 1), 0
            for j in range(max(count, -count)):
                if not sign * values[j] <= 0:
                    root = sqrt(sign * values[j])
                    for i in range(side):
                        self.second[kept * side + i] = root * vectors[j * side + i]
                    kept += 1
            if kept == 0 and sign > 0:
                memset(x, 0, triangle_size(side) * sizeof(double))
            elif kept and (kept < side or values[0] != values[0]):
                gram(side, kept, self.second, self.first)
                pack(side, self.first, x, sign < 0)
            x += triangle_size(side)

    cdef void smooth(self, const double* source, double mu, double leeway, double* u, double* v) noexcept nogil:
        cdef double* vectors = self.eigen.vectors
        cdef double unused, root
        cdef Py_ssize_t k, side, i, j, at = 0
        for k in range(self.count):
            side = self.side[k]
            if not (leeway and side >= LEAST_ROUGH
                    and rational.roughly_smooth(side, source + at, mu, leeway, <float*> self.first, v + at)):
                self.decompose(k, source + at, True)
                for j in range(side):
                    smoothed(self.eigen.values[j], mu, &unused, &root)
                    root = sqrt(root)
                    for i in range(j * side, j * side + side):
                        vectors[i] *= root
                gram(side, side, vectors, self.first)
                pack(side, self.first, v + at, False)
            at += triangle_size(side)
        for i in range(self.size):
            u[i] = source[i] + v[i]

    cdef double mismatch(self, const double* source, const double* target, double mu) noexcept nogil:
        """Each block of `total` is a multiple of the identity, so eigenvalues are enough."""
        cdef double worst = 0, value
        cdef Py_ssize_t k, j
        for k in range(self.count):
            self.decompose(k, source, False)
            for j in range(self.side[k]):
                value = self.eigen.values[j]
                worst = larger(worst, fabs(sqrt(value * value + 4 * mu) - target[0]))
            source, target = source + triangle_size(self.side[k]), target + triangle_size(self.side[k])
        return worst

    cdef bint recentre(self, const double* source, double mu, double turn, double* F, double* u) noexcept nogil:
        """Update each F. Both halves of the new pair are `pair`."""
        cdef double* values = self.eigen.values
        cdef double dual, slack, lowest, highest
        cdef bint restrained = False
        cdef Py_ssize_t k, side, i, j
        memset(u, 0, self.size * sizeof(double))
        for k in range(self.count):
            side = self.side[k]
            self.decompose(k, source, True)
            product("T", "N", side, self.eigen.vectors, F, self.first)
            lowest = highest = 0
            for j in range(side):
                lowest, highest = min(lowest, values[j]), max(highest, values[j])
            for j in range(side):
                if min(-lowest, highest, fabs(values[j])) > turn:
                    values[j], restrained = values[j] * sqrt(turn / fabs(values[j])), True
                smoothed(values[j], mu, &dual, &slack)
                values[j], u[0] = sqrt(sqrt(dual / slack)), sqrt(mu)
                u += side - j
            for j in range(side):
                for i in range(side):
                    F[j * side + i] = self.first[j * side + i] * values[i]
            source, F = source + triangle_size(side), F + side * side
        return restrained

    def congruence(self, cnp.ndarray matrices, bint transposed, cnp.ndarray vector):
        cdef double* G = doubles(matrices, self.area)
        cdef double* x = doubles(vector, self.size)
        with nogil:
            self.transform(G, transposed, x)

    cdef void transform(self, double* G, bint transposed, double* x) noexcept nogil:
        """X = G X G' in each block, or G' X G, in place."""
        cdef Py_ssize_t k, side
        for k in range(self.count):
            side = self.side[k]
            congruence(side, G, transposed, x, self.first, self.second)
            x, G = x + triangle_size(side), G + side * side

    cdef void transform_at(self, double* G, const int* starts, double* x) noexcept nogil:
        """G' X G, where the rows of a matrix with these `starts` meet it."""
        cdef Py_ssize_t k, side
        for k in range(self.count):
            side = self.side[k]
            congruence_at(side, G, starts, x, self.first, self.second)
            x, G, starts = x + triangle_size(side), G + side * side, starts + triangle_size(side)

    cdef void squares(self, double* F, double* U) noexcept nogil:
        """U = F'F in each block."""
        cdef Py_ssize_t k, at = 0
        for k in range(self.count):
            product("T", "N", self.side[k], F + at, F + at, U + at)
            at += <Py_ssize_t> self.side[k] * self.side[k]

    cdef double largest(self, const double* x) noexcept nogil:
        """An estimate of the largest spectral norm, by power steps. Small blocks take Frobenius's."""
        cdef double* probe = self.eigen.values
        cdef double* image = self.eigen.off
        cdef double worst = 0, size, one = 1, zero = 0
        cdef int k, i, side, step = 1
        for k in range(self.count):
            side = self.side[k]
            size = sqrt(dot(triangle_size(side), x, x))
            if size > worst and side > 3:
                unpack(side, x, self.first)
                for i in range(side):
                    probe[i] = 1 + (i * GOLDEN) % 1
                size = sqrt(dot(side, probe, probe))
                for _ in range(POWER_STEPS):
                    one = 1 / larger(size, TINY)
                    dsymv("L", &side, &one, self.first, &side, probe, &step, &zero, image, &step)
                    size, probe, image = sqrt(dot(side, image, image)), image, probe
            worst = larger(worst, size)
            x += triangle_size(side)
        return worst


def components(cnp.ndarray sides, cnp.ndarray filled):
    """For each index of each block, the first index that a path of filled entries joins it to."""
    cdef int* side = ints(sides, 0)
    cdef int* entry = ints(filled, triangle_sizes(sides).sum())
    cdef cnp.ndarray out = np.arange(sides.sum(), dtype=np.int32)
    cdef int* parent = ints(out, 0)
    cdef int k, i, j, a, b, end = 0
    for k in range(length(sides)):
        end += side[k]
        for j in range(end - side[k], end):
            for i in range(j, end):
                if entry[i - j]:
                    a, b = root_of(parent, i), root_of(parent, j)
                    parent[max(a, b)] = min(a, b)
            entry += end - j
    for i in range(end):
        parent[i] = parent[parent[i]]
    return out


cdef inline int root_of(int* parent, int i) noexcept:
    while parent[i] != i:
        parent[i] = parent[parent[i]]
        i = parent[i]
    return i
