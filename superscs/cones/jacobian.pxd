cimport cython

from superscs.cones.eigen cimport Eigen
from superscs.cones.product cimport Product


@cython.final
cdef class Jacobian:
    cdef list buffers
    cdef Product triples
    cdef Eigen eigen
    cdef Py_ssize_t size, equalities, linear, second_order_count, semidefinite_count, triple_count, exponential_count
    cdef int* second_order_size
    cdef int* side
    cdef double* exponent  # of each triple: negative for a dual cone, and 1 in size for an exponential one
    cdef double* y
    cdef double* margin
    cdef double* frames  # eigenvectors, cone after cone
    cdef double* weights  # and their eigenvalues
    cdef Py_ssize_t weight_count
    cdef double* first_square
    cdef double* second_square

    cdef int move_to(self, const double* z) except -1 nogil
    cdef void times(self, const double* dz, double* dy) noexcept nogil
    cdef void take_root(self) noexcept nogil
