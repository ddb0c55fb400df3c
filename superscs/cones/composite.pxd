cimport cython

cimport superscs._numpy as cnp
from superscs._team cimport Team
from superscs.cones.layout cimport Layout


@cython.final
cdef class Product(Team):
    cdef readonly Layout layout
    cdef readonly list runs
    cdef readonly Py_ssize_t size
    cdef readonly double work
    cdef list buffers
    cdef cnp.ndarray known_blocks
    cdef void** cone
    cdef Py_ssize_t* first_row
    cdef double* point
    cdef bint dual
    cdef const double* units  # of a stretched metric, or NULL

    cdef bint enter(self, double* slack, double* dual, bint of_slack, bint of_dual) except -1 nogil
    cdef int project_at(self, double* point, bint dual) except -1 nogil
    cpdef cnp.ndarray blocks(self)
