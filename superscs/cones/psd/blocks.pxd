cimport cython

from superscs.cones.psd.eigen cimport Eigen
from superscs.cones.psd.jacobi cimport Jacobi


@cython.final
cdef class Blocks:
    cdef object buffers
    cdef Eigen eigen
    cdef Jacobi jacobi
    cdef int count
    cdef Py_ssize_t first_abreast, end_abreast  # the blocks that `jacobi` holds
    cdef Py_ssize_t size, area
    cdef int* side
    cdef double* first
    cdef double* second

    cdef void decompose(self, Py_ssize_t k, const double* packed, bint with_vectors) noexcept nogil
    cdef void project(self, double* x) noexcept nogil
    cdef void smooth(self, const double* source, double mu, double leeway, double* u, double* v) noexcept nogil
    cdef double mismatch(self, const double* source, const double* target, double mu) noexcept nogil
    cdef bint recentre(self, const double* source, double mu, double turn, double* F, double* u) noexcept nogil
    cdef void transform(self, double* G, bint transposed, double* x) noexcept nogil
    cdef void transform_at(self, double* G, const int* starts, double* x) noexcept nogil
    cdef void squares(self, double* F, double* U) noexcept nogil
    cdef double largest(self, const double* x) noexcept nogil
