cimport cython

from superscs.problem.iterate cimport Iterate


cdef enum:
    PLACES = 3


cdef struct Pending:
    void* point
    double full_ratio, moved, scaled_error


@cython.final
cdef class Shortlist:
    cdef list iterates
    cdef Pending pending[PLACES]
    cdef int count

    cdef bint offer(self, Iterate point, double full_ratio, double moved, double scaled_error) except -1 nogil
