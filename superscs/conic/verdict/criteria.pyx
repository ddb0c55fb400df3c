"""When a point is a solution: good enough to stop at once, or to settle for.

SCS 3's tests depend on units, so they must also hold in the equilibrated problem, which is the same however
the caller scaled rows, columns, b or c. An ill-conditioned problem passes them far from its optimum, so the
objective's estimated error is tested too.
"""

from libc.math cimport INFINITY, fabs

from superscs._buffers cimport larger, smaller

cdef double SCALED_SLACK = 10  # scaled units are ours, not the caller's, so their tests may miss by this factor
cdef double OBJECTIVE_SLACK = 10  # tolerances that the objective of a verdict may be off by
cdef double UNSETTLED = 100  # the distance of a point that passes while tau collapses

# What an acceptable objective may be off by: under a named tolerance the larger of this many of them and this
# share, and by default at least this share.
cdef double NAMED_TOLERANCES = 100, NAMED_SHARE = 1e-3, DEFAULT_SHARE = 5e-5

cdef double TINY_SHARE = 1e-5  # by default even a tiny objective is sought to this share of itself
cdef double ZERO = 1e-21  # down to this share of its unit
cdef double RESOLVED = 10  # an objective within this many times its error may be zero


cdef inline bint may_be_zero(double objective, double error) noexcept nogil:
    return fabs(objective) < RESOLVED * error


cdef Standing standing(const Criteria* criteria, const Measures* measures, double moved, double tau) noexcept nogil:
    """`moved` is the trend's movement."""
    cdef Tolerances given = criteria.tolerances
    cdef double eps = larger(larger(given.absolute, given.relative), 1e-300), unit = criteria.unit
    cdef double error = measures.objective_error + moved, size = fabs(measures.pobj), aim, least
    # Without an objective, no gap betrays a slight infeasibility, so the residual gets no slack.
    cdef double miss = larger(larger(measures.residual_error, measures.gap_error),
                              measures.scaled_error / (SCALED_SLACK if criteria.has_objective else 1))
    cdef Standing out = Standing(miss, miss / given.leeway, measures.pobj, error, measures.scaled_residual, tau)
    if moved == INFINITY or (moved and not criteria.has_objective):
        out.distance, out.shortfall = larger(miss, UNSETTLED * given.leeway), INFINITY
        return out
    if not criteria.has_objective:
        return out
    if given.named:
        aim = OBJECTIVE_SLACK * measures.gap_allowed
        least = larger(NAMED_TOLERANCES, NAMED_SHARE / eps) * measures.gap_allowed
    elif may_be_zero(size, error):
        aim, least = ZERO * unit if out.shortfall <= 1 else INFINITY, given.leeway * eps * unit
    else:
        aim = larger(OBJECTIVE_SLACK * eps * size, smaller(TINY_SHARE * size + ZERO * unit, OBJECTIVE_SLACK * eps * unit))
        least = larger(DEFAULT_SHARE, given.leeway * eps) * size + ZERO * unit
    out.distance, out.shortfall = larger(out.distance, error / aim), larger(out.shortfall, error / least)
    return out


cdef bint is_refuted(const Criteria* criteria, const Standing* held, const Standing* later) noexcept nogil:
    """Whether a later point on the path shows that an acceptable one was not near a solution."""
    if criteria.has_objective and may_be_zero(held.objective, held.error):
        return (not criteria.tolerances.named and later.shortfall > 1 and later.error < 0.1 * held.error
                and not may_be_zero(later.objective, later.error))
    if later.error == INFINITY:
        return later.residual < 0.1 * held.residual or later.tau < 0.1 * held.tau
    return (later.residual < held.residual
            and fabs(later.objective - held.objective) > 3 * held.error + later.error + 1e-4 * fabs(held.objective))
