cimport cython

cimport superscs._numpy as cnp
from superscs.linalg.csr cimport Csr


cdef Py_ssize_t count_entries(Csr A, const int* node) noexcept
cdef void write_pattern(Csr A, const int* node, int* row, int* column) noexcept


@cython.final
cdef class Rows:
    cdef Csr A
    cdef list buffers
    cdef int kept
    cdef int* node
    cdef int* rank  # of each column
    cdef int* kept_row
    cdef int* kept_rank
    cdef int* folded  # the schedule of those rows
    cdef double* over_columns

    cdef double* fill(self, double* out) noexcept nogil
    cdef void reduce(self, const double* rhs, double* ranked) noexcept nogil
    cdef void expand(self, const double* ranked, const double* rhs, double* solution) noexcept nogil
