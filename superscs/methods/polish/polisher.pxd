cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.methods.polish.active_set cimport ActiveSet
from superscs.methods.monitor cimport Monitor
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class Polisher:
    cdef ActiveSet search
    cdef Monitor monitor
    cdef Iterate guess, shown
    cdef object postsolve
    cdef double stage_work, pivots_per_stage, least_residual, tolerated, tolerance
    cdef Py_ssize_t unclear
    cdef bint is_curved, is_dense, has_guess, is_done
    cdef int failures

    cdef int rebind(self, ConeProgram problem) except -1
    cdef int attend(self, Monitor monitor, postsolve) except -1
    cdef int before_path(self, start) except -1
    cdef void note(self, Iterate point, const double* z, double fall, double residual) noexcept nogil
    cdef int between_stages(self) except -1 nogil
    cdef int after_path(self) except -1 nogil
    cdef int attempt(self, double stages) except -1 nogil
