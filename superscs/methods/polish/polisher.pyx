"""When the active set is tried, and from what guess: before a path, between its stages, and after it.

What it finds goes to the termination check like any other point. Where it finds nothing, the path goes on as it would
have.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from superscs._buffers cimport clear, larger
from superscs.methods.monitor cimport ANSWERED
from superscs cimport _costs as costs
from superscs._floats cimport ROUNDOFF
from superscs.problem.iterate cimport new_iterate
from superscs.kkt.base cimport LinearSystem
from superscs.linalg.csr cimport Csr

cdef double BEFORE = 2, BETWEEN = 2, AFTER = 5  # the stages' worth of work that an attempt may take
cdef double BETWEEN_IF_FLAT = 1  # without curvature, a guess that needs more is seldom near

cdef double NEAR = 1e-3  # a point with a larger residual shows too little of the active set
cdef double CLEAR = 0.3  # a row is unclear if its y and its s fell alike, to within this share of mu's fall
cdef double UNCLEAR = 0.05  # the share of a stage that an exchange for each unclear row may cost
cdef double WARIER = 0.2  # and what each failure leaves of that
cdef int MOST_FAILURES = 2  # after which the working set is degenerate, and the path is left to finish
cdef double COLD_ROWS = 3  # with no guess at all, an exchange for every row may cost so many stages
# Where P has this share of its entries, changing many rows at once settles in a dozen factorisations at any size.
# Each folds in the active rows alone, so this many cost about what a path does.
cdef double DENSE = 0.5, COLD_FACTORISATIONS = 20

# The residual that is sought: this share of the tolerance, down to this.
cdef double SURPLUS = 1e-6, LEAST_RESIDUAL = 20 * ROUNDOFF
cdef double X_SHARE = 3e-10  # of x itself, where every variable has curvature, so that x is likely unique
cdef double EXACT_FROM = 1e-8  # a caller who sets a looser tolerance pays for no exact point,
cdef double NEGLIGIBLE = 100  # unless a stage costs as much as this many exchanges


cdef bint has_full_diagonal(Csr P) noexcept:
    cdef int i, p, count = 0
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            count += P.index[p] == i and P.value[p] != 0
    return count == P.rows


@cython.final
cdef class Polisher:
    """`system` is that of the path, and `step_work` is what one of the path's steps costs."""

    def __init__(self, ConeProgram problem, LinearSystem system, double step_work):
        self.search, self.guess = ActiveSet(problem, system), new_iterate(problem.n, problem.m)
        self.stage_work = costs.typical_stage(system.factor_work, step_work)
        self.is_curved = has_full_diagonal(problem.P)
        self.is_dense = self.is_curved and problem.P.nnz >= DENSE * problem.n * problem.n
        self.pivots_per_stage = self.stage_work / self.search.working_set.solve_work

    cdef int rebind(self, ConeProgram problem) except -1:
        return self.search.working_set.rebind(problem)

    cdef int attend(self, Monitor monitor, postsolve) except -1:
        """Start an attempt, or end it with None.

        `postsolve` takes our points to the check's, unless they are the same.
        """
        self.monitor, self.postsolve = monitor, postsolve
        if monitor is not None:
            self.search.working_set.counts = monitor.counts
            self.tolerance = larger(monitor.check.criteria.tolerances.absolute,
                                    monitor.check.criteria.tolerances.relative)
            self.shown = self.guess if postsolve is None else monitor.check.room_for_point()
        self.least_residual, self.tolerated = NEAR, UNCLEAR * self.pivots_per_stage
        self.has_guess = self.is_done = False
        self.failures = 0
        return 0

    cdef int before_path(self, start) except -1:
        """From the rows that are active at a start. Without one, a QP that is dense or short starts from none."""
        cdef bint has_few_rows = self.search.working_set.inequalities <= COLD_ROWS * self.pivots_per_stage
        cdef double stages = BEFORE
        if start is not None:
            self.guess.read(start)
        elif self.is_dense or (self.search.is_bent and has_few_rows):
            if self.is_dense:
                stages = larger(BEFORE, COLD_FACTORISATIONS * self.search.working_set.factor_work / self.stage_work)
            self.search.working_set.forget()
            clear(self.guess.n + 2 * self.guess.m, self.guess.x)
            self.guess.tau = 1
        else:
            return 0
        with nogil:
            self.attempt(stages)
        return 0

    cdef void note(self, Iterate point, const double* z, double fall, double residual) noexcept nogil:
        """A stage's point, and its z over the rows, in which a pair's whole fall with mu is `fall`.

        z is the share of y that the stage has kept, less that of s. Its sign shows the active rows well before the
        sizes of y and s do: this is Tapia's indicator.
        """
        cdef Py_ssize_t i
        if not residual < self.least_residual:
            return
        self.least_residual, self.has_guess, self.unclear = residual, True, 0
        self.guess.take(point)
        for i in range(self.search.first, point.m):
            self.unclear += fabs(z[i]) < CLEAR * fall
            self.guess.s[i] = -INFINITY if z[i] > 0 else INFINITY

    cdef int between_stages(self) except -1 nogil:
        if self.has_guess and not self.is_done and self.unclear <= self.tolerated:
            self.attempt(BETWEEN if self.search.is_bent else BETWEEN_IF_FLAT)
            self.failures += 1
            self.tolerated = self.tolerated * WARIER if self.failures < MOST_FAILURES else -1
        return 0

    cdef int after_path(self) except -1 nogil:
        """To make its answer exact, or to find one where it gave up."""
        cdef bint has_certificate = self.monitor.check.incumbent.status < 0
        if not self.has_guess or self.is_done or self.monitor.stop > ANSWERED or has_certificate:
            return 0
        if self.tolerance <= EXACT_FROM or self.pivots_per_stage >= NEGLIGIBLE or not self.monitor.check.decided:
            self.attempt(AFTER)
        return 0

    cdef int attempt(self, double stages) except -1 nogil:
        cdef double goal = larger(SURPLUS * self.tolerance, LEAST_RESIDUAL)
        cdef double x_goal = X_SHARE if self.is_curved and self.tolerance <= EXACT_FROM else INFINITY
        self.search.working_set.is_stubborn = self.has_guess and x_goal < INFINITY
        self.has_guess = False
        if not self.search.solve(self.guess, goal, x_goal, stages * self.stage_work, self.monitor):
            return 0
        if self.postsolve is not None:
            with gil:
                self.shown.read(self.postsolve(self.guess.point()))
        self.is_done = self.monitor.check.try_polished(self.shown)
        self.monitor.must_stop()
        return 0
