cimport cython

from superscs._memory cimport Block
from superscs.problem.iterate cimport Iterate
from superscs.problem.program cimport ConeProgram
from superscs.linalg.csr cimport Csr
from superscs.kkt.base cimport Products


cdef struct Tolerances:
    double absolute, relative, infeasible
    double leeway  # what a point may miss the first two by, and be solved if no better one is found
    bint is_user_set  # by the caller


# An *error* is a residual over what its test allows, so that 1 passes.
cdef struct Measures:
    double res_pri, res_dual, gap, pobj, dobj, res_infeas, res_unbdd_a, res_unbdd_p  # those of scs
    double accuracy  # the least tolerance at which the three tests pass
    double objective_error  # an estimate: the gap, and the residuals times the solution
    double least_square  # the least P_jj (1 + x_j^2) that is not 0, by default and beside curved cones. Else inf
    double gap_allowed
    double residual_error  # of SCS's primal test, held row by row, and its dual test
    double gap_error
    double scaled_error  # of all three tests in scaled units
    double scaled_residual  # the larger of the two, relative and in scaled units
    double infeasibility  # the error of y as a certificate, in scaled units
    double unboundedness  # of (x, s) likewise
    double balance  # the relative primal residual over the dual one, in scaled units
    # The same, if a loose bound does not count as a term, and neither residual as less than the gap. The multipliers
    # of bounds turn a dual residual into a gap, and with two bounds on each variable they leave none at all.
    double strict_balance


cdef struct Norms:  # the largest entries of first + second + data, and of its parts
    double residual, first, second, data, both


cdef Measures unmeasured() noexcept nogil


@cython.final
cdef class Residuals:
    cdef Products A
    cdef Csr P
    cdef ConeProgram problem
    cdef Block memory
    cdef Tolerances tolerances
    cdef Py_ssize_t n, m
    cdef bint has_objective
    cdef double cost
    cdef double* b
    cdef double* c
    cdef const double* s_scale
    cdef double* dual_scale
    cdef double* Ax
    cdef double* ATy
    cdef double* Px
    cdef double* primal
    cdef double* dual
    cdef double* curvature  # the diagonal of P, where `least_square` needs it

    cdef void take_units(self, const double* x_scale, const double* s_scale, double cost) noexcept
    cdef void take_own_units(self) noexcept
    cdef int multiply(self, Iterate point) except -1 nogil
    cdef Measures measure(self, Iterate point) noexcept nogil
    cdef double least_square(self, Iterate point) noexcept nogil
    cdef double depth(self, Iterate point, bint of_y) noexcept nogil
    cdef double row_error(self, double tau, double absolute, double relative, double shared) noexcept nogil


cdef Residuals residuals_of(ConeProgram problem, Tolerances tolerances, workers)
