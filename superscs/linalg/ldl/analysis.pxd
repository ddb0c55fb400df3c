cimport cython


@cython.final
cdef class Limits:
    cdef readonly double entries, effort, flops
    cdef public double deadline, dissected_flops

    cpdef check_time(self, double needed=*)
