"""Fused vector updates of the stages' operators."""

cimport numpy as cnp
from libc.math cimport M_SQRT2

from superscs._buffers cimport doubles, length

cnp.import_array()


def add_data(cnp.ndarray products, Py_ssize_t n, double tau, cnp.ndarray h, double mu, cnp.ndarray offset):
    """Turn (Px + A'y, Ax) into (Px + A'y, -Ax) + tau h + mu offset."""
    cdef Py_ssize_t size = length(h), i
    cdef double* out = doubles(products, size)
    cdef double* data = doubles(h, size)
    cdef double* shift = doubles(offset, size)
    with nogil:
        for i in range(n):
            out[i] = (tau * data[i] + out[i]) + mu * shift[i]
        for i in range(n, size):
            out[i] = (tau * data[i] - out[i]) + mu * shift[i]


def weigh(cnp.ndarray solution, double theta, cnp.ndarray ray, Py_ssize_t free, cnp.ndarray out):
    """solution += theta ray, and out is that times sqrt(2) on the free entries and 2 on the others."""
    cdef Py_ssize_t size = length(ray), i
    cdef double* r = doubles(solution, size)
    cdef double* g = doubles(ray, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            r[i] += theta * g[i]
            target[i] = (M_SQRT2 if i < free else 2) * r[i]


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


def shift(cnp.ndarray start, double distance, cnp.ndarray direction, cnp.ndarray out):
    """out = start + distance direction."""
    cdef Py_ssize_t size = length(start), i
    cdef double* x = doubles(start, size)
    cdef double* d = doubles(direction, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            target[i] = x[i] + distance * d[i]
