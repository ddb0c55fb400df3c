cdef class Eigen:
    cdef object buffers
    cdef int work_size, index_size
    cdef double* values
    cdef double* vectors
    cdef double* off
    cdef double* reflectors
    cdef double* work
    cdef int* indices

    cdef void decompose(self, int side, double* matrix, bint with_vectors) noexcept nogil
    cdef int smaller_side(self, int side, double* matrix, double** values, double** vectors) noexcept nogil
    cdef void some_pairs(self, int side, double* matrix, int first, int count, double** values,
                         double** vectors) noexcept nogil
    cdef void all_values(self, int side, double* out) noexcept nogil
    cdef bint reduce(self, int side, double* matrix) noexcept nogil
    cdef void reflect(self, int side, double* matrix, int count, double* vectors) noexcept nogil
    cdef void check(self, int side, int info) noexcept nogil
