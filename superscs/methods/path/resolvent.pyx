"""The vector arithmetic of one stage of a path. `operator` has the mathematics and the control."""

cimport cython
from libc.math cimport M_SQRT1_2, M_SQRT2, fabs, sqrt

from superscs._buffers cimport carve, clear, copy, dot, doubles, larger, zero_doubles
from superscs.cones.spectral cimport smoothed
from superscs._floats cimport ROUNDOFF

cdef double LEAST_SLOPE = 0.1  # of what it would be with exact factors. Below this it has lost its digits


@cython.final
cdef class Resolvent:
    """Vectors run over (x, y, tau), and P is scaled.

    Entries before `free` have no cone, and the orthant's end at `linear`.
    """

    def __init__(self, Csr P, Py_ssize_t rows, Py_ssize_t equalities, Py_ssize_t inequalities):
        cdef Py_ssize_t n = P.rows, size = n + rows + 1
        self.P, self.n, self.free, self.size, self.table = P, n, n + equalities, size, zero_doubles(17 * size + 3 * n)
        cdef double* cursor = doubles(self.table, 0)
        self.z, self.u, self.v = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.total, self.r, self.defect = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.h, self.offset = carve(&cursor, size), carve(&cursor, size)
        self.centre, self.slack, self.image = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.k, self.ray = carve(&cursor, size), carve(&cursor, size)
        self.start, self.dz, self.dw = carve(&cursor, size), carve(&cursor, size), carve(&cursor, size)
        self.excess, self.linear = carve(&cursor, size), self.free + inequalities
        self.Px, self.Pk, self.deviation = carve(&cursor, n), carve(&cursor, n), carve(&cursor, n)

    cdef void take(self, const double* x, double level, double stretch) noexcept nogil:
        """Start a smoothed projection, with all but the cones. `level` is tau kappa."""
        cdef Py_ssize_t i, last = self.size - 1
        stretch *= M_SQRT1_2
        for i in range(self.free):
            self.u[i] = stretch * x[i]
        copy(self.size - self.free, x + self.free, self.z + self.free)
        smoothed(x[last], level, self.u + last, self.v + last)

    cdef double adopt(self, double mu, double x_stretch) noexcept nogil:
        """Make the projection the centre. Returns the factor by which tau's metric has moved."""
        cdef Py_ssize_t i, last = self.size - 1
        cdef double factor = sqrt(self.v[last] / self.u[last])
        self.u[last] = self.v[last] = self.u[last] * factor
        self.mu = mu
        for i in range(self.n):
            self.u[i] *= x_stretch
        copy(self.size, self.u, self.centre)
        copy(self.size, self.v, self.slack)
        return factor

    cdef void forget_pairs(self) noexcept nogil:
        """For a next centre that does not follow from the last evaluation, so that the orthant keeps none of them."""
        clear(self.linear - self.free, self.u + self.free)
        clear(self.linear - self.free, self.v + self.free)

    cdef void origin(self, double* z) noexcept nogil:
        """The z of the centre."""
        cdef Py_ssize_t i
        for i in range(self.free):
            z[i] = M_SQRT2 * self.centre[i]
        for i in range(self.free, self.size):
            z[i] = self.centre[i] - self.slack[i]

    cdef void complete_Q(self, const double* u, double mu, bint minus_v) noexcept nogil:
        """From defect = (A'y, A x), make it Q(u) + mu offset, less v if asked, but for its last entry."""
        cdef double* out = self.defect
        cdef double tau = u[self.size - 1], share = minus_v
        cdef Py_ssize_t i
        if self.P.nnz:
            self.P.times(u, self.Px)
        for i in range(self.n):
            out[i] = (tau * self.h[i] + (out[i] + self.Px[i])) + mu * self.offset[i]
        for i in range(self.n, self.size - 1):
            out[i] = (tau * self.h[i] - out[i]) + (mu * self.offset[i] - share * self.v[i])

    cdef void keep_image(self, const double* centre) noexcept nogil:
        """Take the defect as Q(centre), and leave k's right-hand side in `total`. `centre` has its implicit factors."""
        cdef Py_ssize_t i, last = self.size - 1
        self.centre_offset = dot(self.size, centre, self.offset)
        copy(last, self.defect, self.image)
        self.image[last] = -dot(last, self.centre, self.image) / self.centre[last]
        for i in range(last):
            self.total[i] = self.centre[i] + self.image[i]

    cdef double keep_column(self) noexcept nogil:
        """Take k. Returns by what share two ways to compute theta's coefficient differ."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.ray[i] = self.centre[i] - self.k[i]
        self.slope = dot(self.size, self.centre, self.ray) + dot(self.size, self.image, self.k)
        if self.P.nnz:
            self.P.times(self.k, self.Pk)
            self.kPk = larger(dot(self.n, self.k, self.Pk), 0)
        cdef double expected = dot(self.size, self.ray, self.ray) + self.kPk
        cdef double error = fabs(self.slope - expected) / expected
        if not self.slope > LEAST_SLOPE * expected:
            self.slope = expected
        return error

    cdef void finish(self, double mu, double* out) noexcept nogil:
        """Turn p, which is in r, into r itself, and write the residual."""
        cdef double* e = self.deviation
        cdef double* Pe = self.Px
        cdef double first = 0, second = 0, constant, theta, t, a, b, c, root
        cdef Py_ssize_t i
        for i in range(self.size):
            first += self.centre[i] * (self.r[i] + self.v[i])
            second += self.image[i] * (self.u[i] - self.r[i])
        constant = first + second - mu * self.centre_offset
        theta = -constant / self.slope
        if self.P.nnz:  # (constant + slope theta) (t - theta) + |e + theta k|_P^2 = 0, with theta < t
            t = self.u[self.size - 1] / self.centre[self.size - 1]
            for i in range(self.n):
                e[i] = self.u[i] - t * self.centre[i] - self.r[i]
            self.P.times(e, Pe)
            a = larger(self.slope - self.kPk, 1e4 * ROUNDOFF * self.slope)
            b, c = constant - self.slope * t - 2 * dot(self.n, e, self.Pk), -constant * t - dot(self.n, e, Pe)
            root = sqrt(larger(b * b - 4 * a * c, 0))
            theta = 2 * c / (root - b) if b < 0 else -(b + root) / (2 * a)
        self.weigh(theta, out)

    cdef void weigh(self, double theta, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.free):
            self.r[i] += theta * self.ray[i]
            out[i] = M_SQRT2 * self.r[i]
        for i in range(self.free, self.size):
            self.r[i] += theta * self.ray[i]
            out[i] = 2 * self.r[i]

    cdef void linear_step(self, double product, double* out) noexcept nogil:
        """`finish` with Q linearised, for a defect whose product with the centre is known."""
        self.weigh((product - dot(self.size, self.centre, self.r) + dot(self.size, self.image, self.r)) / self.slope,
                   out)

    cdef void tangent_defect(self) noexcept nogil:
        """Write the defect at mu = 0, with u + v linearised in mu."""
        cdef double share, mu = self.mu
        cdef Py_ssize_t i
        copy(self.size - self.linear, self.slack + self.linear, self.dw + self.linear)
        copy(self.size, self.image, self.defect)
        for i in range(self.free, self.linear):
            share = 2 / (self.centre[i] + self.slack[i])
            self.dw[i], self.excess[i] = share * mu, share * (mu - self.centre[i] * self.slack[i])
        for i in range(self.free, self.linear):
            self.defect[i] += (self.dw[i] - self.excess[i]) - self.slack[i]

    cdef void keep_tangent(self) noexcept nogil:
        cdef double product = 0
        cdef Py_ssize_t i
        self.origin(self.start)
        for i in range(self.free, self.linear):
            product += self.centre[i] * ((self.dw[i] - self.excess[i]) - self.slack[i])
        self.linear_step(product, self.dz)
        for i in range(self.free, self.size):
            self.dz[i] -= self.dw[i] - self.excess[i]

    cdef void add_excess(self) noexcept nogil:
        """To the defect at the centre."""
        cdef Py_ssize_t i
        for i in range(self.free, self.linear):
            self.defect[i] -= self.excess[i]

    cdef void correct_tangent(self) noexcept nogil:
        """Let the tangent start from the Newton step at the centre's own level, whose p is in r."""
        cdef Py_ssize_t i
        self.linear_step(self.mu * self.centre_offset - dot(self.size, self.centre, self.slack)
                         - dot(self.linear, self.centre, self.excess), self.total)
        for i in range(self.size):
            self.start[i] -= self.total[i] + self.excess[i]
            self.dz[i] -= self.total[i] + self.excess[i]

    cdef double follow(self, double sigma, double level) noexcept nogil:
        """Write the tangent's z and u + v for the cones. Returns how far tau kappa = level is from it."""
        cdef Py_ssize_t i, last = self.size - 1
        for i in range(self.free, self.size):
            self.z[i] = self.start[i] - (1 - sigma) * self.dz[i]
            self.total[i] = self.centre[i] + self.slack[i] + (self.excess[i] - (1 - sigma) * self.dw[i])
        return fabs(sqrt(self.z[last] * self.z[last] + 4 * level) - self.total[last])
