cimport cython

cimport superscs._numpy as cnp
from superscs._counts cimport Counts
from superscs.cones.composite cimport Product
from superscs.presolve.presolved cimport Presolved
from superscs.problem.bounds cimport Bounds
from superscs.problem.iterate cimport Iterate
from superscs.termination.criteria cimport Rows, Accuracy, Status
from superscs.termination.componentwise cimport Componentwise, PartErrors
from superscs.termination.residuals cimport Measures, Residuals
from superscs.linalg.csr cimport Csr


@cython.final
cdef class Candidate:
    cdef public int status
    cdef readonly Iterate vectors
    cdef public Measures measures
    cdef readonly Accuracy accuracy
    cdef readonly double part_ratio  # the factor by which its worst part misses what is sought
    cdef readonly bint is_final  # whether no other attempt can add to it

    cdef int take(self, Candidate other) except -1 nogil


@cython.final
cdef class Postsolver:
    cdef bint is_in_cones  # the time limit can leave a multiplier outside a cone that has no projection
    cdef Presolved presolved
    cdef object dropped_rows, infinite_bounds, far_bounds
    cdef Counts counts
    cdef Product cones
    cdef Residuals scaled, original
    cdef Csr A, scaled_A
    cdef Iterate projected
    cdef Candidate candidate
    cdef Componentwise componentwise
    cdef Iterate checked  # `projected`, in the problem whose parts are checked
    cdef bint is_only_scaled, is_refined, axes_follow_the_point, leaving_is_dear, rescaled
    cdef bint has_fixed_rows  # inequalities that were made equalities, and may be to blame for a conflict
    cdef bint is_polished  # whether the point meets its active rows to rounding
    cdef bint oversteps  # whether the last solution that was postsolved lies beyond a far bound
    cdef Py_ssize_t equalities, linear, dropped_count
    cdef int* dropped
    cdef double checked_cost  # the unit of its objective
    cdef double* x_scale
    cdef Bounds bounds  # with those of a box cone, and without rows of noise
    cdef Bounds own_bounds  # in the caller's rows

    cdef int project(self, Status status, Iterate point) except -1 nogil
    cdef int rehearse(self, Iterate point, Measures* out) except -1 nogil
    cdef int postsolve(self, Status status, Iterate point) except -1 nogil
    cdef double gap_rounding(self) noexcept nogil
    cdef void snap_to_bounds(self) noexcept nogil
    cdef int cancel_rounding(self) except -1 nogil
    cdef int map_back(self) except -1 nogil
    cdef int measure_parts(self, PartErrors* out) except -1 nogil
    cdef int prepare_parts(self) except -1
    cdef int normalise_ray(self) except -1 nogil
    cdef Rows rows(self) noexcept nogil
    cdef double fine_residual(self, const double* x) noexcept nogil
    cdef double small_row_error(self) noexcept nogil
    cdef bint holds_termwise(self, Status status, Iterate point, double tolerance) except -1 nogil


cdef Candidate new_candidate(Py_ssize_t n, Py_ssize_t m)
