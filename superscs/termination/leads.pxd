cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.termination.componentwise cimport Scrutiny
from superscs.termination.criteria cimport Ray, Standing


@cython.final
cdef class Leads:
    cdef Iterate whole
    cdef readonly Scrutiny scrutiny
    cdef readonly double hiding, hidden_shortfall
    cdef Iterate best, last, nearest
    cdef double best_rank, best_moved
    cdef bint has_last
    cdef double least_ray_error
    cdef readonly double least_residual, conflict_depth

    cdef void note(self, Iterate point, Standing now, double rank, double moved) noexcept nogil
    cdef void note_near(self, Iterate point, double residual) noexcept nogil
    cdef void note_whole(self, Iterate point, Scrutiny scrutiny, double distance, double shortfall) noexcept nogil
    cdef void note_conflict(self, Ray ray) noexcept nogil
