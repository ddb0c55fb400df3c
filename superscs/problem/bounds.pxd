cimport cython

cimport superscs._numpy as cnp


@cython.final
cdef class Bounds:
    cdef readonly cnp.ndarray lower, upper, variables, slopes
    cdef readonly bint cross
    cdef double* lower_of
    cdef double* upper_of
    cdef int* variable_of
    cdef double* slope_of
