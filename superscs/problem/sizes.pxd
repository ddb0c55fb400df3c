cimport cython

from superscs.cones.automorphisms cimport Automorphisms
from superscs.linalg.csr cimport Csr


@cython.final
cdef class Sizes:
    cdef readonly Automorphisms axes  # None if all rows are linear
    cdef Csr A  # along those axes, like b
    cdef list buffers
    cdef double* b
    cdef double* variables
    cdef double* rows
    cdef double* floors
    cdef int* row_layer
    cdef int* column_layer
    cdef Py_ssize_t n, m, linear

    cdef void measure(self, const double* x) noexcept nogil
    cdef void reach_rows(self, int layer) noexcept nogil
    cdef void reach_within_cones(self, int layer) noexcept nogil
    cdef Py_ssize_t reach_variables(self, int layer, const double* x) noexcept nogil
    cdef double terms(self, Py_ssize_t row) noexcept nogil
    cdef bint is_empty(self, Py_ssize_t row) noexcept nogil
