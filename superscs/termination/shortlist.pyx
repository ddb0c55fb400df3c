"""Acceptable points that have not been verified, the nearest first. Verifying each as it comes would cost too much."""

cimport cython
from superscs.problem.iterate cimport new_iterate


@cython.final
@cython.freelist(2)
cdef class Shortlist:
    def __init__(self, Py_ssize_t n, Py_ssize_t m):
        self.iterates = [new_iterate(n, m) for _ in range(<int> PLACES)]
        for k in range(<int> PLACES):
            self.pending[k].point = <void*> self.iterates[k]

    cdef bint offer(self, Iterate point, double full_ratio, double moved, double scaled_error) except -1 nogil:
        """Returns whether the point has got a place."""
        cdef int place = min(self.count, PLACES - 1)
        cdef void* room = self.pending[place].point
        if self.count == PLACES and not full_ratio < self.pending[place].full_ratio:
            return False
        while place and full_ratio < self.pending[place - 1].full_ratio:
            self.pending[place] = self.pending[place - 1]
            place -= 1
        (<Iterate> room).keep(point)
        self.pending[place] = Pending(room, full_ratio, moved, scaled_error)
        self.count = min(self.count + 1, PLACES)
        return True
