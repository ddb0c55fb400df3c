cimport cython

from superscs._counts cimport Counts
from superscs.conic.problem.iterate cimport Iterate
from superscs.conic.verdict.claims cimport Claim, Drafter, Status
from superscs.conic.verdict.criteria cimport Criteria, Standing
from superscs.conic.verdict.residuals cimport Measures, Residuals
from superscs.conic.verdict.trend cimport Trend


cdef enum:
    CANDIDATES = 3


cdef struct Outlook:  # what a point tells the stages
    double distance  # the factor by which it misses the nearest verdict
    double shortfall  # the same for an acceptable answer
    double residual, objective_error, certificate_error, balance
    bint ripe  # whether it should be verified now
    bint gap_lags  # whether only the gap is open, with an objective that has about settled


cdef struct Candidate:  # an acceptable point that has not been verified
    void* point
    double distance, moved, scaled_error


@cython.final
cdef class Judge:
    cdef readonly Claim incumbent
    cdef readonly Trend trend
    cdef readonly bint decided, stop_asked
    cdef public object watcher
    cdef readonly double best_shortfall
    cdef Claim fallback
    cdef Counts counts
    cdef Criteria criteria
    cdef Residuals residuals
    cdef Drafter drafter
    cdef list iterates
    cdef Iterate best, last
    cdef bint has_last, best_is_new
    cdef Candidate candidates[CANDIDATES]
    cdef int waiting
    cdef Standing held, best_standing
    cdef Outlook outlook
    cdef double least_datum, best_moved, moved, scaled_error
    cdef double verified_distance
    cdef bint has_seen_solution  # in rescaled units. In the first ones, rounding could then pass for a certificate

    cdef Iterate new_iterate(self)
    cdef bint holds(self) noexcept nogil
    cdef int see(self, Iterate point, double mu) except -1 nogil
    cdef bint refutes(self, const Standing* now, const Measures* scaled) noexcept nogil
    cdef void note(self, Iterate point, const Standing* now, double rank) noexcept nogil
    cdef double weigh_certificate(self, Status status, Iterate point, const Measures* measures,
                                  bint on_path) except -1 nogil
    cdef int verify(self, Iterate point, double moved, double scaled_error) except -1 nogil
    cdef int try_variant(self, Iterate point) except -1 nogil
    cdef int settle(self) except -1 nogil
