"""The vector updates of one step of conjugate gradients."""

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, length


def curvature(cnp.ndarray search, cnp.ndarray image):
    """image += search. Returns search'image."""
    cdef Py_ssize_t size = length(search), i
    cdef double* p = doubles(search, size)
    cdef double* q = doubles(image, size)
    cdef double total = 0
    with nogil:
        for i in range(size):
            q[i] += p[i]
            total += p[i] * q[i]
    return total


def advance(double step, double previous, cnp.ndarray inverse_diagonal, cnp.ndarray image, cnp.ndarray change,
            cnp.ndarray residual, cnp.ndarray search):
    """Move along the search direction, and renew it. Returns the preconditioned square of the residual."""
    cdef Py_ssize_t size = length(search), i
    cdef double* d = doubles(inverse_diagonal, size)
    cdef double* q = doubles(image, size)
    cdef double* x = doubles(change, size)
    cdef double* r = doubles(residual, size)
    cdef double* p = doubles(search, size)
    cdef double total = 0, kept
    with nogil:
        for i in range(size):
            r[i] -= step * q[i]
            total += r[i] * d[i] * r[i]
        kept = total / previous
        for i in range(size):
            x[i] += step * p[i]
            p[i] = d[i] * r[i] + kept * p[i]
    return total
