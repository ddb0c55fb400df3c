cimport cython

from superscs.linalg.ldl.storage cimport Ldl, Panel


cdef struct Run:
    int length  # of each of its columns below the diagonal, or WIDE
    int count
    int shared  # the last rows, which are the same in all its columns, if it is a block


cdef void forward_wide(Panel* panel, double* x, double* gathered) noexcept nogil
cdef void backward_wide(Panel* panel, const double* inverse, double* x, double* gathered) noexcept nogil


@cython.final
cdef class Sweep:
    cdef Ldl ldl
    cdef list buffers
    cdef int count, runs, items
    cdef Py_ssize_t entries
    cdef int* chosen
    cdef Run* run
    cdef int* item  # a column, or a wide panel
    cdef double** source  # of each item's entries
    cdef int* rows
    cdef double* values
    cdef double* gathered
    cdef double* owed

    cdef int schedule(self) except -1
    cdef int common_end(self, int column, int other, int most) noexcept nogil
    cdef Run block_from(self, int first, const int* lengths) noexcept nogil
    cdef void list_runs(self, const int* lengths) noexcept nogil
    cdef void pack(self) noexcept nogil
    cdef void forward(self, double* x) noexcept nogil
    cdef void backward(self, double* x) noexcept nogil
