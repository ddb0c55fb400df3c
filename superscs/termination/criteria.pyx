"""The rules of termination. Each is a function of a point's measures and the path's trend, and changes nothing.

A point is *solved* if its *full ratio*, its worst error over the full tolerance, is at most 1. It is *acceptable* if
its *reduced ratio*, over the reduced tolerance, is: then it is called solved unless a better point comes, or a later
one refutes it.

SCS 3's tests depend on units, so they must also hold in the equilibrated problem, which is the same however
the caller scaled rows, columns, b or c. An ill-conditioned problem passes them far from its optimum, so the
objective's estimated error is tested too.
"""

from libc.math cimport INFINITY, fabs

from superscs._buffers cimport larger, smaller
from superscs._floats cimport ROUNDOFF, TINY

cdef double SCALED_SLACK = 10  # scaled units are ours, not the caller's, so their tests may miss by this factor
cdef double OBJECTIVE_SLACK = 10  # tolerances that the objective of a solution may be off by
cdef double UNSETTLED = 100  # the full ratio of a point that passes while tau collapses

# What an acceptable objective may be off by: under the user's own tolerance the larger of this many of them and this
# share, and by default at least this share.
cdef double USER_TOLERANCES = 100, USER_SHARE = 1e-3, DEFAULT_SHARE = 5e-5

cdef double TINY_SHARE = 1e-5  # by default even a tiny objective is sought to this share of itself
cdef double ZERO = 1e-21  # down to this share of its unit
cdef double ZERO_IF_POLISHED = 1e3 * ROUNDOFF  # or to this share, once it is polished
cdef double RESOLVED = 10  # an objective within this many times its error may be zero

# Where one term swamps the objective, its error could hide a wrong x. Linear rows are polished on their active set.
# Beside curved cones the error is sought to this share of each variable's own square, down to this of the objective.
cdef double UNSWAMPED = 1e-4, LAST_DIGITS = 10 * ROUNDOFF

# The parts. Each must hold to the first share of its own terms, and is sought to the second.
cdef double OWN_SHARE = 1e-3, OWN_SOUGHT = 1e-5
# A looser one that the user sets loosens that share alike, and nothing more is sought.
cdef double USUAL_TOLERANCE = 1e-8
# Its error is also sought to a share of the lightest cost. Among many costs the lightest is far below the usual one.
cdef double BESIDE_FEW = 1e-7, BESIDE_MANY = 1e-4
cdef double BESIDE_LEEWAY = 1e4  # by which these three may be missed
cdef double TOTAL_SHARE = 1e-6  # for all errors together, of the objective if each cost were the usual one

# Refuting an acceptable point
cdef double CREDIBLE = 10  # a point that misses an acceptable residual by more than this refutes nothing
cdef double FAR_BELOW = 0.1  # a residual, an error or a tau that has fallen to this share has really fallen
cdef double SURPRISE = 3, NEGLIGIBLE = 1e-4  # the objective may move by so many errors, and by this share of itself

cdef double LAG = 30  # a gap that misses its test by this much more than the residuals is what holds a path back
cdef double STEADY = 0.01  # provided that the objective moves by less than this share

# Certificates
cdef double MARGIN = 1e-2  # one that decides a solve is this much better than eps_infeas in scaled units
cdef double TERMWISE = 1e-4, LOOSELY_TERMWISE = 10  # times eps_infeas: on a path, and off it or only to be held
cdef double DEEPER = 1e-3  # and at most this share of its depth, or what is left of its terms could make up that depth
cdef double LEAST_DEPTH = 1e4 * ROUNDOFF  # a shallower one proves only that the data were rounded
# Whole numbers were not, but their sums are.
cdef double LEAST_WHOLE_DEPTH = 200 * ROUNDOFF, WHOLE_ROUNDING = 10 * ROUNDOFF
cdef double DECISIVE = 100  # a path reaches such digits almost freely, so its stages aim this far past the margin


cdef inline bint may_be_zero(double objective, double error) noexcept nogil:
    return fabs(objective) < RESOLVED * error


cdef inline double tolerance_of(Criteria criteria) noexcept nogil:
    return larger(larger(criteria.tolerances.absolute, criteria.tolerances.relative), TINY)


cpdef Accuracy accuracy_of(Criteria criteria, Measures measures, double moved, double tau) noexcept nogil:
    """How near a point is to a solution. `moved` is the trend's movement, which is infinite once tau has collapsed."""
    cdef double leeway = criteria.tolerances.leeway, error = measures.objective_error + moved
    cdef double miss = residual_miss(criteria, measures)
    cdef Accuracy out = Accuracy(full_ratio=miss, reduced_ratio=miss / leeway, objective=measures.pobj, error=error,
                                 residual=measures.scaled_residual, tau=tau)
    if moved == INFINITY or (moved and not criteria.has_objective):
        out.full_ratio, out.reduced_ratio = larger(miss, UNSETTLED * leeway), INFINITY
    elif criteria.has_objective:
        aim, least = objective_goals(criteria, measures, error, out.reduced_ratio <= 1)
        aim, least = larger(aim, criteria.blur), larger(least, criteria.blur)
        out.full_ratio, out.reduced_ratio = larger(out.full_ratio, error / aim), larger(out.reduced_ratio,
                                                                                        error / least)
    return out


cdef inline double residual_miss(Criteria criteria, Measures measures) noexcept nogil:
    """Without an objective, no gap betrays a slight infeasibility, so the scaled tests get no slack."""
    cdef double slack = SCALED_SLACK if criteria.has_objective else 1
    return larger(larger(measures.residual_error, measures.gap_error), measures.scaled_error / slack)


cdef inline (double, double) objective_goals(Criteria criteria, Measures measures, double error,
                                             bint is_acceptable) noexcept nogil:
    """The objective's error that is sought, and the one that can be settled for."""
    cdef double eps = tolerance_of(criteria), leeway = criteria.tolerances.leeway
    cdef double size = fabs(measures.pobj), zero = ZERO * criteria.unit, tiny, aim
    if criteria.tolerances.is_user_set:
        return (OBJECTIVE_SLACK * measures.gap_allowed,
                larger(USER_TOLERANCES, USER_SHARE / eps) * measures.gap_allowed)
    if may_be_zero(size, error):
        return zero if is_acceptable else INFINITY, leeway * eps * criteria.unit
    tiny = smaller(TINY_SHARE * size + zero, OBJECTIVE_SLACK * eps * criteria.unit)
    aim = smaller(larger(OBJECTIVE_SLACK * eps * size, tiny),
                  larger(UNSWAMPED * measures.least_square, LAST_DIGITS * size))
    return aim, larger(DEFAULT_SHARE, leeway * eps) * size + zero


cpdef Accuracy as_polished(Criteria criteria, Accuracy found, Measures measures, double share) noexcept nogil:
    """A point that solves its working set leaves no digits to seek, if its objective is zero but for rounding.

    c'x is this `share` of its terms. Unless they cancel, a tiny objective may be one of tiny entries of x.
    """
    cdef bint is_zero = fabs(share) <= ZERO_IF_POLISHED or fabs(found.objective) <= ZERO * criteria.unit
    if (is_zero and found.reduced_ratio <= 1 and may_be_zero(found.objective, found.error)
            and found.error <= ZERO_IF_POLISHED * criteria.unit):
        found.full_ratio = smaller(found.full_ratio, residual_miss(criteria, measures))
    return found


cpdef Accuracy with_rows(Criteria criteria, Accuracy found, Rows rows) noexcept nogil:
    """One huge row loosens SCS's test for all. So by default each linear row must also hold to its own terms."""
    if not criteria.tolerances.is_user_set:
        found.full_ratio, found.reduced_ratio = larger(found.full_ratio, rows.full_ratio), larger(found.reduced_ratio,
                                                                                                  rows.reduced_ratio)
    if rows.is_outside:
        found.full_ratio = found.reduced_ratio = INFINITY
    return found


cpdef (double, double) misses_of_parts(Criteria criteria, PartErrors part_errors) noexcept nogil:
    """The factors by which the worst part misses what is sought, and what can be settled for."""
    cdef double eps = tolerance_of(criteria), reduced_ratio = part_errors.own.share / OWN_SHARE
    if criteria.tolerances.is_user_set and eps > USUAL_TOLERANCE:
        reduced_ratio *= USUAL_TOLERANCE / eps
        return reduced_ratio, reduced_ratio
    cdef double sought = smaller(USUAL_TOLERANCE * part_errors.costs * part_errors.costs, BESIDE_MANY)
    cdef double beside = part_errors.beside.share / larger(sought, BESIDE_FEW), total
    if part_errors.costs:
        total = part_errors.total / (TOTAL_SHARE * part_errors.costs * part_errors.usual)
        reduced_ratio = larger(reduced_ratio,
                               larger(beside * part_errors.lightest / part_errors.light, total) / BESIDE_LEEWAY)
        beside = larger(beside, total)
    if part_errors.rest:
        beside = larger(beside, part_errors.total / (TOTAL_SHARE * part_errors.rest))
        reduced_ratio = larger(reduced_ratio, part_errors.total / (DEFAULT_SHARE * larger(part_errors.rest,
                                                                                          part_errors.rest_of_costs)))
    return larger(part_errors.own.share / OWN_SOUGHT, beside), reduced_ratio


cpdef bint misses_own_terms(PartErrors part_errors) noexcept nogil:
    return part_errors.own.share > OWN_SOUGHT


cpdef Accuracy with_parts(Criteria criteria, Accuracy found, PartErrors part_errors) noexcept nogil:
    full_ratio, reduced_ratio = misses_of_parts(criteria, part_errors)
    found.full_ratio, found.reduced_ratio = larger(found.full_ratio, full_ratio), larger(found.reduced_ratio,
                                                                                         reduced_ratio)
    return found


cpdef bint is_refuted(Criteria criteria, Accuracy held, Accuracy later) noexcept nogil:
    """Whether a later point on the path shows that an acceptable one was not near a solution."""
    cdef bint was_coarse = held.residual > criteria.fine and not criteria.tolerances.is_user_set
    if not later.tau > 0:
        return was_coarse
    if not later.residual < CREDIBLE * criteria.tolerances.leeway * criteria.tolerances.relative:
        return False
    if was_coarse and later.tau < FAR_BELOW * held.tau:
        return True
    if criteria.has_objective and may_be_zero(held.objective, held.error):
        return not criteria.tolerances.is_user_set and is_not_zero_after_all(held, later)
    if later.error == INFINITY:
        return later.residual < FAR_BELOW * held.residual or later.tau < FAR_BELOW * held.tau
    cdef double allowed = SURPRISE * held.error + later.error + NEGLIGIBLE * fabs(held.objective)
    return later.residual < held.residual and fabs(later.objective - held.objective) > allowed


cpdef bint is_not_zero_after_all(Accuracy held, Accuracy later) noexcept nogil:
    """Whether an objective that passed for zero has been resolved, though not well enough to accept."""
    return (may_be_zero(held.objective, held.error) and not may_be_zero(later.objective, later.error)
            and later.reduced_ratio > 1 and later.error < FAR_BELOW * held.error)


cpdef bint only_gap_is_open(Criteria criteria, Measures measures, double moved) noexcept nogil:
    """Whether the residuals about pass and the objective has about settled, as when no optimum is attained."""
    return (larger(LAG * measures.residual_error, 1) < measures.gap_error and measures.residual_error < LAG
            and moved < STEADY * fabs(measures.pobj) + criteria.tolerances.absolute)


cpdef double ray_ratio(Ray ray) noexcept nogil:
    """The factor by which the method should better a certificate. Only the test of its terms can end that."""
    cdef double full_ratio = larger(ray.scaled_error / MARGIN, ray.error)
    return DECISIVE * larger(full_ratio, 1) if ray.is_on_path else larger(full_ratio, 2)


cpdef double demand_at_depth(double depth, bint is_whole) noexcept nogil:
    """The largest share of its terms by which an equation of a certificate may miss, or 0 if it is too shallow."""
    if is_whole and LEAST_WHOLE_DEPTH <= depth:
        return larger(DEEPER * depth, WHOLE_ROUNDING)
    return DEEPER * depth if depth >= LEAST_DEPTH else 0


cpdef Demands ray_demands(Criteria criteria, Ray ray) noexcept nogil:
    """A huge solution passes for a certificate in any norm, so a certificate must also hold term by term.

    One that fails in scaled units alone may be a slight conflict in ours. It decides if the path is heading for it,
    and its terms cancel far better than it is deep.
    """
    cdef double eps = criteria.tolerances.infeasible
    cdef double strict = eps * (TERMWISE if ray.is_on_path else LOOSELY_TERMWISE)
    cdef double at_depth = demand_at_depth(ray.depth, False)
    if not (ray.error <= 1 and ray.depth >= LEAST_DEPTH):
        return Demands(to_decide=0, to_hold=0)
    if ray.scaled_error > 1:
        return Demands(to_decide=strict * ray.depth if ray.is_path_heading_here else 0, to_hold=0)
    return Demands(to_decide=smaller(strict, at_depth) if ray.scaled_error <= MARGIN else 0,
                   to_hold=smaller(eps * LOOSELY_TERMWISE, at_depth))
