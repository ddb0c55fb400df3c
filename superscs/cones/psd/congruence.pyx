"""Congruences of a packed symmetric matrix, in place. `first` and `second` are room for a full matrix each.

If the matrix is sparse, as a slack often is, or few entries of the result are wanted, one dense product is enough.
"""

from libc.math cimport M_SQRT1_2, M_SQRT2
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dsyr2k, dtrmm

from superscs.cones.psd.packing cimport LARGEST_FULL, mirror, pack, product, unpack
from superscs._triangle cimport triangle_size

cdef int LEAST_SPARSE = 24  # the order from which sparsity pays
cdef double SPARSE = 0.1  # the share of the entries up to which it does
cdef int STRIP = 64  # columns of a triangle in one product


cdef void half_product(int side, double* G, bint transposed, const double* x, double* L, double* out) noexcept nogil:
    """G L, or L G if `transposed`, where X = L + L'."""
    cdef double one = 1
    cdef Py_ssize_t j
    unpack(side, x, L)
    for j in range(side):
        L[j * side + j] *= 0.5
    memcpy(out, G, <Py_ssize_t> side * side * sizeof(double))
    dtrmm("L" if transposed else "R", "L", "N", "N", &side, &side, &one, L, &side, out, &side)


cdef void sparse_congruence(int side, double* G, const double* x, double* out, double* GX) noexcept nogil:
    cdef double weight, one = 1, zero = 0
    cdef Py_ssize_t i, j
    cdef int step = 1, first, height, width
    memset(GX, 0, <Py_ssize_t> side * side * sizeof(double))
    for j in range(side):
        for i in range(j, side):
            if x[i - j] != 0:
                weight = x[i - j] * (1 if i == j else M_SQRT1_2)
                daxpy(&side, &weight, G + i * side, &step, GX + j * side, &step)
                if i != j:
                    daxpy(&side, &weight, G + j * side, &step, GX + i * side, &step)
        x += side - j
    first = 0
    while first < side:
        height, width = side - first, min(STRIP, side - first)
        dgemm("N", "T", &height, &width, &side, &one, GX + first, &side, G + first, &side, &zero,
              out + <Py_ssize_t> first * side + first, &side)
        first += width


cdef void congruence(int side, double* G, bint transposed, double* x, double* first, double* second) noexcept nogil:
    """X = G X G', or G' X G."""
    cdef char* plain = "T" if transposed else "N"
    cdef double one = 1, zero = 0
    cdef bint may_be_sparse = side >= LEAST_SPARSE and not transposed
    cdef Py_ssize_t i, filled = 0
    if may_be_sparse:
        for i in range(triangle_size(side)):
            filled += x[i] != 0
    if may_be_sparse and filled < SPARSE * triangle_size(side):
        sparse_congruence(side, G, x, first, second)
    elif side <= LARGEST_FULL:
        unpack(side, x, first)
        mirror(side, first)
        product(plain, "N", side, G, first, second)
        product("N", "N" if transposed else "T", side, second, G, first)
    else:
        half_product(side, G, transposed, x, first, second)
        dsyr2k("L", plain, &side, &side, &one, second, &side, G, &side, &zero, first, &side)
    pack(side, first, x, False)


cdef void congruence_at(int side, double* G, const int* starts, double* x, double* first,
                        double* second) noexcept nogil:
    """X = G' X G, at least in the entries whose rows of a matrix with these `starts` are not empty."""
    cdef Py_ssize_t i, j, wanted = 0
    cdef int step = 1
    if side >= LEAST_SPARSE:
        for i in range(triangle_size(side)):
            wanted += starts[i + 1] > starts[i]
    if side < LEAST_SPARSE or wanted >= SPARSE * triangle_size(side):
        congruence(side, G, True, x, first, second)
        return
    half_product(side, G, True, x, first, second)
    memset(x, 0, triangle_size(side) * sizeof(double))
    for j in range(side):
        for i in range(j, side):
            if starts[i - j + 1] > starts[i - j]:
                x[i - j] = (1 if i == j else M_SQRT2) * (ddot(&side, G + i * side, &step, second + j * side, &step)
                                                         + ddot(&side, G + j * side, &step, second + i * side, &step))
        x, starts = x + side - j, starts + side - j
