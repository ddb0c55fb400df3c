cimport cython


@cython.final
cdef class Layout:
    cdef readonly Py_ssize_t equalities, inequalities, linear, size
    cdef readonly tuple cones
    cdef readonly bint has_matrix_cones, has_expansions, lacks_projections

    cpdef bint is_like(self, Layout other) except -1
