cimport cython

cimport superscs._numpy as cnp
from superscs.cones.layout cimport Layout
from superscs.linalg.csr cimport Csr
from superscs.problem.bounds cimport Bounds


@cython.final
cdef class ConeProgram:
    cdef readonly object A
    cdef Csr entries  # of A, or None if it is an operator
    cdef readonly Csr P
    cdef readonly cnp.ndarray b, c
    cdef readonly Layout layout
    cdef Py_ssize_t m, n
    cdef readonly bint is_polyhedral  # whether all rows are equalities or inequalities
    cdef public object restated  # a chain of reductions that was made of it
    cdef Bounds known_bounds
    cdef object known_infinite

    cpdef ConeProgram twin(self)
    cdef bint has_matrices_of(self, ConeProgram other) noexcept
    cdef bint has_patterns_of(self, ConeProgram other) except -1
    cdef bint has_zeros_of(self, ConeProgram other) except -1
    cdef Bounds find_bounds(self)


cdef ConeProgram new_program(A, Csr P, cnp.ndarray b, cnp.ndarray c, Layout layout)
