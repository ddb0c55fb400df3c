"""What an attempt leaves to go on from, if it ends without a proof. Nothing is claimed of any of it."""

cimport cython
from libc.math cimport INFINITY
from superscs.problem.iterate cimport new_iterate

cdef double ROUGH = 1e-2  # a certificate with a larger scaled residual says nothing of how deep a conflict is


@cython.final
@cython.freelist(2)
cdef class Evidence:
    """Three points of the scaled problem: the `best` by rank, the `last` with a positive tau, and, of those at which
    tau was falling, the `nearest` to feasible. `conflict_depth` is that of the best certificate the path headed for.
    """

    def __init__(self, Py_ssize_t n, Py_ssize_t m, double eps_infeas):
        self.best, self.last, self.nearest = new_iterate(n, m), new_iterate(n, m), new_iterate(n, m)
        self.best_rank = self.least_residual = self.conflict_depth = INFINITY
        self.whole = new_iterate(n, m)
        self.least_ray_error = ROUGH / eps_infeas

    cdef int note(self, Iterate point, Accuracy now, double rank, double moved) except -1 nogil:
        if now.residual < INFINITY:
            self.last.keep(point)
            self.has_last = True
        if rank < self.best_rank:
            self.best.keep(point)
            self.best_rank, self.best_moved = rank, moved
        return 0

    cdef void note_near(self, Iterate point, double residual) noexcept nogil:
        """A point in the cones."""
        if residual < self.least_residual:
            self.nearest.take(point)
            self.least_residual = residual

    cdef void note_whole(self, Iterate point, PartErrors part_errors, double full_ratio,
                         double reduced_ratio) noexcept nogil:
        """A point that is acceptable as a whole, and the misses of its parts. The least error shows the most."""
        cdef double error = part_errors.beside.share * part_errors.lightest
        if not self.part_ratio or error < self.part_errors.beside.share * self.part_errors.lightest:
            if full_ratio > 1:  # else nothing is left to refine, and a large point takes no memory
                self.whole.take(point)
            self.part_errors, self.part_ratio, self.part_reduced_ratio = part_errors, full_ratio, reduced_ratio

    cdef void note_conflict(self, Ray ray) noexcept nogil:
        if ray.is_path_heading_here and ray.scaled_error < self.least_ray_error:
            self.least_ray_error, self.conflict_depth = ray.scaled_error, ray.depth

    def whole_point(self):
        return self.whole.point() if self.part_ratio > 1 else None

    def last_point(self):
        return self.last.point() if self.has_last else None

    def nearest_point(self):
        return self.nearest.point() if self.least_residual < INFINITY else None
