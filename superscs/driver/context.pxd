cimport cython

from superscs.methods.monitor cimport Monitor


@cython.final
cdef class Context:
    cdef readonly object settings
    cdef readonly dict tolerances
    cdef readonly Monitor monitor
    cdef readonly object log  # None if nobody reads it
    cdef readonly double began, setup_seconds
    cdef object method  # the last that ran
    cdef readonly object history  # once there is more than one attempt
    cdef tuple attempts, reductions  # the names that `info` lists
