"""A path's metric and factors, put to use on the linearised optimality conditions.

With the metric H = mu Hess f(s) and a regularisation r, they solve

    (P + r) dx + A'dy = first,    A dx + ds = second,    dy = -H ds, or ds = -r dy on equalities.

As mu tends to 0, the last equation tends to the derivative of the projection. For an inequality that limit
can be taken exactly: it counts as an equality, or not at all.
"""

cimport cython
from libc.math cimport INFINITY, sqrt

from superscs._buffers cimport copy, doubles, new_doubles
from superscs._counts cimport Counts
from superscs._floats cimport TINY
from superscs.problem.iterate cimport new_iterate

cdef double INACTIVE = -1e10
cdef int ROUNDS = 4  # each takes the Newton steps of nonsymmetric cones further


@cython.final
cdef class Factored:
    """Takes over the operator's metric and factors, until its next path begins."""

    def __init__(self, PathOperator operator not None):
        self.operator, self.n, self.m, self.buffer = operator, operator.n, operator.m, new_doubles(operator.size)
        self.answer, self.goal, operator.counts = new_iterate(operator.n, operator.m), doubles(self.buffer, 0), Counts()

    cdef int smooth(self, const double* z, double mu) except -1 nogil:
        copy(self.m, z, self.operator.vectors.z + self.n)
        self.operator.metric.reset()
        if self.operator.has_nonsymmetric_cones:
            for _ in range(ROUNDS):
                self.operator.metric.smooth(mu)
        return 0

    cdef int project(self, const double* z, double mu, double* y) except -1 nogil:
        """The y of the smoothed projection of z = y - s. The factors are lost."""
        self.smooth(z, mu)
        self.operator.metric.smooth(mu)
        copy(self.m, self.operator.vectors.u + self.n, y)
        copy(self.operator.equalities, z, y)
        return 0

    cdef int factor(self, const double* z, double mu, double regularisation) except -1 nogil:
        self.smooth(z, mu)
        return self.factor_here(mu, regularisation)

    cdef int factor_near_limit(self, const double* z, const double* y, double mu,
                               double regularisation) except -1 nogil:
        """As a preconditioner for mu = 0, where y is the exact projection."""
        cdef double* own = self.operator.vectors.z + self.n
        cdef Py_ssize_t i, first = self.operator.equalities
        copy(self.m, z, own)
        for i in range(first, first + self.operator.inequalities):
            own[i] = sqrt(mu / regularisation) if z[i] > 0 else INACTIVE
        self.operator.metric.reset()
        self.operator.metric.hint(z, y, mu)
        return self.factor_here(mu, regularisation)

    cdef int factor_here(self, double mu, double regularisation) except -1 nogil:
        self.operator.choose(False)
        self.operator.regularisation = regularisation
        self.operator.metric.recentre(mu, TINY, regularisation, INFINITY)
        return self.operator.factor_system()

    cdef int solve(self, const double* first, const double* second) except -1 nogil:
        """Leaves dx and dy in `answer`."""
        cdef Py_ssize_t i
        self.operator.scale(first, second, -1, self.goal)
        for i in range(self.n):
            self.goal[i] = -self.goal[i]
        self.operator.metric.apply(self.goal + self.n, False)
        self.operator.system.solve_for(self.goal, self.operator.mixed, self.operator.counts)
        return self.operator.unscale(self.answer)

    cdef int stiffness(self, const double* change, double* out) except -1 nogil:
        """H times a change, where H is 1 / r on equalities."""
        self.operator.metric.down.times(change, self.goal)
        self.operator.metric.apply(self.goal, False)
        self.operator.metric.apply(self.goal, True)
        self.operator.metric.down.times_transposed(self.goal, out)
        return 0
