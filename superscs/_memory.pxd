cimport numpy as cnp

cdef enum:
    LEAST_POOLED = 4096  # bytes; the system's allocator keeps smaller blocks at hand

cdef cnp.ndarray pooled(cnp.npy_intp size, int kind, Py_ssize_t itemsize, bint cleared)
