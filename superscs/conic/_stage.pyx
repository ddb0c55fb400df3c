"""The fused vector update of an exact stage."""

cimport numpy as cnp

from superscs._buffers cimport doubles, length

cnp.import_array()


def reflect(cnp.ndarray solution, double tau, cnp.ndarray column, cnp.ndarray w, cnp.ndarray resolvent,
            cnp.ndarray out):
    """resolvent = solution - tau column, and out = 2 resolvent - w."""
    cdef Py_ssize_t size = length(w), i
    cdef double* p = doubles(solution, size)
    cdef double* g = doubles(column, size)
    cdef double* point = doubles(w, size)
    cdef double* u = doubles(resolvent, size)
    cdef double* z = doubles(out, size)
    with nogil:
        for i in range(size):
            u[i] = p[i] - tau * g[i]
            z[i] = 2 * u[i] - point[i]
