cimport cython

from superscs.linalg.ldl.analysis cimport Limits
from superscs.methods.path.method cimport PathFollowing
from superscs.presolve.presolved cimport Presolved
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class Setup:
    cdef readonly Presolved presolved
    cdef public double deadline
    cdef readonly Limits hasty, patient, limits  # for an ordering that is tried at once, after a trial of CG, and last
    cdef readonly double typical_cg, work_of_cg  # of a run, and what a factored method may cost to be preferred to it
    cdef double typical_splitting
    cdef readonly double expanded_work  # of a path, if cones are kept whole that could be expanded for one
    cdef readonly bint may_follow_path
    cdef bint must_follow_path, must_factor, must_iterate, has_barriers, polishes, tries_low_rank
    cdef bint is_open  # whether both factors and CG are options
    cdef dict methods

    cdef int read_settings(self, settings) except -1
    cdef int keep_methods(self, Setup previous) except -1
    cdef method(self, kind, Limits limits)
    cpdef PathFollowing path_within(self, Limits limits)
    cpdef splitting(self)
    cpdef first(self)
    cdef bint may_sift(self, method) except -1


cpdef Setup set_up(ConeProgram problem, settings, workers, Setup previous=*, double deadline=*, omitted=*)
