from superscs.termination.componentwise cimport Scrutiny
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


cdef struct Standing:  # of a point as a solution
    double distance  # the factor by which it misses a verdict
    double shortfall  # and by which it misses being acceptable if no better one is found
    double objective, error, residual, tau


cdef struct Rows:  # how the vectors that would be returned meet the linear rows, one by one
    double distance, shortfall
    bint is_outside  # of a far bound that was left out, or of bounds that cross


cdef struct Ray:  # a point as a certificate. An error is a residual over what eps_infeas allows
    double error, scaled_error  # on the caller's data, and in the equilibrated problem
    double depth  # the share by which b, or c, would have to move to void it
    bint is_on_path, is_path_heading_here


cdef struct Demands:  # the share of its terms to which each equation of a certificate must hold, or 0 if none will do
    double to_decide, to_hold


cpdef Standing standing(Criteria criteria, Measures measures, double moved, double tau) noexcept nogil
cpdef Standing on_face(Criteria criteria, Standing found, Measures measures, double share) noexcept nogil
cpdef Standing with_rows(Criteria criteria, Standing found, Rows rows) noexcept nogil
cpdef bint misses_own_terms(Scrutiny scrutiny) noexcept nogil
cpdef Standing with_parts(Criteria criteria, Standing found, Scrutiny scrutiny) noexcept nogil
cpdef (double, double) misses_of_parts(Criteria criteria, Scrutiny scrutiny) noexcept nogil
cpdef bint is_refuted(Criteria criteria, Standing held, Standing later) noexcept nogil
cpdef bint is_not_zero_after_all(Standing held, Standing later) noexcept nogil
cpdef bint only_gap_is_open(Criteria criteria, Measures measures, double moved) noexcept nogil
cpdef double ray_distance(Ray ray) noexcept nogil
cpdef double demand_at_depth(double depth, bint is_whole) noexcept nogil
cpdef Demands ray_demands(Criteria criteria, Ray ray) noexcept nogil
