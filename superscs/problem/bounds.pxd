cimport cython

from superscs._memory cimport Block


@cython.final
@cython.no_gc
cdef class Bounds:
    cdef Block memory
    cdef int rows, columns
    cdef readonly bint cross
    cdef double* lower_of
    cdef double* upper_of
    cdef int* variable_of
    cdef double* slope_of
