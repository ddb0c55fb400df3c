cimport superscs._numpy as cnp


cdef class Csr:
    cdef readonly int rows, columns, nnz
    cdef readonly cnp.ndarray indptr, indices, data
    cdef cnp.ndarray pairs
    cdef list shared  # the rows' schedule and runs, among matrices of one pattern
    cdef bint is_full  # known once the rows are sorted
    cdef int* start
    cdef int* index
    cdef int* schedule  # of the rows in products, once they are sorted
    cdef int* runs  # for each row, where its longest run of neighbouring columns starts and ends, if runs pay
    cdef double* value

    cdef int find_runs(self) except -1
    cdef int sort_rows(self) except -1
    cdef void times(self, const double* x, double* out) noexcept nogil
    cdef void times_transposed(self, const double* y, double* out) noexcept nogil
    cdef void both(self, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil


cdef cnp.ndarray schedule_of(Csr A, const int* marks, int mark)
cdef void add_product(Csr A, const int* schedule, const double* x, double* out) noexcept nogil
cdef void subtract_transposed(Csr A, const int* schedule, const double* y, double* out) noexcept nogil
