cimport cython
cimport superscs._numpy as cnp


@cython.final
cdef class Automorphisms:
    cdef bint has_mates
    cdef list buffers
    cdef Py_ssize_t rows, log_count
    cdef int* first_of
    cdef int* second_of
    cdef int* mate
    cdef double* share_of
    cdef int* log
    cdef int* base
    cdef int* top

    cdef cnp.ndarray indices(self, const int* rows, Py_ssize_t count)
    cdef void measure(self, const double* vector, double* sizes) noexcept
    cdef void turn_in_place(self, double* vector) noexcept nogil
    cdef double mean_of_axes(self, const double* vector, Py_ssize_t i) noexcept nogil
    cdef int drop_strays(self, double* vector) except -1
    cdef int drop(self, double* vector, const int* marked) except -1
