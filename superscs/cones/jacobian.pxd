cimport cython


cdef inline double slope(double high, double low) noexcept nogil:
    """Of max(., 0) between two eigenvalues."""
    if (high > 0) == (low > 0):
        return high > 0
    return high / (high - low) if high > 0 else low / (low - high)


cdef class Jacobian:
    cdef list buffers
    cdef Py_ssize_t count, weight_count
    cdef int* sizes
    cdef double* frames  # eigenvectors, cone after cone
    cdef double* weights  # and their eigenvalues

    cdef int move_to(self, const double* z, double* y, double* margins) except -1 nogil
    cdef void times(self, const double* dz, double* dy) noexcept nogil


@cython.final
cdef class ProductJacobian:
    cdef list buffers, parts
    cdef void** part
    cdef Py_ssize_t* first_row
    cdef Py_ssize_t size, equalities, linear, count
    cdef double* weights  # of the linear rows
    cdef double* y
    cdef double* margin

    cdef int move_to(self, const double* z) except -1 nogil
    cdef void times(self, const double* dz, double* dy) noexcept nogil
