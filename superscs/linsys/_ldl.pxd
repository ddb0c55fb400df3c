cimport numpy as cnp


cdef struct Panel:
    double* values  # height by width, column after column
    int* rows
    int first, width, height


cdef inline int find(const Panel* panel, int row) noexcept nogil:
    """Where a panel keeps one of its rows."""
    cdef int at = row - panel.first, span = panel.height, half
    if at < span and panel.rows[at] == row:
        return at
    at = 0
    while span > 1:
        half = span >> 1
        at += half if panel.rows[at + half] <= row else 0
        span -= half
    return at


cdef class Ldl:
    cdef readonly int size
    cdef readonly cnp.ndarray ranks
    cdef list buffers
    cdef int panels, batched, tallest, widest
    cdef Py_ssize_t entries
    cdef Panel* panel
    cdef int* order
    cdef int* rank
    cdef int* owner
    cdef int* local
    cdef int* head
    cdef int* link
    cdef int* cursor
    cdef double* values
    cdef double* pivot
    cdef double* inverse
    cdef double* mass
    cdef double* least
    cdef double* gathered
    cdef double* batch
    cdef double* batch_pivot
    cdef double* weighted
    cdef double* product
    cdef double noise
    cdef int repaired

    cdef void* allocate(self, Py_ssize_t count, Py_ssize_t itemsize) except NULL
    cdef void subtract(self, const double* source, int stride, const double* pivots, int height,
                       int width, int depth, double* target, int target_stride,
                       double keep) noexcept nogil
    cdef void flush(self, Panel* target) noexcept nogil
    cdef void update(self, Panel* target, Panel* source, int begin, int end) noexcept nogil
    cdef void factor_columns(self, Panel* panel, int low, int high) noexcept nogil
    cdef void schedule(self, int s, int begin) noexcept nogil
    cdef void forward(self, double* x) noexcept nogil
    cdef void backward(self, double* x) noexcept nogil
