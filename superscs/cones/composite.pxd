cimport cython

from superscs._team cimport Team


@cython.final
cdef class Product(Team):
    cdef readonly object layout
    cdef readonly list runs
    cdef readonly Py_ssize_t size
    cdef readonly double work
    cdef list buffers
    cdef void** cone
    cdef Py_ssize_t* first_row
    cdef double* point
    cdef bint dual

    cdef int project_at(self, double* point, bint dual) except -1 nogil
