cimport cython

from superscs.linalg.csr cimport Csr


@cython.final
cdef class Resolvent:
    cdef object table
    cdef Csr P
    cdef Py_ssize_t n, free, linear, size
    cdef double* z
    cdef double* u  # the smoothed projection of z
    cdef double* v  # and its slack
    cdef double* total  # u + v on the tangent, and scratch space
    cdef double* r
    cdef double* defect
    cdef double* h  # (c, b)
    cdef double* offset
    cdef double* centre
    cdef double* slack  # of the centre
    cdef double* image  # Q(centre)
    cdef double* k
    cdef double* ray  # centre - k
    cdef double* start  # the tangent's z at the centre's mu
    cdef double* dz  # its derivative by sigma
    cdef double* dw  # that of u + v
    cdef double* excess  # what u + v must gain there, on the orthant, where a pair may lie off the path
    cdef double* Px
    cdef double* Pk
    cdef double* deviation  # of x from a multiple of the centre's
    cdef double slope, kPk, centre_offset
    cdef double mu  # of the centre

    cdef void take(self, const double* x, double level, double stretch) noexcept nogil
    cdef double adopt(self, double mu, double x_stretch) noexcept nogil
    cdef void forget_pairs(self) noexcept nogil
    cdef void origin(self, double* z) noexcept nogil
    cdef void complete_Q(self, const double* u, double mu, bint minus_v) noexcept nogil
    cdef void keep_image(self, const double* centre) noexcept nogil
    cdef double keep_column(self) noexcept nogil
    cdef void finish(self, double mu, double* out) noexcept nogil
    cdef void weigh(self, double theta, double* out) noexcept nogil
    cdef void linear_step(self, double product, double* out) noexcept nogil
    cdef void tangent_defect(self) noexcept nogil
    cdef void add_excess(self) noexcept nogil
    cdef void keep_tangent(self) noexcept nogil
    cdef void correct_tangent(self) noexcept nogil
    cdef double follow(self, double sigma, double level) noexcept nogil
