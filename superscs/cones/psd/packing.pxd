# Symmetric matrices as lower triangles packed by column, with sqrt(2) off the diagonal.

from libc.math cimport M_SQRT1_2, M_SQRT2
from scipy.linalg.cython_blas cimport dgemm


cdef enum:
    LARGEST_FULL = 96  # up to this order full products beat triangular ones with fewer flops
    LARGEST_TINY = 5  # up to this order a call to BLAS costs more than the product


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


cdef inline void tiny_product(Py_ssize_t side, bint left_turned, bint right_turned, const double* a, const double* b,
                              double* out) noexcept nogil:
    cdef double left[LARGEST_TINY * LARGEST_TINY]
    cdef double column[LARGEST_TINY]
    cdef double weight
    cdef Py_ssize_t i, j, k
    for k in range(side):
        for i in range(side):
            left[k * side + i] = a[i * side + k] if left_turned else a[k * side + i]
    for j in range(side):
        for i in range(side):
            column[i] = 0
        for k in range(side):
            weight = b[k * side + j] if right_turned else b[j * side + k]
            for i in range(side):
                column[i] += weight * left[k * side + i]
        for i in range(side):
            out[j * side + i] = column[i]


cdef inline void product(char* left, char* right, int side, double* a, double* b, double* out) noexcept nogil:
    """Of square matrices, each plain, "N", or transposed, "T". A constant order lets the compiler unroll the loops."""
    cdef double one = 1, zero = 0
    cdef bint left_turned = left[0] == b"T", right_turned = right[0] == b"T"
    if side == 2:
        tiny_product(2, left_turned, right_turned, a, b, out)
    elif side == 3:
        tiny_product(3, left_turned, right_turned, a, b, out)
    elif side == 4:
        tiny_product(4, left_turned, right_turned, a, b, out)
    elif side <= LARGEST_TINY:
        tiny_product(side, left_turned, right_turned, a, b, out)
    else:
        dgemm(left, right, &side, &side, &side, &one, a, &side, b, &side, &zero, out, &side)
