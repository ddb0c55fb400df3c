"""The fused vector updates of a stage. Each works on any span of its vectors."""

cimport superscs._numpy as cnp
from superscs._buffers cimport dot, doubles, length


def inner(cnp.ndarray first, cnp.ndarray second):
    cdef Py_ssize_t size = length(first)
    cdef double* a = doubles(first, size)
    cdef double* b = doubles(second, size)
    cdef double total
    with nogil:
        total = dot(size, a, b)
    return total


def squares(double weight, cnp.ndarray point, cnp.ndarray direction):
    """The squared lengths of point, and of point + weight direction."""
    cdef Py_ssize_t size = length(point), i
    cdef double* x = doubles(point, size)
    cdef double* d = doubles(direction, size)
    cdef double before = 0, after = 0
    with nogil:
        for i in range(size):
            before += x[i] * x[i]
            after += (x[i] + weight * d[i]) * (x[i] + weight * d[i])
    return before, after


def advance(double weight, double stretch, cnp.ndarray point, cnp.ndarray direction, cnp.ndarray out,
            cnp.ndarray step):
    """out = stretch (point + weight direction), and step = out - point."""
    cdef Py_ssize_t size = length(point), i
    cdef double* x = doubles(point, size)
    cdef double* d = doubles(direction, size)
    cdef double* w = doubles(out, size)
    cdef double* s = doubles(step, size)
    with nogil:
        for i in range(size):
            w[i] = stretch * (x[i] + weight * d[i])
            s[i] = w[i] - x[i]


def blend(double first_weight, double second_weight, cnp.ndarray first, cnp.ndarray second, cnp.ndarray out):
    """out = first_weight first + second_weight second."""
    cdef Py_ssize_t size = length(out), i
    cdef double* a = doubles(first, size)
    cdef double* b = doubles(second, size)
    cdef double* target = doubles(out, size)
    with nogil:
        for i in range(size):
            target[i] = first_weight * a[i] + second_weight * b[i]


def slope(cnp.ndarray column, cnp.ndarray solution, cnp.ndarray w):
    """column'(2 solution - w)."""
    cdef Py_ssize_t size = length(w), i
    cdef double* g = doubles(column, size)
    cdef double* p = doubles(solution, size)
    cdef double* point = doubles(w, size)
    cdef double total = 0
    with nogil:
        for i in range(size):
            total += g[i] * (2 * p[i] - point[i])
    return total


def reflect(double tau, cnp.ndarray solution, cnp.ndarray column, cnp.ndarray w, cnp.ndarray resolvent,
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
