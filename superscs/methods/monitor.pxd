cimport cython

from superscs._counts cimport Counts
from superscs.termination.check cimport TerminationCheck


cpdef enum Stop:
    RUNNING
    ANSWERED  # the attempt has its answer: the check has decided, or what it has is not worth bettering
    MAX_ITERS
    TIME_LIMIT
    CALLBACK


@cython.final
cdef class Monitor:
    cdef readonly TerminationCheck check
    cdef readonly Counts counts
    cdef readonly long long iterations
    cdef public int stop
    cdef public double patience_share, patience_steps
    cdef bint has_answer  # from an earlier attempt
    cdef long long steps[5]
    cdef double max_iters, deadline_step, next_signal_check

    cpdef attend(self, TerminationCheck check, bint has_answer)
    cpdef set_patience(self, double share=*, double steps=*)
    cdef bint after(self, int kind) except -1 nogil
    cdef bint must_stop(self) except -1 nogil
