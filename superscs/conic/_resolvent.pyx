# cython: auto_pickle=False
"""The vector arithmetic of a smoothed stage. `smoothed_operator` has the mathematics and the control."""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport M_SQRT1_2, M_SQRT2, fabs, sqrt
from libc.string cimport memcpy

from superscs._buffers cimport dot, doubles, larger
from superscs.cones._spectral cimport smoothed
from superscs.linsys._csr cimport Csr

cnp.import_array()


@cython.final
cdef class Resolvent:
    """Vectors run over (x, y, tau), and the first `free` entries have no cone. A and P are scaled."""

    cdef readonly cnp.ndarray z, u, v, r, defect, total, k, centre, image, h, offset, start, dz
    cdef cnp.ndarray Px, Pk, drift, table
    cdef Csr A, P
    cdef Py_ssize_t n, free, size
    cdef double* Z
    cdef double* U
    cdef double* V
    cdef double* R
    cdef double* K
    cdef double* C  # the centre
    cdef double* S  # its slack
    cdef double* Q  # Q(centre)
    cdef double* ray  # centre - k
    cdef double* dw
    cdef double slope, kPk, centre_offset
    cdef readonly double mu  # of the centre

    def __init__(self, Csr A, Csr P, Py_ssize_t equalities):
        A.list_rows()
        self.A, self.P, self.n = A, P, A.columns
        self.free, self.size = A.columns + equalities, A.columns + A.rows + 1
        self.table = np.zeros((16, self.size))
        (self.z, self.u, self.v, self.r, self.defect, self.total, self.k, self.centre, self.image, self.h,
         self.offset, self.start, self.dz) = self.table[:13]
        self.Px, self.Pk, self.drift = np.zeros((3, self.n))
        self.Z, self.U, self.V = doubles(self.z, 0), doubles(self.u, 0), doubles(self.v, 0)
        self.R, self.K = doubles(self.r, 0), doubles(self.k, 0)
        self.C, self.Q = doubles(self.centre, 0), doubles(self.image, 0)
        self.S, self.ray, self.dw = self.Z + 13 * self.size, self.Z + 14 * self.size, self.Z + 15 * self.size

    def take(self, cnp.ndarray point, double level, double stretch):
        """Start a smoothed projection, with all but the cones. `level` is tau kappa."""
        cdef double* x = doubles(point, self.size)
        cdef Py_ssize_t i, last = self.size - 1
        stretch *= M_SQRT1_2
        with nogil:
            for i in range(self.free):
                self.U[i] = stretch * x[i]
            memcpy(self.Z + self.free, x + self.free, (self.size - self.free) * sizeof(double))
        smoothed(x[last], level, self.U + last, self.V + last)

    def adopt(self, double mu, double x_stretch):
        """Make the projection the centre. Returns the factor by which tau's metric has moved."""
        cdef Py_ssize_t i, last = self.size - 1
        cdef double factor = sqrt(self.V[last] / self.U[last])
        self.U[last] = self.V[last] = self.U[last] * factor
        self.mu = mu
        for i in range(self.n):
            self.U[i] *= x_stretch
        memcpy(self.C, self.U, self.size * sizeof(double))
        memcpy(self.S, self.V, self.size * sizeof(double))
        return factor

    def origin(self, cnp.ndarray out):
        """The z of the centre."""
        cdef double* z = doubles(out, self.size)
        cdef Py_ssize_t i
        for i in range(self.size):
            z[i] = M_SQRT2 * self.C[i] if i < self.free else self.C[i] - self.S[i]

    def scale(self, cnp.ndarray vector, Csr down, double x_factor, double factor, cnp.ndarray out):
        """out = factor (x_factor x, down y), for a vector (x, y)."""
        cdef double* source = doubles(vector, self.size - 1)
        cdef double* target = doubles(out, self.size - 1)
        cdef Py_ssize_t i, p
        cdef double total
        with nogil:
            for i in range(self.n):
                target[i] = factor * x_factor * source[i]
            for i in range(down.rows):
                total = 0
                for p in range(down.start[i], down.start[i + 1]):
                    total += down.value[p] * source[self.n + down.index[p]]
                target[self.n + i] = factor * total

    def apply_Q(self, cnp.ndarray point, double mu, bint minus_v, bint multiplied):
        """defect = Q(point) + mu offset, less v if asked, but for its last entry and implicit factors.

        If `multiplied`, the defect already holds (A'y, A x).
        """
        cdef double* u = doubles(point, self.size)
        cdef double* out = doubles(self.defect, 0)
        cdef double* h = doubles(self.h, 0)
        cdef double* offset = doubles(self.offset, 0)
        cdef double* Px = doubles(self.Px, 0)
        cdef double* v = self.V
        cdef double tau = u[self.size - 1], share = minus_v
        cdef Py_ssize_t i
        with nogil:
            if not multiplied:
                self.A.both(u, u + self.n, out + self.n, out)
            if self.P.nnz:
                self.P.times(u, Px)
            for i in range(self.n):
                out[i] = (tau * h[i] + (out[i] + Px[i])) + mu * offset[i]
            for i in range(self.n, self.size - 1):
                out[i] = (tau * h[i] - out[i]) + (mu * offset[i] - share * v[i])

    def keep_image(self, cnp.ndarray centre):
        """Take the defect as Q(centre), and leave k's right-hand side in `total`."""
        cdef double* rhs = doubles(self.total, 0)
        cdef Py_ssize_t i, last = self.size - 1
        self.centre_offset = dot(self.size, doubles(centre, self.size), doubles(self.offset, 0))
        memcpy(self.Q, doubles(self.defect, 0), last * sizeof(double))
        self.Q[last] = -dot(last, self.C, self.Q) / self.C[last]
        for i in range(last):
            rhs[i] = self.C[i] + self.Q[i]

    def keep_column(self):
        """Take k. Returns by what share two ways to compute theta's coefficient differ."""
        cdef Py_ssize_t i
        cdef double expected, error
        with nogil:
            for i in range(self.size):
                self.ray[i] = self.C[i] - self.K[i]
            self.slope = dot(self.size, self.C, self.ray) + dot(self.size, self.Q, self.K)
        if self.P.nnz:
            self.P.times(self.K, doubles(self.Pk, 0))
            self.kPk = larger(dot(self.n, self.K, doubles(self.Pk, 0)), 0)
        expected = dot(self.size, self.ray, self.ray) + self.kPk
        error = fabs(self.slope - expected) / expected
        if not self.slope > 0.1 * expected:
            self.slope = expected
        return error

    def finish(self, double mu, cnp.ndarray out):
        """Turn p, which is in r, into r itself, and write the residual."""
        cdef double* target = doubles(out, self.size)
        cdef double* e = doubles(self.drift, 0)
        cdef double* Pe = doubles(self.Px, 0)
        cdef double* Pk = doubles(self.Pk, 0)
        cdef double first = 0, second = 0, constant, theta, t, a, b, c, root
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.size):
                first += self.C[i] * (self.R[i] + self.V[i])
                second += self.Q[i] * (self.U[i] - self.R[i])
            constant = first + second - mu * self.centre_offset
            theta = -constant / self.slope
            if self.P.nnz:  # (constant + slope theta) (t - theta) + |e + theta k|_P^2 = 0, with theta < t
                t = self.U[self.size - 1] / self.C[self.size - 1]
                for i in range(self.n):
                    e[i] = self.U[i] - t * self.C[i] - self.R[i]
                self.P.times(e, Pe)
                a = larger(self.slope - self.kPk, 1e-12 * self.slope)
                b, c = constant - self.slope * t - 2 * dot(self.n, e, Pk), -constant * t - dot(self.n, e, Pe)
                root = sqrt(larger(b * b - 4 * a * c, 0))
                theta = 2 * c / (root - b) if b < 0 else -(b + root) / (2 * a)
            self.weigh(theta, target)

    cdef void weigh(self, double theta, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.free):
            self.R[i] += theta * self.ray[i]
            out[i] = M_SQRT2 * self.R[i]
        for i in range(self.free, self.size):
            self.R[i] += theta * self.ray[i]
            out[i] = 2 * self.R[i]

    cdef void linear_step(self, double product, double* out) noexcept nogil:
        """`finish` with Q linearised, for a defect whose product with the centre is known."""
        self.weigh((product - dot(self.size, self.C, self.R) + dot(self.size, self.Q, self.R)) / self.slope, out)

    def tangent_defect(self, Py_ssize_t inequalities):
        """Write the defect at mu = 0, with u + v linearised in mu."""
        cdef double* out = doubles(self.defect, 0)
        cdef Py_ssize_t i
        memcpy(self.dw, self.S, self.size * sizeof(double))
        memcpy(out, self.Q, self.size * sizeof(double))
        for i in range(self.free, self.free + inequalities):  # the metric's floor may keep u and v apart
            self.dw[i] = 2 * self.mu / (self.C[i] + self.S[i])
            out[i] += self.dw[i] - self.S[i]

    def keep_tangent(self):
        cdef double* dz = doubles(self.dz, 0)
        cdef double product = 0
        cdef Py_ssize_t i
        self.origin(self.start)
        for i in range(self.free, self.size):
            product += self.C[i] * (self.dw[i] - self.S[i])
        self.linear_step(product, dz)
        for i in range(self.free, self.size):
            dz[i] -= self.dw[i]

    def correct_tangent(self):
        """Let the tangent start from the Newton step at the centre's own level, whose p is in r."""
        cdef double* step = doubles(self.total, 0)
        self.linear_step(self.mu * self.centre_offset - dot(self.size, self.C, self.S), step)
        self.start -= self.total
        self.dz -= self.total

    def follow(self, double sigma, double level):
        """Write the tangent's z and u + v for the cones. Returns how far tau kappa = level is from it."""
        cdef double* start = doubles(self.start, 0)
        cdef double* dz = doubles(self.dz, 0)
        cdef double* total = doubles(self.total, 0)
        cdef Py_ssize_t i, last = self.size - 1
        with nogil:
            for i in range(self.free, self.size):
                self.Z[i] = start[i] - (1 - sigma) * dz[i]
                total[i] = self.C[i] + self.S[i] - (1 - sigma) * self.dw[i]
        return fabs(sqrt(self.Z[last] * self.Z[last] + 4 * level) - total[last])


def slack(Csr A, Csr P, Py_ssize_t equalities, cnp.ndarray x, cnp.ndarray y, double tau, cnp.ndarray data,
          double mu, cnp.ndarray offset):
    """The s that meets the linear equations for data = (c, b), and by how much the others are missed."""
    cdef Py_ssize_t n = A.columns, i
    cdef cnp.ndarray s = np.empty(A.rows), work = np.zeros(2 * n)
    cdef double* out = doubles(s, 0)
    cdef double* dual = doubles(work, 0)
    cdef double* h = doubles(data, n + A.rows)
    cdef double* shift = doubles(offset, n + A.rows)
    cdef double missed = 0
    A.multiply_both(x, y, s, work)
    if P.nnz:
        P.times(doubles(x, n), dual + n)
    for i in range(n):
        missed = larger(missed, fabs(dual[i] + dual[n + i] + tau * h[i] + mu * shift[i]))
    for i in range(A.rows):
        out[i] = (tau * h[n + i] - out[i]) + mu * shift[n + i]
    for i in range(equalities):
        missed, out[i] = larger(missed, fabs(out[i])), 0
    return s, missed
