"""Step control along a path, as functions of its state and a stage's outcome.

Distances from the path are in units of sqrt(mu), in the worst cone. A stage lowers mu by a factor sigma.
"""

from libc.math cimport INFINITY, log, pow, sqrt

from superscs._buffers cimport larger, smaller

# The predictor
cdef double WIDTH = 12.0  # how far a prediction may stray; wider means fewer stages, and more steps in each
cdef double FIRST_SIGMA = 0.02, LEAST_SIGMA = 1e-4, MOST_SIGMA = 0.9
cdef double USUAL_PRICE = 10, WIDENING = 0.3  # dearer factors than this widen it by that power, to need fewer
cdef double STEEPEST = 1e6  # beyond this mismatch no sigma below 1 fits, and its square could overflow
cdef double FIT_BELOW = 0.6, FIT_ABOVE = 1.65  # the mismatch keeps its form over this range of powers of sigma
cdef double BOLDEST_FIT = 30  # one look at the mismatch lowers sigma by at most this factor
cdef double AIM = 0.3  # of the mu that the tolerance needs
cdef double EFFORTLESS = 0.1, EFFORTLESS_AIM = 0.01  # after a stage that ends this close, digits are nearly free
cdef double NUDGE = 0.8, LEAST_NUDGE = 0.03  # sigma for a point that passes until it is moved into the cones
cdef double MOST_TRUST = 4.0, DISTRUST = 0.7, TRUST = 1.2
cdef double AT_ONCE = 4  # evaluations; only stages that centre within them earn a trust above 1

# Centring
cdef double CENTRED = 2.0  # ends a stage
cdef double PRECISE = 0.3  # ends one that starts from a point that already passes
cdef double ACCEPTABLE = 5.0  # a stage that ends farther off than this retreats to a larger mu
cdef double HOPELESS = 50.0  # even a retreat that ends this far off is no base for a new metric
cdef double DIVERGED = 1e4  # no further step comes back from here
cdef double WELL_CENTRED = 0.7  # a stage that is closer still carries no further on the same factors
cdef double CLOSER = 5  # how much closer a point must come that passes until it is moved into the cones
cdef double ON_PATH = 1.5 * CENTRED  # a centre within this saves the next stage a correcting solve
cdef double LONG_REACH = 10  # a stage that moved more times as far as predicted has magnified its distance as much
cdef int MOST_RETREATS = 3
cdef double SHORT = 0.5  # a stage with a larger sigma hardly lowers mu
cdef double EVALUATIONS = 6.0, PER_PRICE = 0.2  # for one try to centre, and more for each that a factorisation costs
cdef double DAMPED = 4.0  # a stage that neither lowers mu nor centres moves at most this many times as far as predicted

# A careful path. One that strays from its centres can shrink towards zero, which is a fixed point too, and then crawls.
cdef double SAGGED = 0.01  # the share of its first weight below which a centre has shrunk too far
cdef double BRISK = 0.2  # a path does not crawl, sagged or not, while each stage leaves this share of the residual
cdef double CAREFUL_GOAL = 0.2, CAREFUL_WIDTH = 0.25, CAREFUL_BUDGET = 2  # the last two as shares of the usual

# More from the same factors
cdef double DEAR = 5.0  # evaluations; factors dearer than this are used for as long as they centre quickly
cdef double TIMID = 0.3  # a sigma above this that centres quickly is also followed by a smaller one
# A point within this factor of the tolerance is improved with the factors at hand.
cdef double NEAR = 12.0, NEAR_WARM = 1000.0

# The end of a path
cdef double TINY_MU = 1e-10, LEAST_MU = 1e-40
cdef int PATIENCE = 5  # stages without progress below TINY_MU; with an answer in hand each counts twice
cdef int REFUSED_PATIENCE = 12  # the same, while each stage's likely answer is refused once it is verified
cdef int MAX_STAGES = 300
cdef double PROGRESS = 0.9, HELD_PROGRESS = 0.5
cdef double NEAR_CERTIFICATE = 1e3  # a certificate with a larger error makes no progress by improving
cdef int WARM_TRIAL = 3  # stages after which a warm start must have lowered mu by this factor in each:
cdef double WARM_SIGMA = 0.3


cpdef StepControl first_control(double price, double warm_mu, bint is_careful) noexcept nogil:
    cdef Outcome none = Outcome(sigma=1, goal=0, off=INFINITY, evaluations=0, retreats=0, mu=1, full_ratio=INFINITY,
                                verified=0, residual=INFINITY, objective_error=INFINITY, certificate_error=INFINITY,
                                holds=False)
    cdef double budget = (EVALUATIONS + PER_PRICE * price) * (CAREFUL_BUDGET if is_careful else 1)
    return StepControl(price=price, budget=budget, warm_mu=warm_mu, trust=1, sigma=FIRST_SIGMA, is_careful=is_careful,
                       is_brisk=False, first_weight=0, weight=1, stages=0, idle=0, last=none, best_full_ratio=INFINITY,
                       best_residual=INFINITY, best_verified=INFINITY, best_objective_error=INFINITY,
                       best_certificate_error=NEAR_CERTIFICATE)


cpdef StepControl weigh(StepControl control, double weight) noexcept nogil:
    """The state once a stage's centre is known. On the exact path its weight never changes."""
    if not control.stages:
        control.first_weight = weight
    control.weight = smaller(control.weight, weight / control.first_weight)
    return control


cpdef bint has_sagged(StepControl control) noexcept nogil:
    return control.weight < SAGGED


cdef inline double share_needed(Outcome outcome) noexcept nogil:
    return (EFFORTLESS_AIM if outcome.off < EFFORTLESS else AIM) / outcome.full_ratio


cpdef double aim(StepControl control) noexcept nogil:
    """The sigma beyond which the next stage need not go."""
    if control.last.full_ratio > 1:
        return smaller(larger(share_needed(control.last), LEAST_SIGMA), AIM)
    return smaller(larger(AIM / control.last.verified, LEAST_NUDGE), NUDGE)


cpdef double fit_sigma(StepControl control, double sigma, double mismatch) noexcept nogil:
    """The smallest sigma, down to the aim, whose prediction stays near the path, from the mismatch at another.

    The mismatch is close to a multiple of (1 - sigma) / sqrt(sigma).
    """
    cdef double width = control.trust * WIDTH * pow(1 + control.price / USUAL_PRICE, WIDENING)
    if control.is_careful:
        width *= CAREFUL_WIDTH
    cdef double slope = mismatch * sqrt(sigma) / (1 - sigma) / width
    cdef double root = 2 * slope / (1 + sqrt(1 + 4 * slope * slope)) if slope < STEEPEST else 1
    return smaller(larger(larger(root * root, aim(control)), sigma / BOLDEST_FIT), MOST_SIGMA)


cpdef bint is_good_fit(double sigma, double previous) noexcept nogil:
    """Whether the mismatch was taken near enough to the fitted sigma to need no second look."""
    return FIT_BELOW < log(sigma) / log(previous) < FIT_ABOVE


cpdef Outcome first_outcome(StepControl control, double sigma) noexcept nogil:
    """That of a stage that has not yet centred."""
    cdef Outcome out = control.last
    out.sigma, out.off, out.evaluations, out.retreats, out.verified = sigma, INFINITY, 0, 0, 0
    out.goal = PRECISE if out.full_ratio <= 1 else CENTRED / 2 if sigma * out.full_ratio < 1 else CENTRED
    if control.is_careful:
        out.goal = CAREFUL_GOAL
    return out


cpdef bint is_centring(Outcome outcome, double goal) noexcept nogil:
    return goal < outcome.off < DIVERGED


cpdef bint is_usable(Outcome outcome) noexcept nogil:
    return outcome.off <= ACCEPTABLE or (outcome.off <= HOPELESS and (outcome.retreats or outcome.sigma > SHORT))


cpdef bint is_base(Outcome outcome) noexcept nogil:
    """Whether its point is worth going on from."""
    return outcome.off < 2 * HOPELESS


cpdef double retreat(Outcome outcome) noexcept nogil:
    """The sigma to try after one that was not usable, or 0."""
    return sqrt(outcome.sigma) if outcome.retreats < MOST_RETREATS else 0


cpdef double further(StepControl control, Outcome outcome) noexcept nogil:
    """A smaller sigma for the same factors, or 0."""
    cdef bint went_well = outcome.off <= outcome.goal and outcome.evaluations < control.budget / 2
    if went_well and outcome.sigma > aim(control) and (control.price > DEAR or outcome.sigma > TIMID):
        return larger(larger(TIMID, outcome.sigma) * outcome.sigma, aim(control))
    return 0


cpdef (double, double) finishing(StepControl control, Outcome outcome) noexcept nogil:
    """The sigma and the goal with which the same factors may reach the tolerance, or zeros."""
    cdef double off = larger(outcome.off, WELL_CENTRED)
    if outcome.full_ratio <= 1:  # only leaving the cones can have kept it from one
        return outcome.sigma, outcome.off / CLOSER
    if outcome.full_ratio < (NEAR_WARM if control.warm_mu else NEAR) / (off * off):
        return share_needed(outcome) * outcome.sigma, CENTRED / 2
    return 0, 0


cpdef double damping(Outcome outcome, double reach) noexcept nogil:
    """The share of the stage's move to keep. `reach` is about 1 if it went as predicted."""
    return DAMPED / reach if reach > DAMPED and outcome.sigma > SHORT and outcome.off > CENTRED else 1


cpdef bint is_off_path(Outcome outcome, double reach) noexcept nogil:
    """Whether the next centre is too far off the path to be taken as on it."""
    return outcome.off * larger(1, reach / LONG_REACH) > ON_PATH


cpdef StepControl adapt(StepControl control, Outcome outcome) noexcept nogil:
    """The trust after a stage has centred."""
    if outcome.retreats or outcome.off > ACCEPTABLE:
        control.trust *= DISTRUST
    elif outcome.off <= outcome.goal:
        control.trust *= TRUST
    control.trust = smaller(control.trust,
                            MOST_TRUST if outcome.evaluations <= AT_ONCE else larger(1, control.trust / TRUST))
    return control


cpdef StepControl conclude(StepControl control, Outcome outcome) noexcept nogil:
    """The state after a stage has been checked."""
    cdef double share = HELD_PROGRESS if outcome.holds else PROGRESS
    cdef bint progress = outcome.certificate_error < HELD_PROGRESS * control.best_certificate_error
    if outcome.holds != control.last.holds:  # from here on the ratio is against other goals
        control.best_full_ratio = INFINITY
    if outcome.verified and (outcome.full_ratio <= 1 or not outcome.holds):  # it fails only once it is verified
        progress = outcome.verified < HELD_PROGRESS * control.best_verified
        control.best_verified = smaller(outcome.verified, control.best_verified)
    else:
        progress |= outcome.full_ratio < share * control.best_full_ratio
        if not outcome.holds:
            progress |= outcome.residual < share * control.best_residual
            progress |= outcome.objective_error < share * control.best_objective_error
    control.is_brisk = outcome.residual < BRISK * control.best_residual
    control.best_full_ratio = smaller(outcome.full_ratio, control.best_full_ratio)
    control.best_residual = smaller(outcome.residual, control.best_residual)
    control.best_objective_error = smaller(outcome.objective_error, control.best_objective_error)
    control.best_certificate_error = smaller(outcome.certificate_error, control.best_certificate_error)
    control.idle = (0 if progress else control.idle) + (2 if outcome.holds else 1 if outcome.mu < TINY_MU else 0)
    control.last, control.stages = outcome, control.stages + 1
    return control


cpdef Decision decide(StepControl control) noexcept nogil:
    cdef bint is_poor_start = (control.warm_mu and control.stages > WARM_TRIAL and control.last.full_ratio > NEAR_WARM
                               and control.last.mu > pow(WARM_SIGMA, control.stages - 1) * control.warm_mu)
    if control.last.mu < LEAST_MU or control.stages >= MAX_STAGES or is_poor_start:
        return GIVE_UP
    if has_sagged(control) and not (control.is_careful or control.is_brisk or control.last.holds):
        return GIVE_UP
    if control.idle <= PATIENCE:
        return GO_ON
    return STALLED if control.last.holds and control.idle <= REFUSED_PATIENCE else GIVE_UP
