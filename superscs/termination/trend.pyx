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
cdef double DEEPEST = 1e-8, DEEPEST_FEASIBILITY = 1e-6  # once tau has fallen further, rounding can make it settle
cdef double DEEPEST_SUSPECT = 1e-4  # after a path on which it did not settle. A larger solution needs a rescaling
cdef double SURPRISE = 3  # the objective may move by this many times an earlier point's estimate of its error
cdef double COARSER = 10  # a point off the path is held against one on it with this many times its residual
cdef double CLOSE = 1e-6  # a point with a larger residual is not held to that estimate by its successor


cdef inline double surprise(const Mark* mark, double objective) noexcept nogil:
    return larger(fabs(mark.objective - objective) - SURPRISE * mark.error, 0)


@cython.final
@cython.freelist(2)
cdef class Trend:
    """Of one path. If the cones are known to have a feasible point in their interior, tau may fall as it likes."""

    def __init__(self, bint has_objective, bint has_interior=False, bint is_suspect=False):
        self.has_objective, self.has_interior, self.is_suspect = has_objective, has_interior, is_suspect
        self.lowest_tau = INFINITY

    cpdef void add(self, double mu, double tau, double residual, double objective, double error) noexcept nogil:
        """The path's next point, which has a positive tau."""
        self.highest_tau, self.lowest_tau = larger(self.highest_tau, tau), smaller(self.lowest_tau, tau)
        cdef const Mark* old = self.earlier(self.span(tau) * mu, 0)
        self.rate = log(old.tau / tau) / log(old.mu / mu) if old else 0
        self.marks[self.count % KEPT] = Mark(mu, tau, residual, objective, error)
        self.count += 1

    cpdef double movement(self, double residual, double objective, bint is_last) noexcept nogil:
        """How much further the objective has moved than earlier points foretold. Infinite if tau has collapsed.

        It is asked of the path's last point, or of one off the path, which is held against the path as it ended.
        """
        cdef double limit = COLLAPSING if self.has_objective else COLLAPSING_FEASIBILITY, moved = 0
        cdef double deepest = DEEPEST if self.has_objective else DEEPEST_FEASIBILITY
        cdef const Mark* old
        if self.is_suspect:
            deepest = DEEPEST_SUSPECT
        if not self.has_interior and (self.rate > limit or self.lowest_tau < deepest * self.highest_tau):
            return INFINITY
        if self.is_falling():
            if is_last:
                old = self.earlier(self.span(self.mark(0).tau) * self.mark(0).mu, 0)
            else:
                old = self.earlier(0, COARSER * residual)
            moved = surprise(old, objective) if old else 0
        if is_last and self.count > 1 and self.mark(1).residual < CLOSE:
            moved = larger(moved, surprise(self.mark(1), objective))
        return moved

    cpdef bint heads_for_certificate(self) noexcept nogil:
        return self.rate > CERTIFYING

    cpdef bint is_falling(self) noexcept nogil:
        return self.rate > SETTLED

    cdef double span(self, double tau) noexcept nogil:
        return smaller(larger(SPAN, sqrt(self.highest_tau / tau)), LONGEST_SPAN)

    cdef const Mark* mark(self, int age) noexcept nogil:
        return &self.marks[(self.count - 1 - age) % KEPT]

    cdef const Mark* earlier(self, double mu, double residual) noexcept nogil:
        """The latest mark with at least this mu and this residual."""
        cdef int age
        for age in range(min(self.count, KEPT)):
            if self.mark(age).mu >= mu and self.mark(age).residual >= residual:
                return self.mark(age)
        return NULL
