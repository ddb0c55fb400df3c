from superscs.conic.verdict.residuals cimport Measures, Tolerances


cdef struct Criteria:
    Tolerances tolerances
    bint has_objective
    double unit  # of the objective: 1, or its natural size if that is smaller


cdef struct Standing:  # of a point as a solution
    double distance  # the factor by which it misses a verdict
    double shortfall  # and by which it misses being acceptable if no better one is found
    double objective, error, residual, tau


cdef Standing standing(const Criteria* criteria, const Measures* measures, double moved, double tau) noexcept nogil
cdef bint is_refuted(const Criteria* criteria, const Standing* held, const Standing* later) noexcept nogil
