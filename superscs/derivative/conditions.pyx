"""The optimality conditions in x and z = y - s, and their linearisation, with no regularisation in either.

    P x + A'y + c = 0,    A x + s = b,    y = the projection of z onto the dual cone

With mu > 0 the projection is the smoothed one. The linearised unknowns are dx and dz, with dy = J dz and ds = dy - dz.
In a *blurred* row J is that of the factors' own smoothing. Its unknown is then -ds, and dy comes from the metric.
"""

cimport cython
from libc.math cimport sqrt

from superscs._buffers cimport copy, dot, doubles, larger, new_doubles
from superscs._floats cimport TINY

cdef double SMOOTHING = 0.1  # the mu of the factors that stand for mu = 0, against their regularisation


@cython.final
cdef class Conditions(Equations):
    """While `is_regularised`, `multiply` regularises x, and the unblurred rows that act as equalities.

    While `is_blurred`, the curved cones are. With mu > 0 all cones always are, which is then exact.
    """

    def __init__(self, problem, operator, double mu):
        self.A, self.P, self.mu = problem.A, problem.P, mu
        self.n, self.m, self.size = self.A.columns, self.A.rows, self.A.columns + self.A.rows
        self.equalities, self.linear = problem.layout.equalities, problem.layout.linear
        self.factored, self.jacobian = Factored(operator), ProductJacobian(problem.layout)
        self.buffers = problem, new_doubles(self.size + 3 * self.m)
        self.b, self.c = doubles(problem.b, self.m), doubles(problem.c, self.n)
        self.spare = doubles(self.buffers[1], 0)
        self.y, self.dy = self.spare + self.size, self.spare + self.size + self.m
        self.kept_dy = self.dy + self.m

    cdef double move_to(self, const double* point, double* residual) except -1 nogil:
        """Set `y` for a point (x, z), and write minus the residual there. Returns its square."""
        cdef const double* z = point + self.n
        cdef Py_ssize_t i
        if self.mu:
            self.factored.project(z, self.mu, self.y)
        else:
            self.jacobian.move_to(z)
            copy(self.m, self.jacobian.y, self.y)
        self.A.both(point, self.y, residual + self.n, residual)
        self.P.times(point, self.spare)
        for i in range(self.n):
            residual[i] = -(residual[i] + self.spare[i] + self.c[i])
        for i in range(self.m):
            residual[self.n + i] = (self.b[i] - residual[self.n + i]) - (self.y[i] - z[i])
        return dot(self.size, residual, residual)

    cdef int factor(self, const double* z, double regularisation, const int* blocks, Py_ssize_t count) except -1 nogil:
        """At the point of the last move. `blocks` are the sizes of the curved cones.

        J is the same along a ray, so each cone is taken at length 1.
        """
        cdef Py_ssize_t i, k, at = self.linear
        cdef double length
        self.regularisation = regularisation
        if self.mu:
            return self.factored.factor(z, self.mu, regularisation)
        copy(self.m, z, self.spare)
        copy(self.m, self.y, self.dy)
        for k in range(count):
            length = larger(sqrt(dot(blocks[k], z + at, z + at) / blocks[k]), TINY)
            for i in range(at, at + blocks[k]):
                self.spare[i], self.dy[i] = z[i] / length, self.y[i] / length
            at += blocks[k]
        return self.factored.factor_near_limit(self.spare, self.dy, SMOOTHING * regularisation, regularisation)

    cdef Py_ssize_t first_blurred(self) noexcept nogil:
        return self.equalities if self.mu else self.linear if self.is_blurred else self.m

    cdef int multiplier(self, const double* dz, double* dy) except -1 nogil:
        cdef Py_ssize_t i, split = self.first_blurred()
        if split == self.m and not self.mu:
            self.jacobian.times(dz, dy)
            return 0
        self.factored.stiffness(dz, dy)
        for i in range(split):
            dy[i] = dz[i] if i < self.equalities else self.jacobian.weights[i] * dz[i]
        return 0

    cdef int sharpen(self, double* unknowns) except -1 nogil:
        """Set `dy` from the unknowns, and turn those of blurred rows into dz."""
        cdef double* dz = unknowns + self.n
        cdef Py_ssize_t i
        self.multiplier(dz, self.dy)
        for i in range(self.first_blurred(), self.m):
            dz[i] += self.dy[i]
        return 0

    cdef int exact_residual(self, double* unknowns, const double* rhs, double* out) except -1 nogil:
        """End the blurring, `sharpen` the unknowns, and write what they leave of the right-hand side."""
        cdef Py_ssize_t i
        if self.mu:
            self.multiply(unknowns, out)
        self.sharpen(unknowns)
        self.is_blurred = False
        if not self.mu:
            copy(self.m, self.dy, self.kept_dy)
            self.multiply(unknowns, out)
            copy(self.m, self.kept_dy, self.dy)
        for i in range(self.size):
            out[i] = rhs[i] - out[i]
        return 0

    cdef int times_regularisation(self, const double* unknowns, double* out) except -1 nogil:
        """What it adds to their image."""
        cdef Py_ssize_t i, split = self.first_blurred()
        self.multiplier(unknowns + self.n, self.dy)
        for i in range(self.n):
            out[i] = self.regularisation * unknowns[i]
        for i in range(self.m):
            out[self.n + i] = -self.regularisation * self.dy[i] if i < split else 0
        return 0

    cdef int multiply(self, const double* unknowns, double* image) except -1 nogil:
        cdef const double* dz = unknowns + self.n
        cdef double added = self.regularisation if self.is_regularised else 0
        cdef Py_ssize_t i, split = self.first_blurred()
        self.multiplier(dz, self.dy)
        self.A.both(unknowns, self.dy, image + self.n, image)
        self.P.times(unknowns, self.spare)
        for i in range(self.n):
            image[i] += self.spare[i] + added * unknowns[i]
        for i in range(split):
            image[self.n + i] += (self.dy[i] - dz[i]) - added * self.dy[i]
        for i in range(split, self.m):
            image[self.n + i] -= dz[i]
        return 0

    cdef int precondition(self, const double* residual, double* unknowns) except -1 nogil:
        cdef double* dz = unknowns + self.n
        cdef double* dy = self.factored.answer.y
        cdef Py_ssize_t i, split = self.first_blurred()
        self.factored.solve(residual, residual + self.n)
        copy(self.n, self.factored.answer.x, unknowns)
        self.A.times(unknowns, dz)
        copy(self.equalities, dy, dz)
        for i in range(self.equalities, split):
            dz[i] += dy[i] - residual[self.n + i]
        for i in range(split, self.m):
            dz[i] -= residual[self.n + i]
        return 0
