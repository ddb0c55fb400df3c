cdef struct Outcome:  # of a stage, so far or in the end
    double sigma  # the factor by which it has lowered mu
    double goal, off  # how close to the path it was to come, and how close it is
    double evaluations
    int retreats
    double mu
    double full_ratio  # the error over the full tolerance
    double verified  # the same for the returned vectors, if they were tried and fell short; else 0
    double residual, objective_error, certificate_error
    bint holds  # whether the check has an answer to settle for


cdef struct StepControl:  # what a path remembers between stages
    double price  # of a factorisation, in evaluations
    double budget  # of evaluations for one attempt to centre
    double warm_mu  # at which it started, or 0 for a cold start
    double trust  # the share of the width that recent stages have earned
    double sigma  # the first guess for the next stage
    bint is_careful
    bint is_brisk  # whether the last stage cut the residual by much
    double first_weight  # of the first centre: its product with the path's offset
    double weight  # the least of any centre, as a share of that
    int stages, idle
    Outcome last
    double best_full_ratio, best_verified, best_residual, best_objective_error, best_certificate_error


cpdef enum Decision:
    GO_ON
    STALLED  # go on only if the answer that the check holds fails to verify
    GIVE_UP


cpdef StepControl first_control(double price, double warm_mu, bint is_careful) noexcept nogil
cpdef StepControl weigh(StepControl control, double weight) noexcept nogil
cpdef bint has_sagged(StepControl control) noexcept nogil
cpdef double aim(StepControl control) noexcept nogil
cpdef double fit_sigma(StepControl control, double sigma, double mismatch) noexcept nogil
cpdef bint is_good_fit(double sigma, double previous) noexcept nogil
cpdef Outcome first_outcome(StepControl control, double sigma) noexcept nogil
cpdef bint is_centring(Outcome outcome, double goal) noexcept nogil
cpdef bint is_usable(Outcome outcome) noexcept nogil
cpdef bint is_base(Outcome outcome) noexcept nogil
cpdef double retreat(Outcome outcome) noexcept nogil
cpdef double further(StepControl control, Outcome outcome) noexcept nogil
cpdef (double, double) finishing(StepControl control, Outcome outcome) noexcept nogil
cpdef double damping(Outcome outcome, double reach) noexcept nogil
cpdef bint is_off_path(Outcome outcome, double reach) noexcept nogil
cpdef StepControl adapt(StepControl control, Outcome outcome) noexcept nogil
cpdef StepControl conclude(StepControl control, Outcome outcome) noexcept nogil
cpdef Decision decide(StepControl control) noexcept nogil
