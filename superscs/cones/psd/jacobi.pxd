cimport cython

from superscs._memory cimport Block


cdef enum:
    ABREAST = 16  # matrices at a time. With fewer, each rotation would wait for its square roots
    FEWEST_ABREAST = 8  # fewer are quicker one by one, and so are fewer than twice their order
    LARGEST_ABREAST = ABREAST // 2  # order


@cython.final
cdef class Jacobi:
    cdef Block memory
    cdef int side
    cdef double* matrices
    cdef double* vectors
    cdef double sizes[ABREAST]

    cdef void decompose(self, int side, int count, const double* packed, bint with_vectors) noexcept nogil
    cdef void load(self, int count, const double* packed) noexcept nogil
    cdef void fetch(self, int lane, double* values, double* vectors) noexcept nogil
