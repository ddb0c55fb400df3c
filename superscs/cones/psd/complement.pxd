cimport cython

from superscs.linalg.csr cimport Csr
from superscs.linalg.ldl.storage cimport Ldl


cdef struct Entry:  # of a matrix, with the meanings of the class's arrays
    int hub, other, place, source


@cython.final
cdef class Complement:
    cdef readonly list cliques
    cdef readonly double cost  # of one `add_to`, in gathered multiplications
    cdef Csr A
    cdef list buffers
    cdef int blocks, largest
    cdef int* side
    cdef int* block_start  # a block's matrices, densest first
    cdef int* column  # of each matrix
    cdef int* entry_start  # a matrix's entries, grouped by hub
    cdef int* hub
    cdef int* other
    cdef int* place  # in the packed block
    cdef int* source  # the entry's place in A
    cdef int* slot  # an index's column in the factors of U A_j U, or -1
    cdef int* member
    cdef double* value
    cdef double* workspace

    cdef int list_block(self, int k, int first_row, int* count, int* degree, Entry* entries) except -1
    cdef void list_entries(self, int matrix, int* degree, Entry* entries) noexcept
    cdef void estimate_cost(self) noexcept
    cdef int reserve(self) except -1
    cdef void add_to(self, Ldl factor, double* target, const double* U) noexcept nogil
    cdef int factor_product(self, int j, int side, const double* U, double* left, double* right) noexcept nogil
    cdef void trace_by_entries(self, int j, int last, int side, int hubs, const double* left,
                               const double* right, double* row) noexcept nogil
    cdef void trace_lanes(self, int first, int last, const double* lanes, double* rows) noexcept nogil
    cdef void scatter(self, Ldl factor, double* target, int j, int last, const double* row,
                      Py_ssize_t stride) noexcept nogil
