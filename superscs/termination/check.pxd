cimport cython

from superscs._counts cimport Counts
from superscs.problem.iterate cimport Iterate
from superscs.termination.candidates cimport Candidate, Postsolver
from superscs.termination.criteria cimport Criteria, Accuracy, Status
from superscs.termination.evidence cimport Evidence
from superscs.termination.residuals cimport Measures, Residuals
from superscs.termination.shortlist cimport Shortlist
from superscs.termination.trend cimport Trend


cdef struct Feedback:  # what a point tells the method
    double full_ratio  # the factor by which it misses the nearest way to terminate
    double reduced_ratio  # the same for an acceptable answer
    double residual, objective_error, certificate_error, balance, strict_balance
    bint ripe  # whether it should be verified now
    bint gap_lags  # whether only the gap is open, with an objective that has about settled


@cython.final
cdef class TerminationCheck:
    cdef readonly Trend trend
    cdef readonly Evidence evidence
    cdef readonly bint decided, stop_asked
    cdef readonly bint has_overstepped  # the far bounds that were left out
    cdef readonly bint has_lost_data  # with the noise that was left out
    cdef public object watcher
    cdef Counts counts
    cdef Criteria criteria
    cdef bint may_certify, is_loosened, is_beyond_norms
    cdef Residuals residuals
    cdef Postsolver postsolver

    cdef Shortlist shortlist
    cdef Candidate incumbent
    cdef Accuracy held  # of the best point that was acceptable

    cdef Feedback feedback  # this and the next three are of the last point
    cdef double moved, scaled_error, verified_ratio

    cdef Iterate room_for_point(self)
    cdef bint holds(self) noexcept nogil
    cdef int see(self, Iterate point, double mu) except -1 nogil
    cdef int measure_as_returned(self, Iterate point, Measures* measures) except -1 nogil
    cdef int weigh_solution(self, Iterate point, Measures measures, Accuracy now, bint on_path) except -1 nogil
    cdef double weigh_certificate(self, Status status, Iterate point, Measures measures, bint on_path) except -1 nogil
    cdef int take_certificate(self, Status status, Iterate point, bint decides) except -1 nogil
    cdef int verify(self, Iterate point, double moved, double scaled_error) except -1 nogil
    cdef int try_variant(self, Iterate point) except -1 nogil
    cdef bint try_polished(self, Iterate point) except -1 nogil
    cdef int settle(self) except -1 nogil
    cpdef Feedback examine(self, point) except *
    cpdef Candidate conclude(self)
