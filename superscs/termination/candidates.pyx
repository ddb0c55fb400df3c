"""Make the very vectors that would be returned, and measure them on the caller's own data."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, floor

from superscs._buffers cimport clear, copy_of, dot, doubles, ints, larger, largest_entry, smaller, view
from superscs.termination.criteria cimport INFEASIBLE, SOLVED, UNBOUNDED
from superscs.termination.residuals cimport residuals_of, unmeasured
from superscs.problem.sizes cimport Sizes
from superscs._floats cimport ROUNDOFF
from superscs.problem.iterate cimport new_iterate
from superscs.problem.program cimport ConeProgram

from superscs.problem.program import Point
from superscs.presolve.far_bounds import infinite_bounds
from superscs.termination.certificates import proves_infeasible, proves_unbounded

# However large its terms, a linear row should hold to this, as LP solvers promise, unless rounding forbids it.
cdef double ROW_LIMIT = 5e-7, ROW_NOISE = 1e4 * ROUNDOFF
cdef double ROW_LEEWAY = 10  # in an acceptable point, a row may miss its own terms by this many acceptable tolerances
# Whole numbers carry no rounding. Rows that have no others may miss by this much in all, beyond that of their sums.
cdef double WHOLE_LIMIT = 0.1, WHOLE_ROUNDING = 40 * ROUNDOFF
cdef double PLAINLY_MET = 1e-4  # a residual under this share of the tolerance holds whatever the terms are
# Of a variable's size and unit, though of no unit beyond x's own size.
cdef double SNAP = 40 * ROUNDOFF, SNAP_IF_ACTIVE = 1e-10
cdef Py_ssize_t MOST_KEPT = 100_000  # rows and variables. Beyond them, the parts' workspace makes room for the result
cdef double SAME_GAIN = 0.1
cdef double DATUM_SHARE = 1e-3  # the residual, against the smallest row with a right-hand side
cdef double LEAST_DATUM = 1e3 * ROUNDOFF  # in scaled units; a smaller one is noise


cdef Candidate new_candidate(Py_ssize_t n, Py_ssize_t m):
    """Of which nothing is known yet."""
    cdef Candidate new = Candidate.__new__(Candidate)
    new.vectors, new.measures = new_iterate(n, m), unmeasured()
    new.accuracy = Accuracy(full_ratio=INFINITY, reduced_ratio=INFINITY, objective=0, error=INFINITY, residual=INFINITY,
                            tau=1)
    return new


@cython.final
@cython.freelist(2)
cdef class Candidate:
    """A status with its vectors and their measures, all in the caller's own terms."""

    @property
    def full_ratio(self):
        return self.accuracy.full_ratio

    @property
    def reduced_ratio(self):
        return self.accuracy.reduced_ratio

    @property
    def objective(self):
        return self.measures.pobj

    @property
    def objective_error(self):
        return self.accuracy.error

    @property
    def error(self):
        """The factor by which a solution misses SCS 3's tests."""
        return larger(self.measures.residual_error, self.measures.gap_error)

    cdef int take(self, Candidate other) except -1 nogil:
        """The other is left with our vectors, as room for its next."""
        self.status, self.measures = other.status, other.measures
        self.accuracy, self.part_ratio = other.accuracy, other.part_ratio
        with gil:
            self.vectors, other.vectors = other.vectors, self.vectors
        return 0


cdef inline double row_terms(Csr A, Py_ssize_t row, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int p
    for p in range(A.start[row], A.start[row + 1]):
        total += fabs(A.value[p] * x[A.index[p]])
    return total


cdef inline bint is_whole(Csr A, Py_ssize_t row, double right_side) noexcept nogil:
    cdef int p
    for p in range(A.start[row], A.start[row + 1]):
        if A.value[p] != floor(A.value[p]):
            return False
    return right_side == floor(right_side)


@cython.final
@cython.freelist(2)
cdef class Postsolver:
    """Makes a `candidate` of a point of the scaled problem."""

    def __init__(self, Presolved presolved, Residuals scaled, Counts counts):
        cdef ConeProgram problem = presolved.problem
        self.presolved, self.scaled, self.counts, self.cones = presolved, scaled, counts, presolved.cones
        if problem.layout.lacks_projections:
            self.cones.heed(counts)
        self.is_only_scaled, self.rescaled = presolved.is_only_scaled(), presolved.is_rescaled
        self.is_refined = presolved.unrefined is not None
        if self.is_refined:
            self.has_fixed_rows = presolved.scaled.layout.equalities > presolved.unrefined.scaled.layout.equalities
        self.checked_cost = presolved.unrefined.cost if self.is_refined else presolved.cost
        for cone in presolved.scaled.layout.cones:
            self.axes_follow_the_point |= <bint> cone.axes_follow_the_point
        self.leaving_is_dear = not self.rescaled and problem.m > 2 * scaled.m + 1000  # as after chordal
        self.equalities, self.linear = problem.layout.equalities, problem.layout.linear
        self.x_scale = doubles(presolved.x_scale, scaled.n)
        self.far_bounds, self.infinite_bounds = presolved.far_bounds, presolved.chain.applied.get(infinite_bounds)
        if self.infinite_bounds is not None:  # their rows are measured as 0 <= 0
            dropped, keep = self.infinite_bounds.dropped.astype(np.int32), np.ones(problem.m)
            self.dropped_rows = dropped
            self.dropped, self.dropped_count = ints(dropped, 0), len(dropped)
            keep[dropped] = 0.0
            A = problem.A.scaled(keep, np.ones(problem.n))
            problem = ConeProgram(A, problem.P, np.where(keep, problem.b, 0.0), problem.c, problem.layout)
        self.original = residuals_of(problem, scaled.tolerances, None)
        self.original.take_own_units()
        self.projected, self.candidate = new_iterate(scaled.n, scaled.m), new_candidate(problem.n, problem.m)
        self.checked = new_iterate(scaled.n, scaled.m) if self.is_refined else self.projected
        if problem.entries is not None:
            self.A, self.scaled_A = problem.entries, presolved.scaled.entries
            self.bounds, self.own_bounds = presolved.with_plain_rows().find_bounds(), presolved.problem.find_bounds()

    cdef int project(self, Status status, Iterate point) except -1 nogil:
        """Leave in `projected` the parts of the point that this status returns, in their cones."""
        self.projected.take(point)
        if status == SOLVED:
            self.projected.divide(point.tau)
        else:
            self.projected.tau = 0
        self.is_in_cones = self.cones.enter(self.projected.s, self.projected.y, status != INFEASIBLE,
                                            status != UNBOUNDED)
        if status == INFEASIBLE:
            clear(point.n, self.projected.x)
            clear(point.m, self.projected.s)
        if status == UNBOUNDED:
            clear(point.m, self.projected.y)
        return 0

    cdef int rehearse(self, Iterate point, Measures* out) except -1 nogil:
        """The measures of a solution once it is in the cones, in the scaled problem."""
        self.project(SOLVED, point)
        self.scaled.multiply(self.projected)
        self.counts.matvecs += 2
        out[0] = self.scaled.measure(self.projected)
        return 0

    cdef int postsolve(self, Status status, Iterate point) except -1 nogil:
        cdef Measures inner = unmeasured()
        cdef double* x = self.candidate.vectors.x
        cdef double* s = self.candidate.vectors.s
        cdef double gain
        cdef Py_ssize_t i
        self.project(status, point)
        if status == SOLVED and self.rescaled:
            self.scaled.multiply(self.projected)
            inner = self.scaled.measure(self.projected)
            self.counts.matvecs += 2
        if status != SOLVED:
            gain = -(dot(point.m, self.scaled.b, self.projected.y) + dot(point.n, self.scaled.c, self.projected.x))
            self.projected.divide(self.scaled.cost * gain if gain > 0 else 1)
        self.map_back()
        if status == UNBOUNDED and self.is_refined:
            self.normalise_ray()
        if status == SOLVED and self.far_bounds is not None:
            with gil:
                self.oversteps = self.far_bounds.are_broken_by(view(x, self.original.n, self.candidate.vectors))
        if status == SOLVED and self.bounds is not None:
            for i in range(self.original.n):
                x[i] = smaller(self.bounds.upper_of[i], larger(self.bounds.lower_of[i], x[i]))
            if self.is_polished and self.original.n == self.scaled.n:
                self.snap_to_bounds()
        self.original.multiply(self.candidate.vectors)
        self.counts.matvecs += 2
        if status == SOLVED and self.rescaled:
            self.cancel_rounding()
        for i in range(self.dropped_count):
            self.original.Ax[self.dropped[i]] = 0
        if status == SOLVED:
            for i in range(self.equalities, self.linear):
                s[i] = larger(0, self.original.b[i] - self.original.Ax[i])
        for i in range(self.dropped_count):
            s[self.dropped[i]] = 0
        self.candidate.status, self.candidate.measures = status, self.original.measure(self.candidate.vectors)
        if not self.is_in_cones:
            self.candidate.measures.residual_error = self.candidate.measures.res_infeas = INFINITY
        if self.rescaled:  # in the caller's terms, rounding may swamp it
            self.candidate.measures.objective_error = inner.objective_error
        if status == SOLVED and self.is_refined:  # what was taken as settled may not have been
            self.candidate.measures.objective_error += larger(self.candidate.measures.gap - self.gap_rounding(), 0)
        if self.dropped_count:
            with gil:
                self.candidate.vectors.read(self.infinite_bounds.complete(self.candidate.vectors.point()))
        return 0

    cdef double gap_rounding(self) noexcept nogil:
        cdef double terms = 0
        cdef Py_ssize_t i
        for i in range(self.original.n):
            terms += fabs(self.candidate.vectors.x[i]) * (fabs(self.original.c[i]) + fabs(self.original.Px[i]))
        for i in range(self.original.m):
            terms += fabs(self.candidate.vectors.y[i] * self.original.b[i])
        return ROW_NOISE * terms

    cdef void snap_to_bounds(self) noexcept nogil:
        """A variable is put on a bound that has a multiplier, or that only rounding keeps it off. So zeros are true."""
        cdef double* x = self.candidate.vectors.x
        cdef double rounding, bound, largest = largest_entry(self.original.n, x)
        cdef Py_ssize_t i
        cdef const double* lower = self.bounds.lower_of
        cdef const double* upper = self.bounds.upper_of
        cdef int j
        for i in range(self.equalities, self.linear):
            if (j := self.own_bounds.variable_of[i]) >= 0 and self.candidate.vectors.y[i] > 0:
                bound = upper[j] if self.own_bounds.slope_of[i] > 0 else lower[j]
                if fabs(x[j] - bound) <= SNAP_IF_ACTIVE * (self.x_scale[j] + fabs(x[j])):
                    x[j] = bound
        for i in range(self.original.n):
            rounding = SNAP * (smaller(self.x_scale[i], 1 + largest) + fabs(x[i]))
            if x[i] - lower[i] <= rounding:
                x[i] = lower[i]
            elif upper[i] - x[i] <= rounding:
                x[i] = upper[i]

    cdef int cancel_rounding(self) except -1 nogil:
        """The rounding of huge multipliers swamps the dual residual. A row with one variable takes that up."""
        cdef double* y = self.candidate.vectors.y
        cdef double* ATy = self.original.ATy
        cdef double residual
        cdef int i, j
        for i in range(self.linear):
            if (j := self.own_bounds.variable_of[i]) >= 0:
                residual = (self.original.Px[j] + ATy[j]) + self.original.c[j]
                if fabs(residual) < ROW_NOISE * fabs(self.own_bounds.slope_of[i] * y[i]):
                    y[i] -= residual / self.own_bounds.slope_of[i]
                    ATy[j] -= residual
        self.counts.matvecs += 2
        return self.original.multiply(self.candidate.vectors)

    cdef int map_back(self) except -1 nogil:
        cdef Py_ssize_t i
        if self.is_refined:  # the multiplier of a row that was made an equality may have lost its sign
            with gil:
                point = self.presolved.refinement.postsolve(self.projected.point())
                self.presolved.unrefined.cones.project_dual(point.y)
                self.checked.read(point)
                self.candidate.vectors.read(self.presolved.unrefined.chain.postsolve(point))
            return 0
        if not self.is_only_scaled:
            with gil:
                self.candidate.vectors.read(self.presolved.chain.postsolve(self.projected.point()))
            return 0
        for i in range(self.scaled.n):
            self.candidate.vectors.x[i] = self.projected.x[i] * self.x_scale[i]
        for i in range(self.scaled.m):
            self.candidate.vectors.y[i] = self.projected.y[i] * self.scaled.cost / self.scaled.s_scale[i]
            self.candidate.vectors.s[i] = self.projected.s[i] * self.scaled.s_scale[i]
        self.candidate.vectors.tau = self.projected.tau
        return 0

    cdef int normalise_ray(self) except -1 nogil:
        """A ray of shifted costs is one of the caller's only if it gains about as much there. Else it becomes 0."""
        cdef double gain = -dot(self.original.n, self.original.c, self.candidate.vectors.x)
        self.candidate.vectors.divide(gain if fabs(gain - 1) < SAME_GAIN else INFINITY)
        return 0

    cdef int measure_parts(self, PartErrors* out) except -1 nogil:
        """The parts of the solution just postsolved. The axes of some cones depend on the point."""
        if self.componentwise is None or self.axes_follow_the_point:
            with gil:
                self.prepare_parts()
        out[0] = self.componentwise.measure_parts(self.checked)
        self.counts.matvecs += 2
        if self.scaled.n + self.scaled.m > MOST_KEPT:
            with gil:
                self.componentwise = None
        return 0

    cdef int prepare_parts(self) except -1:
        cdef Presolved presolved = self.presolved.unrefined if self.is_refined else self.presolved
        settled = None
        if self.is_refined:
            settled = self.presolved.refinement.postsolve(Point(np.zeros(self.scaled.n),
                                                                *np.zeros((2, self.scaled.m)))).y
        slack = None if presolved.scaled.is_polyhedral else copy_of(self.checked.s, self.scaled.m)
        sizes = Sizes(presolved.scaled, slack)
        self.componentwise = Componentwise(presolved.scaled, presolved.cones.blocks(), sizes, settled)
        return 0

    cdef Rows rows(self) noexcept nogil:
        """For the solution just postsolved, the factors by which a linear row misses its own terms."""
        cdef bint bounds_cross = self.bounds is not None and self.bounds.cross
        cdef Rows out = Rows(full_ratio=0, reduced_ratio=0, is_outside=self.oversteps or bounds_cross)
        cdef double sought = self.scaled.tolerances.relative
        cdef double settled = ROW_LEEWAY * self.scaled.tolerances.leeway * sought
        cdef double residual, terms, allowed, of_whole_rows = 0
        cdef Py_ssize_t i
        if self.A is None or self.scaled.tolerances.is_user_set:
            return out
        for i in range(self.linear):
            residual = fabs(self.original.primal[i])
            if residual > PLAINLY_MET * sought:
                terms = larger(row_terms(self.A, i, self.candidate.vectors.x), fabs(self.original.b[i]))
                allowed = smaller(sought * (1 + terms), ROW_LIMIT + ROW_NOISE * terms)
                out.full_ratio = larger(out.full_ratio, residual / allowed)
                out.reduced_ratio = larger(out.reduced_ratio, residual / (settled * (1 + terms)))
                if residual > ROW_LIMIT and is_whole(self.A, i, self.original.b[i]):
                    of_whole_rows += larger(residual - WHOLE_ROUNDING * terms, 0)
        out.reduced_ratio = larger(out.reduced_ratio, of_whole_rows / WHOLE_LIMIT)
        out.full_ratio = larger(out.full_ratio, of_whole_rows / WHOLE_LIMIT)
        if not self.is_refined:
            out.full_ratio = larger(out.full_ratio, self.small_row_error())
        return out

    cdef double fine_residual(self, const double* x) noexcept nogil:
        """One well below the smallest scaled row that has a right-hand side. A larger could hide a conflict there.

        If x is given, a row's size includes its terms there.
        """
        cdef double least = 1, datum
        cdef Py_ssize_t i, p
        for i in range(self.scaled.m):
            datum = fabs(self.scaled.b[i])
            if LEAST_DATUM < datum < least:
                p = self.scaled_A.start[i] if x else 0
                while x and p < self.scaled_A.start[i + 1] and datum < least:
                    datum += fabs(self.scaled_A.value[p] * x[self.scaled_A.index[p]])
                    p += 1
                least = smaller(least, datum)
        return larger(DATUM_SHARE * least, LEAST_DATUM)

    cdef double small_row_error(self) noexcept nogil:
        cdef double* x = self.projected.x
        cdef double* residual = self.scaled.primal
        cdef double allowed = self.fine_residual(x)
        cdef Py_ssize_t i
        if allowed >= ROW_LEEWAY * self.scaled.tolerances.relative:
            return 0
        self.scaled_A.times(x, residual)
        for i in range(self.scaled.m):
            residual[i] += self.projected.s[i] - self.scaled.b[i]
        return largest_entry(self.scaled.m, residual) / allowed

    cdef bint holds_termwise(self, Status status, Iterate point, double tolerance) except -1 nogil:
        """Whether the point is a certificate to this share of each equation's terms. None is to a share of 0."""
        if not tolerance or self.A is None:
            return tolerance > 0
        self.project(status, point)
        with gil:
            if status == INFEASIBLE:
                return proves_infeasible(self.presolved.scaled, copy_of(self.projected.y, point.m), tolerance)
            return proves_unbounded(self.presolved.scaled, copy_of(self.projected.x, point.n),
                                    copy_of(self.projected.s, point.m), tolerance)
