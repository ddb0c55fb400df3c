cimport cython

from superscs.problem.iterate cimport Iterate
from superscs.methods.polish.working_set cimport WorkingSet
from superscs.methods.monitor cimport Monitor
from superscs.supermann.scheme cimport Proposer


@cython.final
cdef class ActiveSet:
    cdef WorkingSet working_set
    cdef Proposer mixer
    cdef list buffers
    cdef Py_ssize_t n, m, first
    cdef double* point  # (x, y)
    cdef double* step
    cdef double* slack  # b - A x
    cdef double* gradient  # of the Lagrangian
    cdef double* open
    cdef double* held
    cdef double* direction
    cdef double* memory
    cdef double error, size, noise, budget
    cdef bint is_bent, is_choosy
    cdef int fewest_wrong, setbacks, steady

    cdef bint solve(self, Iterate point, double goal, double x_goal, double budget, Monitor monitor) except -1 nogil
    cdef bint suits_factors(self, Iterate point) noexcept nogil
    cdef void begin(self, Iterate point) noexcept nogil
    cdef int measure(self) except -1 nogil
    cdef void write_defect(self) noexcept nogil
    cdef int find_open(self) except -1 nogil
    cdef int count_wrong(self) noexcept nogil
    cdef bint correct(self, Monitor monitor) except -1 nogil
    cdef int look(self, Monitor monitor) except -1 nogil
    cdef double work_by_rows(self, int wrong) noexcept nogil
    cdef int change_many(self) except -1 nogil
    cdef bint change_one_by_one(self) except -1 nogil
    cdef Py_ssize_t worst(self, bint among_active) noexcept nogil
    cdef bint let_go(self, Py_ssize_t row) except -1 nogil
    cdef bint bring_in(self, Py_ssize_t row) except -1 nogil
    cdef Py_ssize_t first_to_block(self, Py_ssize_t row) noexcept nogil
    cdef bint exchange(self, Py_ssize_t row) except -1 nogil
    cdef int complete_step(self) except -1 nogil
    cdef double move(self) except -1 nogil
    cdef void write(self, Iterate point) noexcept nogil
