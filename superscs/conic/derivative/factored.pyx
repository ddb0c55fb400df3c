# cython: auto_pickle=False
"""The optimality conditions, linearised at a point and factored with the analysis of a smoothed stage.

    P dx + A'dy = -dc,    A dx + ds = db,    dy = -mu Hess f(s) ds

As mu tends to 0, the last equation tends to the derivative of the projection. For an inequality that limit
is taken exactly: it counts as an equality, or not at all.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from superscs._buffers cimport carve, clear, copy, copy_of, dot, doubles, largest_entry, new_doubles
from superscs._counts cimport Counts
from superscs.conic.problem.iterate cimport Iterate
from superscs.conic.stages.smoothed.operator cimport SmoothedOperator

cnp.import_array()

cdef int REFINEMENTS = 20, DIRECTIONS = 16
cdef double SLOW = 0.8  # refinement ends once the residual's change falls this slowly
cdef double SETTLED = 1e-10, ROUGH = 1e-2  # relative residuals
cdef double INACTIVE = -1e10


@cython.final
cdef class Factored:
    """Takes over the operator's metric and factors, until its next path begins."""

    cdef SmoothedOperator operator
    cdef Iterate answer
    cdef object buffer
    cdef Py_ssize_t n, m
    cdef double* goal
    cdef double* found
    cdef double* residual
    cdef double* step
    cdef double* left
    cdef double* basis
    cdef double* kept  # 1 where the system's identity is part of the equations, and 0 where it only regularises

    def __init__(self, SmoothedOperator operator not None):
        self.operator, self.n, self.m, self.buffer = operator, operator.n, operator.m, new_doubles((6 + 2 * DIRECTIONS) * operator.size)
        self.answer, operator.counts = Iterate(operator.n, operator.m), Counts()
        cdef double* cursor = doubles(self.buffer, 0)
        self.goal, self.found = carve(&cursor, operator.size), carve(&cursor, operator.size)
        self.residual, self.step = carve(&cursor, operator.size), carve(&cursor, operator.size)
        self.kept, self.left, self.basis = carve(&cursor, operator.size), carve(&cursor, operator.size), cursor

    cdef int smooth(self, double mu) except -1 nogil:
        self.operator.metric.reset()
        for _ in range(4 * self.operator.has_triples):  # each call takes their Newton steps further
            self.operator.metric.smooth(mu)
        return 0

    def dual(self, cnp.ndarray z, double mu):
        """The y of the smoothed projection of z = y - s. The factors are lost."""
        cdef double* y = self.operator.vectors.u + self.n
        copy(self.m, doubles(z, self.m), self.operator.vectors.z + self.n)
        self.smooth(mu)
        self.operator.metric.smooth(mu)
        copy(self.operator.equalities, doubles(z, self.m), y)
        return copy_of(y, self.m)

    def factor(self, cnp.ndarray point, double mu, double regularisation, bint takes_limit):
        """`point` is y - s."""
        cdef double* z = self.operator.vectors.z + self.n
        cdef Py_ssize_t i, first = self.operator.equalities
        copy(self.m, doubles(point, self.m), z)
        with nogil:
            for i in range(self.n + self.m):
                self.kept[i] = i >= self.n + first
            for i in range(first, first + self.operator.inequalities * takes_limit):
                z[i], self.kept[self.n + i] = (sqrt(mu / regularisation), 0) if z[i] > 0 else (INACTIVE, 1)
            self.operator.choose(False)
            self.operator.regularisation = regularisation
            self.smooth(mu)
            self.operator.metric.recentre(mu, 1e-300, regularisation, INFINITY)
            self.operator.factor_system()

    def gain(self):
        """How much a solve magnifies a vector with no structure."""
        cdef double* probe = self.step
        cdef Py_ssize_t i
        for i in range(self.n + self.m):
            probe[i] = (0.6180339887 * (i + 1) * (i + 2)) % 1 - 0.5
        with nogil:
            self.load(probe + self.n, probe)
            self.krylov(self.goal, self.found, True, ROUGH)
            self.unload()
        return largest_entry(self.n, self.answer.x) + largest_entry(self.m, self.answer.y)

    def solve(self, cnp.ndarray db, cnp.ndarray dc, int projections=0):
        """Returns dx and dy. Each projection first takes from the right-hand side what no solution meets."""
        cdef double* b = doubles(db, self.m)
        cdef double* c = doubles(dc, self.n)
        cdef Py_ssize_t i
        with nogil:
            self.load(b, c)
            for _ in range(projections):
                self.refine(True)
                for i in range(self.n + self.m):
                    self.goal[i] -= self.residual[i]
            self.refine(projections > 0)
            self.unload()
        return copy_of(self.answer.x, self.n), copy_of(self.answer.y, self.m)

    cdef int load(self, const double* b, const double* c) except -1 nogil:
        self.operator.scale(c, b, -1, self.goal)
        return self.operator.metric.apply(self.goal + self.n, False)

    cdef int unload(self) except -1 nogil:
        copy(self.n + self.m, self.found, self.operator.mixed)
        return self.operator.unscale(self.answer)

    cdef int krylov(self, const double* rhs, double* out, bint regularised, double tolerance) except -1 nogil:
        """Generalised conjugate residuals, with the factors as the preconditioner."""
        cdef Py_ssize_t i, k, j, size = self.n + self.m
        cdef double square = dot(size, rhs, rhs), enough = tolerance * tolerance * square, share, length
        cdef double* direction
        cdef double* image
        cdef double* earlier
        clear(size + 1, out)
        copy(size, rhs, self.left)
        for k in range(DIRECTIONS):
            if not square > enough:
                break
            direction = self.basis + 2 * k * (size + 1)
            image, direction[size] = direction + size + 1, 0
            self.operator.system.solve_for(self.left, direction, self.operator.counts)
            self.operator.apply_Q(direction, 0, False)
            for i in range(size):
                image[i] = self.operator.vectors.defect[i] + (1 if regularised else self.kept[i]) * direction[i]
            for j in range(k):
                earlier = self.basis + 2 * j * (size + 1)
                share = dot(size, earlier + size + 1, image)
                for i in range(2 * size + 1):
                    direction[i] -= share * earlier[i]
            length = sqrt(dot(size, image, image))
            if not 0 < length < INFINITY:
                break
            share = dot(size, image, self.left) / length
            for i in range(size):
                direction[i], image[i] = direction[i] / length, image[i] / length
                out[i] += share * direction[i]
                self.left[i] -= share * image[i]
            square = dot(size, self.left, self.left)
        return 0

    cdef int refine(self, bint regularised) except -1 nogil:
        """With regularised solves, what the equations cannot meet is left as `residual`."""
        cdef Py_ssize_t i, size = self.n + self.m
        cdef double* image = self.operator.vectors.defect
        cdef double enough = SETTLED * SETTLED * dot(size, self.goal, self.goal), last = INFINITY, change, entry
        clear(size + 1, self.found)
        copy(size, self.goal, self.residual)
        for _ in range(REFINEMENTS):
            self.krylov(self.residual, self.step, regularised, SETTLED)
            for i in range(size):
                self.found[i] += self.step[i]
            self.operator.apply_Q(self.found, 0, False)
            change = 0
            for i in range(size):
                entry = self.goal[i] - (image[i] + self.kept[i] * self.found[i])
                change += (entry - self.residual[i]) * (entry - self.residual[i])
                self.residual[i] = entry
            if not enough < change < SLOW * SLOW * last or dot(size, self.residual, self.residual) < enough:
                break
            last = change
        return 0
