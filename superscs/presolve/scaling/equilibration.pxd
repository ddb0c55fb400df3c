cimport superscs._numpy as cnp
from superscs.presolve.scaling.balancing cimport Factors
from superscs.problem.program cimport ConeProgram


cdef class DiagonalScaling:
    cdef readonly ConeProgram reduced
    cdef readonly cnp.ndarray x, s
    cdef readonly double cost
    cdef bint is_balanced  # whether the scaled A is just that of the factors, whatever b and c are

    cdef int scale(self, ConeProgram problem, cnp.ndarray x, cnp.ndarray s, double cost, scaled_A) except -1


cpdef DiagonalScaling equilibration(ConeProgram problem, Factors factors, DiagonalScaling previous=*)
