cimport cython


@cython.final
cdef class Layout:
    cdef readonly Py_ssize_t equalities, inequalities, linear, size
    cdef readonly tuple cones
    cdef readonly bint has_matrix_cones

    cpdef bint is_like(self, Layout other) except -1
