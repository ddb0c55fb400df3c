# The products of a `Csr` with vectors: by runs of columns, as a full matrix, or by rows of one length.

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemv

from superscs._buffers cimport gathered_dot
from superscs._vectors cimport vectorised

cdef extern from *:
    """
    #ifdef __GNUC__
    #define SPECIALISED __attribute__((always_inline)) void
    #else
    #define SPECIALISED void
    #endif
    """
    ctypedef void specialised "SPECIALISED"  # as a return type, it compiles a function anew for each call's constants

cdef enum:
    WINDOW = 4096  # rows are sorted within windows, which stay in the cache
    LONG_ROW = 12
    LANES = 8


cdef vectorised run_products(Py_ssize_t size, const double* value, const double* x, double weight, double* total,
                             double* ATy) noexcept nogil:
    """Either of `total` and `ATy` may be NULL."""
    cdef double sums[LANES]
    cdef Py_ssize_t i, k, whole = size - size % LANES
    if ATy and weight:
        for i in range(size):
            ATy[i] += weight * value[i]
    if total:
        for k in range(LANES):
            sums[k] = 0
        for i in range(whole // LANES):
            for k in range(LANES):
                sums[k] += value[LANES * i + k] * x[LANES * i + k]
        total[0] = ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]))
        for i in range(whole, size):
            total[0] += value[i] * x[i]


cdef void products_by_runs(Csr A, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
    """For a matrix with dense blocks. Either of `Ax` and `ATy` may be NULL."""
    cdef double weight = 0, total
    cdef int i, p, first, end, column
    for i in range(A.rows):
        first, end, total = A.runs[2 * i], A.runs[2 * i + 1], 0
        if ATy:
            weight = y[i]
        if end > first:
            column = A.index[first]
            run_products(end - first, A.value + first, x + column if Ax else NULL, weight, &total if Ax else NULL,
                         ATy + column if ATy else NULL)
        if Ax:
            p = A.start[i]
            Ax[i] = (total + gathered_dot(first - p, A.value + p, A.index + p, x)
                     + gathered_dot(A.start[i + 1] - end, A.value + end, A.index + end, x))
        if weight:
            for p in range(A.start[i], first):
                ATy[A.index[p]] += weight * A.value[p]
            for p in range(end, A.start[i + 1]):
                ATy[A.index[p]] += weight * A.value[p]


cdef void full_products(Csr A, const double* x, const double* y, double* Ax, double* ATy) noexcept nogil:
    cdef double one = 1, zero = 0
    cdef int step = 1
    if Ax:
        dgemv("T", &A.columns, &A.rows, &one, A.value, &A.columns, <double*> x, &step, &zero, Ax, &step)
    if ATy:
        dgemv("N", &A.columns, &A.rows, &one, A.value, &A.columns, <double*> y, &step, &zero, ATy, &step)


cdef inline specialised row_products(Csr A, bint plain, bint transposed, Py_ssize_t i, Py_ssize_t size, const double* x,
                                     const double* y, double* Ax, double* ATy) noexcept nogil:
    cdef int* index = A.index + A.start[i]
    cdef double* value = A.value + A.start[i]
    cdef double weight = y[i] if transposed else 0
    cdef double even = 0, odd = 0, first, second
    cdef Py_ssize_t p = 0
    if not transposed:
        Ax[i] = gathered_dot(size, value, index, x)
        return
    while p + 1 < size:
        first, second = value[p], value[p + 1]
        if plain:
            even, odd = even + first * x[index[p]], odd + second * x[index[p + 1]]
        ATy[index[p]] += weight * first
        ATy[index[p + 1]] += weight * second
        p += 2
    if p < size:
        even += value[p] * x[index[p]] if plain else 0
        ATy[index[p]] += weight * value[p]
    if plain:
        Ax[i] = even + odd


cdef inline specialised products(Csr A, bint plain, bint transposed, const double* x, const double* y, double* Ax,
                                 double* ATy) noexcept nogil:
    cdef int* run = A.order
    cdef Py_ssize_t i, k, size
    if A.is_diagonal:
        for i in range(A.rows if plain else 0):
            Ax[i] = A.value[i] * x[i]
        for i in range(A.rows if transposed else 0):
            ATy[i] = A.value[i] * y[i]
        return
    if A.is_full:
        full_products(A, x, y, Ax, ATy)
        return
    if transposed:
        memset(ATy, 0, A.columns * sizeof(double))
    if A.runs:
        products_by_runs(A, x, y, Ax, ATy)
        return
    for i in range(0 if run else A.rows):
        row_products(A, plain, transposed, i, A.start[i + 1] - A.start[i], x, y, Ax, ATy)
    for i in range((A.rows + WINDOW - 1) // WINDOW * (LONG_ROW + 1) if run else 0):
        size = i % (LONG_ROW + 1)
        for k in range(1, 1 + run[0] if size == 1 else 0):
            row_products(A, plain, transposed, run[k], 1, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 2 else 0):
            row_products(A, plain, transposed, run[k], 2, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 3 else 0):
            row_products(A, plain, transposed, run[k], 3, x, y, Ax, ATy)
        for k in range(1, 1 + run[0] if size == 0 and plain else 0):
            Ax[run[k]] = 0
        for k in range(1, 1 + run[0] if size > 3 else 0):
            row_products(A, plain, transposed, run[k], A.start[run[k] + 1] - A.start[run[k]], x, y, Ax, ATy)
        run += 1 + run[0]
