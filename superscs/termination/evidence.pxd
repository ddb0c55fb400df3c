cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.termination.componentwise cimport PartErrors
from superscs.termination.criteria cimport Ray, Accuracy


@cython.final
cdef class Evidence:
    cdef Iterate whole
    cdef readonly PartErrors part_errors
    cdef readonly double part_ratio, part_reduced_ratio
    cdef Iterate best, last, nearest
    cdef double best_rank, best_moved
    cdef bint has_last
    cdef double least_ray_error
    cdef readonly double least_residual, conflict_depth

    cdef int note(self, Iterate point, Accuracy now, double rank, double moved) except -1 nogil
    cdef void note_near(self, Iterate point, double residual) noexcept nogil
    cdef void note_whole(self, Iterate point, PartErrors part_errors, double full_ratio,
                         double reduced_ratio) noexcept nogil
    cdef void note_conflict(self, Ray ray) noexcept nogil
