"""The norms behind the stopping tests, in a problem's scaled units and its original ones at once."""

cimport numpy as cnp
from libc.math cimport fabs

from superscs._buffers cimport dot, doubles, larger, length

cnp.import_array()


def norms(double weight, cnp.ndarray first, cnp.ndarray second, cnp.ndarray data, cnp.ndarray units,
          cnp.ndarray point, cnp.ndarray residual):
    """residual = first + second + weight data. Returns point'residual, and then, scaled and times
    `units`, the largest entries of residual, first, second, weight data and first + second."""
    cdef Py_ssize_t size = length(data), i
    cdef double* a = doubles(first, size)
    cdef double* b = doubles(second, size)
    cdef double* c = doubles(data, size)
    cdef double* unit = doubles(units, size)
    cdef double* p = doubles(point, size)
    cdef double* r = doubles(residual, size)
    cdef double entry[5]
    cdef double scaled[5]
    cdef double original[5]
    cdef double product
    cdef int k
    with nogil:
        for k in range(5):
            scaled[k] = original[k] = 0
        for i in range(size):
            entry[1], entry[2], entry[3], entry[4] = a[i], b[i], weight * c[i], a[i] + b[i]
            r[i] = entry[0] = entry[4] + entry[3]
            for k in range(5):
                scaled[k] = larger(scaled[k], fabs(entry[k]))
                original[k] = larger(original[k], fabs(entry[k]) * unit[i])
        product = dot(size, p, r)
    return product, scaled, original


def row_error(cnp.ndarray residual, cnp.ndarray b, double tau, cnp.ndarray units, double absolute,
              double relative, double shared):
    """The largest |residual_i| / (absolute + relative max(shared, |tau b_i|)), in original units."""
    cdef Py_ssize_t size = length(b), i
    cdef double* r = doubles(residual, size)
    cdef double* bound = doubles(b, size)
    cdef double* unit = doubles(units, size)
    cdef double worst = 0, allowed
    with nogil:
        for i in range(size):
            allowed = absolute + relative * larger(shared, tau * fabs(bound[i]) * unit[i])
            if fabs(r[i]) * unit[i] > worst * allowed:
                worst = fabs(r[i]) * unit[i] / allowed
    return worst
