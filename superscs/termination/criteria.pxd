from superscs.termination.componentwise cimport PartErrors
from superscs.termination.residuals cimport Measures, Tolerances


cdef enum Status:  # as in scs
    INFEASIBLE = -2
    UNBOUNDED = -1
    UNFINISHED = 0
    SOLVED = 1


cdef struct Criteria:
    Tolerances tolerances
    bint has_objective
    double unit  # of the objective: 1, or its natural size if that is smaller
    double blur  # of the objective, by the rounding that has left P indefinite
    double fine  # a scaled residual above this could hide a conflict with the smallest right-hand side


cdef struct Accuracy:  # of a point as a solution
    double full_ratio  # the factor by which it misses the full tolerance
    double reduced_ratio  # and by which it misses being acceptable if no better one is found
    double objective, error, residual, tau


cdef struct Rows:  # how the vectors that would be returned meet the linear rows, one by one
    double full_ratio, reduced_ratio
    bint is_outside  # of a far bound that was left out, or of bounds that cross


cdef struct Ray:  # a point as a certificate. An error is a residual over what eps_infeas allows
    double error, scaled_error  # on the caller's data, and in the equilibrated problem
    double depth  # the share by which b, or c, would have to move to void it
    bint is_on_path, is_path_heading_here


cdef struct Demands:  # the share of its terms to which each equation of a certificate must hold, or 0 if none will do
    double to_decide, to_hold


cpdef Accuracy accuracy_of(Criteria criteria, Measures measures, double moved, double tau) noexcept nogil
cpdef Accuracy as_polished(Criteria criteria, Accuracy found, Measures measures, double share) noexcept nogil
cpdef Accuracy with_rows(Criteria criteria, Accuracy found, Rows rows) noexcept nogil
cpdef bint misses_own_terms(PartErrors part_errors) noexcept nogil
cpdef Accuracy with_parts(Criteria criteria, Accuracy found, PartErrors part_errors) noexcept nogil
cpdef (double, double) misses_of_parts(Criteria criteria, PartErrors part_errors) noexcept nogil
cpdef bint is_refuted(Criteria criteria, Accuracy held, Accuracy later) noexcept nogil
cpdef bint is_not_zero_after_all(Accuracy held, Accuracy later) noexcept nogil
cpdef bint only_gap_is_open(Criteria criteria, Measures measures, double moved) noexcept nogil
cpdef double ray_ratio(Ray ray) noexcept nogil
cpdef double demand_at_depth(double depth, bint is_whole) noexcept nogil
cpdef Demands ray_demands(Criteria criteria, Ray ray) noexcept nogil
