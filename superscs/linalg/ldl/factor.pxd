cimport cython
from cpython.pythread cimport PyThread_type_lock

from superscs.linalg.ldl.storage cimport Ldl, Panel


cdef struct Reach:  # the part of a panel that a batch of updates changes
    int first  # row and column
    int last_column, last_row


@cython.final
cdef class Factorer:
    cdef Ldl ldl
    cdef list buffers
    cdef int batched, repaired
    cdef Reach reach
    cdef double noise
    cdef int* local
    cdef double* least
    cdef double* pivot
    cdef double* mass
    cdef double* batch
    cdef double* batch_pivot
    cdef double* weighted
    cdef double* product

    cdef void factor_all(self) noexcept nogil
    cdef void form(self, int s, const int* task, PyThread_type_lock* lock, char* ready) noexcept nogil
    cdef void subtract(self, const double* source, int stride, const double* pivots, int height,
                       int width, int depth, double* target, int target_stride, double keep) noexcept nogil
    cdef void flush(self, Panel* target) noexcept nogil
    cdef inline void note_reach(self, Reach new) noexcept nogil
    cdef inline void update_by_column(self, Panel* target, const Panel* source, int begin, int end) noexcept nogil
    cdef inline double divide(self, Panel* panel, Py_ssize_t j, double noise) noexcept nogil
    cdef void update(self, Panel* target, Panel* source, int begin, int end) noexcept nogil
    cdef void factor_columns(self, Panel* panel, int low, int high) noexcept nogil
