cimport cython

from superscs.problem.iterate cimport Iterate


cdef enum:
    PLACES = 3


cdef struct Candidate:
    void* point
    double distance, moved, scaled_error


@cython.final
cdef class Shortlist:
    cdef list iterates
    cdef Candidate candidates[PLACES]
    cdef int count

    cdef bint offer(self, Iterate point, double distance, double moved, double scaled_error) noexcept nogil
