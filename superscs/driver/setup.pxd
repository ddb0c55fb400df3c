cimport cython

from superscs.linalg.ldl.analysis cimport Limits
from superscs.methods.path.method cimport PathFollowing
from superscs.presolve.presolved cimport Presolved
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class Setup:
    cdef readonly Presolved presolved
    cdef public double deadline
    cdef readonly Limits hasty, patient, limits  # for an ordering that is tried at once, after a trial, and last
    cdef readonly double typical_cg, work_to_beat  # of a run, and what a path may cost to go without a trial
    cdef readonly double worth_a_trial  # or without even a short one
    cdef readonly double undissected_work  # of a path whose nested dissection has been put off, or else 0
    cdef double typical_splitting
    cdef readonly double expanded_work  # of a path, if cones are kept whole that could be expanded for one
    cdef readonly bint may_follow_path, must_step, steps_first
    cdef bint must_follow_path, must_factor, must_iterate, may_step, has_barriers, polishes, tries_low_rank
    cdef bint is_open  # whether factors are one option of several
    cdef dict methods
    cdef object device

    cdef int read_settings(self, settings) except -1
    cdef int keep_methods(self, Setup previous) except -1
    cdef method(self, kind, Limits limits)
    cpdef PathFollowing path_within(self, Limits limits)
    cpdef splitting(self)
    cdef bint is_hopeless(self) except -1
    cdef bint suits_cg(self) except -1
    cdef first_order(self, bint may_factor)
    cpdef first(self)


cpdef Setup set_up(ConeProgram problem, settings, workers, Setup previous=*, double deadline=*, omitted=*)
