"""Smoothed projection onto the orthant."""

cimport numpy as cnp
from libc.math cimport fabs, sqrt

from superscs._buffers cimport doubles, larger, length, smaller
from superscs.cones._spectral cimport smoothed

cnp.import_array()


def smooth(cnp.ndarray z, double mu, cnp.ndarray dual, cnp.ndarray slack):
    cdef Py_ssize_t size = length(z), i
    cdef double* source = doubles(z, size)
    cdef double* u = doubles(dual, size)
    cdef double* v = doubles(slack, size)
    with nogil:
        for i in range(size):
            smoothed(source[i], mu, u + i, v + i)


def recentre(cnp.ndarray dual, cnp.ndarray slack, double floor, cnp.ndarray down):
    cdef Py_ssize_t size = length(dual), i
    cdef double* u = doubles(dual, size)
    cdef double* v = doubles(slack, size)
    cdef double* inverse = doubles(down, size)
    cdef double most = 1 / sqrt(floor), factor
    with nogil:
        for i in range(size):
            factor = smaller(sqrt(u[i] / v[i]), most / inverse[i])
            inverse[i], u[i], v[i] = inverse[i] * factor, u[i] / factor, v[i] * factor


def largest(cnp.ndarray vector):
    cdef Py_ssize_t size = length(vector), i
    cdef double* x = doubles(vector, size)
    cdef double even = 0, odd = fabs(x[size - 1]) if size else 0
    with nogil:
        for i in range(0, size - 1, 2):
            even, odd = larger(even, fabs(x[i])), larger(odd, fabs(x[i + 1]))
    return larger(even, odd)


def mismatch(cnp.ndarray z, cnp.ndarray total, double mu):
    cdef Py_ssize_t size = length(z), i
    cdef double* source = doubles(z, size)
    cdef double* target = doubles(total, size)
    cdef double worst = 0
    with nogil:
        for i in range(size):
            worst = larger(worst, fabs(sqrt(source[i] * source[i] + 4 * mu) - target[i]))
    return worst
