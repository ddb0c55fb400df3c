from cpython.time cimport perf_counter

cimport superscs._numpy as cnp


cdef struct Panel:
    double* values  # height by width, column after column
    int* rows
    Py_ssize_t updates  # where its updates start; they end where the next panel's start
    int first, width, height


cdef struct Update:  # rows begin..end-1 of the source are columns of the panel that it updates
    int source, begin, end


cdef enum:
    BLAS_WORK = 400  # below this many multiplications a call to BLAS costs more than it saves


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
    cdef double deadline  # if it is set, a factorisation skips its large products from then on, and `is_cut_short`
    cdef bint is_cut_short
    cdef readonly int size, panels
    cdef list buffers
    cdef int tallest, widest
    cdef Py_ssize_t entries
    cdef Panel* panel
    cdef Update* update
    cdef int* order
    cdef int* rank
    cdef int* owner
    cdef double* values
    cdef double* pivot
    cdef double* inverse

    cdef int lay_out(self, int size, int* order, int panels, const int* first, const cnp.int64_t* row_start,
                     int* row) except -1
    cdef int list_updates(self) except -1
    cdef void load_from(self, Py_ssize_t count, const cnp.int64_t* places, const double* values) noexcept nogil


cdef Ldl one_panel(int size)


cdef inline bint is_late(Ldl ldl) noexcept nogil:
    if ldl.deadline and perf_counter() > ldl.deadline:
        ldl.is_cut_short = True
    return ldl.is_cut_short
