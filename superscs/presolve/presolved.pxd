cimport cython

cimport superscs._numpy as cnp
from superscs.cones.composite cimport Product
from superscs.presolve.chain cimport Chain
from superscs.presolve.scaling.balancing cimport Factors
from superscs.presolve.scaling.equilibration cimport DiagonalScaling
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class Presolved:
    cdef readonly ConeProgram problem, scaled
    cdef readonly Chain chain
    cdef readonly Product cones
    cdef readonly object omitted, far_bounds
    cdef readonly cnp.ndarray x_scale, s_scale
    cdef readonly double cost, objective_scale
    cdef readonly bint is_magnified, is_rescaled, is_balanced, is_loosened  # by a reduction after the equilibration
    cdef readonly Presolved unrefined  # the problem whose heavy parts this one takes as settled
    cdef readonly double blur  # of the objective, if that reduction makes up for an indefinite P
    cdef ConeProgram unscaled
    cdef ConeProgram indivisible  # the problem whose matrix cones no rule could decompose
    cdef Factors factors
    cdef DiagonalScaling scaling

    cdef int decompose(self, Presolved previous) except -1
    cdef Presolved copy(self)
    cpdef ConeProgram with_plain_rows(self)
    cdef bint is_only_scaled(self) except -1
    cpdef bint has_lost_data(self, double lightest) except -1
