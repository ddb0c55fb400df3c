cimport cython


@cython.final
cdef class Limits:
    cdef readonly double entries, effort, flops
