"""Make a solution exact by Newton's method, and solve the linearised conditions there.

A solve ends near a solution, at a point that may not show which rows are active, nor the curvature of its cones. With
mu > 0 the same steps lead to the point on the central path.
"""

cimport cython
from libc.math cimport fabs, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, copy, copy_of, dot, doubles, ints, larger, largest_entry, length
from superscs.derivative.conditions cimport Conditions
from superscs.derivative.inverse cimport NESTED, Inverse
from superscs._floats cimport ROUNDOFF, TINY

from superscs.derivative.doubts import Check
from superscs.problem.program import Point

cdef double REGULARISATION = 1e-7, STEADIER = 30, MOST_REGULARISATION = 1e-2  # of the factors: first, step and last
cdef double TOLERANCE = 1e-10  # the relative error that a derivative is solved to, if rounding allows

# Newton's method
cdef double STEP_TOLERANCE = 1e-3
cdef int EXACT_STEPS = 8, CENTRING_STEPS = 60, HALVINGS = 30
cdef double DESCENT = 0.2  # the share of a centring step by which the residual's square must fall
cdef double EXACT = 100 * ROUNDOFF, NEARLY_EXACT = 1e4 * ROUNDOFF  # residuals, against the point
cdef double ASTRAY = 1e12  # steps that have raised the residual's square by this will not come back
# By how much a step changes J, it is the last, or leaves only its square, or outdates the factors.
cdef double LAST = 3e-5, SHORT = 1e-3, REFACTOR = 0.1

# Kinks
cdef double ZERO = 1e4 * ROUNDOFF  # a margin below this share of the largest z is rounding
cdef double NEAR_KINK = 1e-4  # below this share of its cone's z, the factors' smoothing covers it
# A margin must exceed the uncertainty of z by this. On a curved cone, their ratio is the relative error of J.
cdef double LINEAR_SAFETY = 10, CURVED_SAFETY = 1e4


@cython.final
cdef class Linearisation:
    """`uncertainty` has, for each row, how far z may still be from the solution."""

    cdef Conditions conditions
    cdef readonly Inverse inverse
    cdef list buffers
    cdef Py_ssize_t n, m, size, curved
    cdef int* blocks
    cdef double* point
    cdef double* trial
    cdef double* kept
    cdef double* residual
    cdef double* uncertainty
    cdef double* factored_at  # the z of the linear rows
    cdef double square, regularisation
    cdef readonly double inexactness

    def __init__(self, problem, method, solution, double mu):
        cdef Py_ssize_t i
        self.conditions = Conditions(problem, method.operator, mu)
        self.inverse, self.regularisation = Inverse(self.conditions), REGULARISATION
        self.n, self.m, self.size = self.conditions.n, self.conditions.m, self.conditions.size
        self.buffers = [method.cones.blocks() if self.m > self.conditions.linear else None]
        if self.buffers[0] is not None:
            self.blocks = ints(self.buffers[0], 0) + self.conditions.linear
            self.curved = length(self.buffers[0]) - self.conditions.linear
        self.point = <double*> allocate(self.buffers, 6 * self.size, sizeof(double))
        self.trial, self.kept = self.point + self.size, self.point + 2 * self.size
        self.residual, self.uncertainty = self.point + 3 * self.size, self.point + 4 * self.size
        self.factored_at = self.point + 5 * self.size

        cdef double* y = doubles(solution.y, self.m)
        cdef double* s = doubles(solution.s, self.m)
        copy(self.n, doubles(solution.x, self.n), self.point)
        for i in range(self.m):
            self.point[self.n + i], self.uncertainty[i] = y[i] - s[i], 0
        with nogil:
            self.square = self.conditions.move_to(self.point, self.residual)
            if mu:
                self.centre()
            else:
                self.make_exact()
            self.inexactness = self.relative_residual()

    cdef int factor(self, bint may_nest) except -1 nogil:
        """Factors that are too unstable to solve with are made again, with a higher regularisation from then on."""
        may_nest = self.conditions.mu > 0 or (may_nest and not self.is_near_curved_kink())
        copy(self.conditions.linear, self.point + self.n, self.factored_at)
        while True:
            self.conditions.factor(self.point + self.n, self.regularisation, self.blocks, self.curved)
            self.inverse.probe(may_nest)
            if not self.inverse.nested.has_failed or self.regularisation * STEADIER > MOST_REGULARISATION:
                return 0
            self.regularisation *= STEADIER

    cdef bint has_other_active_rows(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.conditions.equalities, self.conditions.linear):
            if (self.point[self.n + i] > 0) != (self.factored_at[i] > 0):
                return True
        return False

    cdef bint is_near_curved_kink(self) noexcept nogil:
        cdef const double* z = self.point + self.n
        cdef Py_ssize_t k, at = self.conditions.linear
        for k in range(self.curved):
            if self.conditions.jacobian.margin[at] < NEAR_KINK * largest_entry(self.blocks[k], z + at):
                return True
            at += self.blocks[k]
        return False

    cdef double relative_residual(self) noexcept nogil:
        return sqrt(self.square / (1 + dot(self.size, self.point, self.point)))

    cdef double try_step(self, double share) except -1 nogil:
        """Move the conditions to the point plus this share of the last step. Returns the residual's square."""
        cdef Py_ssize_t i
        for i in range(self.size):
            self.trial[i] = self.point[i] + share * self.inverse.found[i]
        return self.conditions.move_to(self.trial, self.residual)

    cdef int centre(self) except -1 nogil:
        """Steps are halved until the residual falls."""
        cdef double share, square
        for _ in range(CENTRING_STEPS):
            self.factor(True)
            if self.relative_residual() <= EXACT:
                return 0
            self.inverse.solve(self.residual, STEP_TOLERANCE)
            share = 1
            for _ in range(HALVINGS):
                square = self.try_step(share)
                if square < (1 - DESCENT * share) * self.square:
                    break
                share /= 2
            else:
                self.conditions.move_to(self.point, self.residual)
                break
            copy(self.size, self.trial, self.point)
            self.square = square
        return self.factor(True)

    cdef int make_exact(self) except -1 nogil:
        """A step that changes the active rows may raise the residual, so all are whole, and the best point is kept."""
        cdef double least = self.square, reach, moved = 0
        cdef bint is_best = True, has_refactored = False
        self.factor(True)
        copy(self.size, self.point, self.kept)
        for _ in range(EXACT_STEPS):
            self.inverse.solve(self.residual, STEP_TOLERANCE)
            if is_best:
                self.note_uncertainty(1)
            reach = self.reach()
            self.square = self.try_step(1)
            copy(self.size, self.trial, self.point)

            is_best, moved = self.square < least or self.relative_residual() <= EXACT, moved + reach
            if is_best:
                least = self.square
                copy(self.size, self.point, self.kept)
                if reach <= SHORT:
                    self.note_uncertainty(larger(reach, self.inverse.error()))
            if not self.is_worth_another_step(reach, is_best) or not self.square <= ASTRAY * least:
                break
            if moved > REFACTOR:
                self.factor(True)
                moved, has_refactored = 0, True

        if not is_best:
            copy(self.size, self.kept, self.point)
            self.square = self.conditions.move_to(self.point, self.residual)
            moved = has_refactored
        # Beside a degenerate solution, a curved cone's small singular values are only the point's own error.
        cdef bint may_nest = not self.curved or self.relative_residual() <= NEARLY_EXACT
        if moved > REFACTOR or self.has_other_active_rows() or (self.inverse.method == NESTED and not may_nest):
            self.factor(may_nest)
        return 0

    cdef bint is_worth_another_step(self, double reach, bint has_gained) noexcept nogil:
        """A step that changed the active rows has a reach of 1. Other long ones help only while they converge."""
        if reach == 1:
            return True
        if self.curved and not (has_gained and self.inverse.is_sharp):
            return False
        return reach > LAST

    cdef void note_uncertainty(self, double share) noexcept nogil:
        """As this share of the last step."""
        cdef Py_ssize_t i
        for i in range(self.m):
            self.uncertainty[i] = share * fabs(self.inverse.found[self.n + i])

    cdef double reach(self) noexcept nogil:
        """How much the last step changes J: for an inequality all or nothing, and else by its share of the margin."""
        cdef const double* z = self.point + self.n
        cdef const double* dz = self.inverse.found + self.n
        cdef double reach = 0, floor = ZERO * largest_entry(self.m, z)
        cdef Py_ssize_t i
        for i in range(self.conditions.equalities, self.conditions.linear):
            if (z[i] > 0) != (z[i] + dz[i] > 0) and larger(fabs(z[i]), fabs(z[i] + dz[i])) > floor:
                return 1
        for i in range(self.conditions.linear, self.m):
            reach = larger(reach, fabs(dz[i]) / larger(self.conditions.jacobian.margin[i] + floor, TINY))
        return reach

    def solution(self):
        y = copy_of(self.conditions.y, self.m)
        return Point(copy_of(self.point, self.n), y, y - copy_of(self.point + self.n, self.m))

    def null_vector(self):
        """The probe's dx and dy that leave the conditions as they are."""
        return copy_of(self.inverse.free, self.n), copy_of(self.inverse.free + self.n, self.m)

    def solve(self, cnp.ndarray db, cnp.ndarray dc, bint to_rounding=False):
        """Returns dx, dy and their Check."""
        cdef double* b = doubles(db, self.m)
        cdef double* c = doubles(dc, self.n)
        cdef double* rhs = self.residual
        cdef double crossing = 0
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.n):
                rhs[i] = -c[i]
            for i in range(self.m):
                rhs[self.n + i] = 0 if self.is_idle(i) else b[i]
            self.inverse.solve(rhs, 0 if to_rounding else TOLERANCE)
            if not self.conditions.mu:
                crossing = self.crossing(b)
        check = Check(self.inverse.residual, self.inverse.unmet_share, self.inverse.error(), crossing, self.inexactness)
        return copy_of(self.inverse.found, self.n), copy_of(self.conditions.dy, self.m), check

    cdef inline bint is_idle(self, Py_ssize_t row) noexcept nogil:
        """Whether it is an inequality with room. Its b moves only its own slack, and would swamp the norms."""
        return not self.conditions.mu and row < self.conditions.linear and not self.conditions.jacobian.weights[row]

    cdef double crossing(self, const double* db) noexcept nogil:
        """The last solve's largest dz at a kink, against its largest entry."""
        cdef const double* dz = self.inverse.found + self.n
        cdef double floor = ZERO * largest_entry(self.m, self.point + self.n), largest = 0, near
        cdef Py_ssize_t i
        for i in range(self.conditions.equalities, self.m):
            near = floor + self.uncertainty[i] * (LINEAR_SAFETY if i < self.conditions.linear else CURVED_SAFETY)
            if self.conditions.jacobian.margin[i] <= near:
                largest = larger(largest, fabs(dz[i] - (db[i] if self.is_idle(i) else 0)))
        return largest / larger(largest_entry(self.size, self.inverse.found), larger(largest, TINY))
