cimport cython

cimport superscs._numpy as cnp
from superscs.linalg.csr cimport Csr

cpdef enum:
    WINDOW = 1024  # rows

ctypedef fused real:
    float
    double


@cython.final
cdef class Sliced:
    cdef readonly int rows, windows
    cdef readonly bint is_double
    cdef readonly object works  # for each window, the entries that it reads
    cdef list arrays
    cdef cnp.int64_t* first_slice  # of each window
    cdef cnp.int64_t* start  # of each slice, among the entries
    cdef unsigned short* target  # for each lane of each slice, its row in the window
    cdef int* index
    cdef void* value
    cdef const double* sums

    cdef (Py_ssize_t, Py_ssize_t) lay_out(self, Csr A, const double* left, const double* right) noexcept nogil
    cdef inline void write(self, Csr A, int row, const double* left, const double* right, Py_ssize_t at,
                           int stride) noexcept nogil


cdef void multiply(Sliced A, int window, const real* x, real* sums) noexcept nogil
