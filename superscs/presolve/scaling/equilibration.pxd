cimport superscs._numpy as cnp
from superscs.presolve.scaling.balancing cimport Factors
from superscs.problem.program cimport ConeProgram


cdef class DiagonalScaling:
    cdef readonly ConeProgram reduced
    cdef readonly cnp.ndarray x, s
    cdef readonly double cost

    cdef int scale(self, ConeProgram problem, cnp.ndarray x, cnp.ndarray s, double cost) except -1


cpdef DiagonalScaling equilibration(ConeProgram problem, Factors factors)
