# cython: auto_pickle=False
"""Whether tau and the objective have settled along the central path.

One point cannot tell a solution from a near-solution of a weakly infeasible problem. The path can: tau falls
as mu to a power, the *rate*, which is 0 if there is a solution, 1 for a certificate, and about 1/2 for weak
infeasibility. Where an optimum is not attained it lies between 0 and 1/2, and the objective moves further
than the residuals foretell.
"""

cimport cython
from libc.math cimport INFINITY, fabs, log, sqrt

from superscs._buffers cimport larger, smaller

cdef double SPAN = 30, LONGEST_SPAN = 1e4  # the fall in mu over which the rate is taken, by how far tau has fallen
cdef double SETTLED = 0.16
cdef double COLLAPSING = 0.43
cdef double COLLAPSING_FEASIBILITY = 0.28  # without an objective, any feasible point is an attained optimum
cdef double CERTIFYING = 0.8
cdef double DEEPEST = 1e-8  # once tau has fallen further, rounding can make it seem to settle
cdef double SURPRISE = 3  # the objective may move by this many times an earlier point's estimate of its error
cdef double CLOSE = 1e-6  # a point with a larger residual is not held to that estimate by its successor


cdef inline double surprise(const Mark* mark, double objective) noexcept nogil:
    return larger(fabs(mark.objective - objective) - SURPRISE * mark.error, 0)


@cython.final
cdef class Trend:
    @property
    def nears_certificate(self):
        return self.rate > CERTIFYING

    cdef double movement(self, const Measures* measures, double tau, double mu, bint has_objective) noexcept nogil:
        """How much further the objective has moved than earlier points foretold. Infinite if tau collapses.

        A point with mu > 0 joins the path. Any other is held against the path as it ended.
        """
        cdef double moved = 0
        if not measures.scaled_residual < INFINITY:
            return INFINITY
        if self.count and mu > 100 * self.marks[(self.count - 1) % KEPT].mu:
            self.count, self.top = 0, 0  # another path
        self.top = larger(self.top, tau) if mu else self.top
        cdef double span = smaller(larger(SPAN, sqrt(self.top / tau)), LONGEST_SPAN)
        cdef const Mark* old = self.earlier(span * mu, 0 if mu else 10 * measures.scaled_residual)
        if mu:
            self.rate = log(old.tau / tau) / log(old.mu / mu) if old else 0
        if old and self.rate > SETTLED:
            moved = surprise(old, measures.pobj)
        if mu:
            old = self.earlier(0, 0)
            if old and old.residual < CLOSE:
                moved = larger(moved, surprise(old, measures.pobj))
            self.marks[self.count % KEPT] = Mark(mu, tau, measures.scaled_residual, measures.pobj,
                                                 measures.objective_error)
            self.count += 1
        cdef bint collapses = self.rate > (COLLAPSING if has_objective else COLLAPSING_FEASIBILITY)
        cdef bint is_deep = self.count and self.marks[(self.count - 1) % KEPT].tau < DEEPEST * self.top
        self.is_blind = is_deep and has_objective
        return INFINITY if collapses or is_deep else moved

    cdef const Mark* earlier(self, double mu, double residual) noexcept nogil:
        """The latest mark with at least this mu and this residual."""
        cdef int k
        for k in range(self.count - 1, max(self.count - KEPT, 0) - 1, -1):
            if self.marks[k % KEPT].mu >= mu and self.marks[k % KEPT].residual >= residual:
                return &self.marks[k % KEPT]
        return NULL
