from superscs._buffers cimport dot


cdef inline void rotate(int size, const double* w, double sign, double* x) noexcept nogil:
    """x = H x, or its inverse for sign = -1. H is the hyperbolic rotation that takes (1, 0) to w."""
    cdef double along = sign * dot(size - 1, w + 1, x + 1), step = sign * (x[0] + along / (1 + w[0]))
    cdef int i
    x[0] = w[0] * x[0] + along
    for i in range(1, size):
        x[i] += step * w[i]
