cimport cython

from superscs._counts cimport Counts
from superscs.kkt.base cimport LinearSystem
from superscs.linalg.csr cimport Csr
from superscs.problem.program cimport ConeProgram


@cython.final
cdef class WorkingSet:
    cdef ConeProgram problem
    cdef LinearSystem system
    cdef Counts counts
    cdef Csr A, P
    cdef Csr scaled_A, scaled_P  # as the system takes them
    cdef double* b
    cdef double* c
    cdef bint is_factored
    cdef list buffers
    cdef bint is_stubborn  # whether it took a path to guess it, and x must still be exact
    cdef Py_ssize_t n, m, equalities, inequalities
    cdef double weight, softness, factor_work, solve_work, spent
    cdef char* is_active  # for each row, as the factors and the exchanges since have it
    cdef char* was_active  # in the factors
    cdef double* column_factor
    cdef double* step  # (dx, dy), which `solve` writes over its right-hand side
    cdef double* scaled
    cdef double* image
    cdef int exchanges, room
    cdef int* exchanged
    cdef double* columns
    cdef int answered, answer_room
    cdef int* answer_of  # for each row, the number of its answer, or -1
    cdef double* first_answer
    cdef object table, answers  # own the columns and the answers

    cdef int take(self, ConeProgram problem) except -1
    cdef int rebind(self, ConeProgram problem) except -1
    cdef bint has_factors(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef double carrying_work(self, int exchanges) noexcept nogil
    cdef double suitable_softness(self) noexcept nogil
    cdef int factor(self) except -1 nogil
    cdef void load_row(self, int i) noexcept nogil
    cdef int factor_again(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef void push(self, Py_ssize_t row, double amount) noexcept nogil
    cdef void respond(self, const double* step, double* out) noexcept nogil
    cdef void carry(self, double* values, int first) noexcept nogil
    cdef double* answer(self, Py_ssize_t row) except NULL nogil
    cdef int column(self, Py_ssize_t row, double* out) except -1 nogil
    cdef double* next_column(self) except NULL nogil
    cdef void exchange(self, Py_ssize_t row) noexcept nogil
