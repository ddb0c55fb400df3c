cimport cython

cimport superscs._numpy as cnp


@cython.final
@cython.no_gc
cdef class Pattern:  # what matrices with the same index arrays share
    cdef object starts, indices  # each is an array or a block
    cdef cnp.ndarray schedule, runs
    cdef bint knows_runs, is_full


@cython.final
@cython.no_gc
cdef class Csr:
    cdef readonly int rows, columns, nnz
    cdef Pattern pattern
    cdef object values  # an array or a block
    cdef cnp.ndarray pairs
    cdef bint is_full  # known once the rows are sorted
    cdef bint is_free_of_noise  # once presolve has found that, for the next b or c
    cdef int* start
    cdef int* index
    cdef int* schedule  # of the rows in products, once they are sorted
    cdef int* runs  # for each row, where its longest run of neighbouring columns starts and ends, if runs pay
    cdef double* value

    cpdef fault(self)
    cdef Csr alike(self)
    cdef Csr sharing_pattern(self)
    cpdef bint has_pattern_of(self, Csr other) except -1
    cpdef Csr transposed(self)
    cpdef Csr plus_transpose(self, double off_diagonal)
    cdef void scale_into(self, const double* left, const double* right, double* target) noexcept nogil
    cdef void write_diagonal(self, double* target) noexcept nogil
    cdef int find_runs(self) except -1
    cdef int sort_rows(self) except -1
    cdef void times(self, const double* x, double* out) noexcept nogil
    cdef void times_transposed(self, const double* y, double* out) noexcept nogil
    cdef void both(self, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil


cdef Csr new_csr(int rows, int columns, Py_ssize_t room)
cdef Csr csr_on(int columns, cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray data)
cdef cnp.ndarray schedule_of(Csr A, const int* marks, int mark)
cdef void add_product(Csr A, const int* schedule, const double* x, double* out) noexcept nogil
cdef void subtract_transposed(Csr A, const int* schedule, const double* y, double* out) noexcept nogil
