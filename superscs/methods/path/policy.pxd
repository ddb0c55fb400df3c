cdef struct Outcome:  # of a stage, so far or in the end
    double sigma  # the factor by which it has lowered mu
    double goal, off  # how close to the path it was to come, and how close it is
    double evaluations
    int retreats
    double mu
    double distance  # from a verdict, as a factor
    double verified  # the same for the returned vectors, if they were tried and fell short; else 0
    double residual, objective_error, certificate_error
    bint holds  # whether the judge has an answer to settle for


cdef struct Pace:  # what a path remembers between stages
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
    double best_distance, best_verified, best_residual, best_objective_error, best_certificate_error


cpdef enum Decision:
    GO_ON
    STALLED  # go on only if the answer that the judge holds fails to verify
    GIVE_UP


cpdef Pace first_pace(double price, double warm_mu, bint is_careful) noexcept nogil
cpdef Pace weigh(Pace pace, double weight) noexcept nogil
cpdef bint has_sagged(Pace pace) noexcept nogil
cpdef double aim(Pace pace) noexcept nogil
cpdef double fit_sigma(Pace pace, double sigma, double mismatch) noexcept nogil
cpdef bint is_good_fit(double sigma, double previous) noexcept nogil
cpdef Outcome first_outcome(Pace pace, double sigma) noexcept nogil
cpdef bint is_centring(Outcome outcome, double goal) noexcept nogil
cpdef bint is_usable(Outcome outcome) noexcept nogil
cpdef bint is_base(Outcome outcome) noexcept nogil
cpdef double retreat(Outcome outcome) noexcept nogil
cpdef double further(Pace pace, Outcome outcome) noexcept nogil
cpdef (double, double) finishing(Pace pace, Outcome outcome) noexcept nogil
cpdef double damping(Outcome outcome, double reach) noexcept nogil
cpdef bint is_off_path(Outcome outcome, double reach) noexcept nogil
cpdef Pace adapt(Pace pace, Outcome outcome) noexcept nogil
cpdef Pace conclude(Pace pace, Outcome outcome) noexcept nogil
cpdef Decision decide(Pace pace) noexcept nogil
