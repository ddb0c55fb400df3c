# Symmetric matrices as lower triangles packed by column, with sqrt(2) off the diagonal.

from libc.math cimport M_SQRT1_2, M_SQRT2
from scipy.linalg.cython_blas cimport dgemm


cdef enum:
    LARGEST_FULL = 96  # up to this order full products beat triangular ones with fewer flops


cdef inline Py_ssize_t packed(Py_ssize_t side) noexcept nogil:
    return side * (side + 1) // 2


cdef inline void unpack(Py_ssize_t side, const double* source, double* matrix) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(side):
        matrix[j * side + j] = source[0]
        for i in range(1, side - j):
            matrix[j * side + j + i] = source[i] * M_SQRT1_2
        source += side - j


cdef inline void pack(Py_ssize_t side, const double* matrix, double* target, bint add) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(side):
        target[0] = matrix[j * side + j] + (target[0] if add else 0)
        for i in range(1, side - j):
            target[i] = matrix[j * side + j + i] * M_SQRT2 + (target[i] if add else 0)
        target += side - j


cdef inline void mirror(Py_ssize_t side, double* matrix) noexcept nogil:
    cdef Py_ssize_t i, j
    for j in range(side):
        for i in range(j + 1, side):
            matrix[i * side + j] = matrix[j * side + i]


cdef inline void product(char* left, char* right, int side, double* a, double* b, double* out) noexcept nogil:
    cdef double one = 1, zero = 0
    dgemm(left, right, &side, &side, &side, &one, a, &side, b, &side, &zero, out, &side)
