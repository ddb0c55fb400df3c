cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.problem.sizes cimport Sizes
from superscs.linalg.csr cimport Csr


cpdef enum Test:
    ROW = 0  # that Ax + s = b
    COLUMN = 1  # that Px + A'y + c = 0
    CONE = 2  # that y's = 0


cdef struct Miss:  # the worst of some tests
    double share  # an error over what it is measured against
    Test test
    Py_ssize_t place  # a variable, or a row, which for a cone is its first


cdef struct PartErrors:
    Miss own  # against each part's own terms
    Miss beside  # against the lightest cost
    double total  # of the errors
    double rest  # the objective without its largest terms, if they dwarf it. Else 0
    double rest_of_costs  # what that rest would be if each of its variables had the usual weight among them
    double lightest, usual  # the least weight of a cost, and their geometric mean
    double light  # the lightest that termination waits for
    Py_ssize_t costs  # the number of variables that have one


@cython.final
cdef class Componentwise:
    cdef readonly Sizes sizes
    cdef Csr P
    cdef list buffers
    cdef double* c
    cdef double* y
    cdef double* s
    cdef double* residual
    cdef double* terms
    cdef double* by_row  # Ax, and then weights of the rows
    cdef double* by_column  # A'y
    cdef double* felt
    cdef double* costs
    cdef double* diagonal  # of P
    cdef double* settled
    cdef int* blocks
    cdef Py_ssize_t n, m, equalities, block_count

    cdef PartErrors measure_parts(self, Iterate point) noexcept nogil
    cdef void check_rows(self, PartErrors* out) noexcept nogil
    cdef void add_up_objective(self, const double* x, PartErrors* out) noexcept nogil
    cdef void find_rest(self, const double* x, PartErrors* out) noexcept nogil
    cdef double add_up_columns(self, double lightest, Py_ssize_t costs) noexcept nogil
    cdef void check_columns(self, double least_weight, PartErrors* out) noexcept nogil
    cdef void check_cones(self, double least_weight, PartErrors* out) noexcept nogil
    cdef double multiplier_size(self, Py_ssize_t row) noexcept nogil
