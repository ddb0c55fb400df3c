"""Indexed reads, without NumPy's 64-bit copies of the indices. They trust those to lie in the source."""

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length


def gather(cnp.ndarray source, cnp.ndarray places, cnp.ndarray out):
    """out = source[places]."""
    cdef Py_ssize_t size = length(places), i
    cdef double* x = doubles(source, 0)
    cdef int* place = ints(places, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            target[i] = x[place[i]]


def gather_signed(cnp.ndarray source, cnp.ndarray numbers, cnp.ndarray out):
    """out = sign(numbers) source[|numbers| - 1]."""
    cdef Py_ssize_t size = length(numbers), i
    cdef double* x = doubles(source, 0)
    cdef int* number = ints(numbers, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            target[i] = x[number[i] - 1] if number[i] > 0 else -x[-number[i] - 1]


def follow(cnp.ndarray source, cnp.ndarray places, cnp.ndarray weights, cnp.ndarray out):
    """out -= weights source[places], where the weights are not zero."""
    cdef Py_ssize_t size = length(places), i
    cdef double* x = doubles(source, 0)
    cdef int* place = ints(places, size)
    cdef double* weight = doubles(weights, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            if weight[i] != 0:
                target[i] -= weight[i] * x[place[i]]
