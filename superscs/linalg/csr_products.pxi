# The products of a `Csr` with vectors: by runs of columns, as a full matrix, or by diagonals and rows of one length.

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
    LONG_DIAGONAL = 12  # rows, from which vector instructions pay
    LANES = 8

cdef enum Mode:
    PLAIN = 1  # Ax is written
    ADDED = 2  # or added to
    TRANSPOSED = 4  # A'y is added to ATy
    NEGATED = 8  # or taken from it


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


cdef inline specialised row_products(Csr A, Mode mode, Py_ssize_t i, Py_ssize_t size, const double* x, const double* y,
                                     double* Ax, double* ATy) noexcept nogil:
    cdef int* index = A.index + A.start[i]
    cdef double* value = A.value + A.start[i]
    cdef double even = 0, odd = 0, first, second
    cdef Py_ssize_t p = 0
    if not mode & TRANSPOSED:
        even = gathered_dot(size, value, index, x)
        Ax[i] = Ax[i] + even if mode & ADDED else even
        return
    cdef double weight = -y[i] if mode & NEGATED else y[i]
    while p + 1 < size:
        first, second = value[p], value[p + 1]
        if mode & PLAIN:
            even, odd = even + first * x[index[p]], odd + second * x[index[p + 1]]
        ATy[index[p]] += weight * first
        ATy[index[p + 1]] += weight * second
        p += 2
    if p < size:
        even += value[p] * x[index[p]] if mode & PLAIN else 0
        ATy[index[p]] += weight * value[p]
    if mode & PLAIN:
        Ax[i] = even + odd


cdef vectorised diagonal_products(Csr A, Mode mode, Py_ssize_t row, Py_ssize_t size, const double* x, const double* y,
                                  double* Ax, double* ATy) noexcept nogil:
    cdef const double* value = A.value + A.start[row]
    cdef Py_ssize_t column = A.index[A.start[row]], i
    cdef double sign = -1 if mode & NEGATED else 1
    if mode & ADDED:
        for i in range(size):
            Ax[row + i] += value[i] * x[column + i]
    elif mode & PLAIN:
        for i in range(size):
            Ax[row + i] = value[i] * x[column + i]
    if mode & TRANSPOSED:
        for i in range(size):
            ATy[column + i] += sign * y[row + i] * value[i]


cdef inline int diagonal_from(Csr A, int row, const int* marks, int mark) noexcept nogil:
    """How many listed rows from this one on have one entry each, in neighbouring columns."""
    cdef int first = A.start[row], size = 0
    while (row + size < A.rows and A.start[row + size + 1] == first + size + 1
           and A.index[first + size] == A.index[first] + size and (marks == NULL or marks[row + size] == mark)):
        size += 1
    return size


cdef cnp.ndarray schedule_of(Csr A, const int* marks, int mark):
    """The order in which products take the rows with this mark, or all rows if there are no marks.

    It lists the diagonals, such as a block of bounds, each by its first row and its size. For each window there follow
    the other rows of each length. Every list starts with its count.
    """
    cdef cnp.ndarray table = new_ints(A.rows + (A.rows // WINDOW + 1) * (LONG_ROW + 1) + 1), keys = new_ints(A.rows)
    cdef int* entry = ints(table, 0)
    cdef int* key = ints(keys, 0)  # the list of each row, or -1
    cdef int ends[LONG_ROW + 2]
    cdef int first, i = 0, size, at = 1
    while i < A.rows:
        size = diagonal_from(A, i, marks, mark)
        if size >= LONG_DIAGONAL:
            entry[at], entry[at + 1] = i, size
            memset(key + i, -1, size * sizeof(int))
            i, at = i + size, at + 2
        else:
            key[i] = min(A.start[i + 1] - A.start[i], LONG_ROW) if marks == NULL or marks[i] == mark else -1
            i += 1
    entry[0] = at // 2

    for first in range(0, A.rows, WINDOW):
        memset(ends, 0, sizeof(ends))
        for i in range(first, min(first + WINDOW, A.rows)):
            ends[key[i] + 1] += 1
        for size in range(LONG_ROW + 1):
            entry[at], ends[size], at = ends[size + 1], at + 1, at + 1 + ends[size + 1]
        for i in range(first, min(first + WINDOW, A.rows)):
            if key[i] >= 0:
                entry[ends[key[i]]] = i
                ends[key[i]] += 1
    return table


cdef inline specialised scheduled_products(Csr A, const int* schedule, Mode mode, const double* x, const double* y,
                                           double* Ax, double* ATy) noexcept nogil:
    cdef const int* run = schedule + 1 + 2 * schedule[0]
    cdef Py_ssize_t i, k, size
    for k in range(schedule[0]):
        diagonal_products(A, mode, schedule[2 * k + 1], schedule[2 * k + 2], x, y, Ax, ATy)
    for i in range((A.rows + WINDOW - 1) // WINDOW * (LONG_ROW + 1)):
        size = i % (LONG_ROW + 1)
        if size == 0:
            for k in range(1, 1 + run[0]):
                row_products(A, mode, run[k], 0, x, y, Ax, ATy)
        elif size == 1:
            for k in range(1, 1 + run[0]):
                row_products(A, mode, run[k], 1, x, y, Ax, ATy)
        elif size == 2:
            for k in range(1, 1 + run[0]):
                row_products(A, mode, run[k], 2, x, y, Ax, ATy)
        elif size == 3:
            for k in range(1, 1 + run[0]):
                row_products(A, mode, run[k], 3, x, y, Ax, ATy)
        else:
            for k in range(1, 1 + run[0]):
                row_products(A, mode, run[k], A.start[run[k] + 1] - A.start[run[k]], x, y, Ax, ATy)
        run += 1 + run[0]


cdef void add_product(Csr A, const int* schedule, const double* x, double* out) noexcept nogil:
    """out += A x, in the rows of the schedule."""
    scheduled_products(A, schedule, <Mode> (PLAIN | ADDED), x, NULL, out, NULL)


cdef void subtract_transposed(Csr A, const int* schedule, const double* y, double* out) noexcept nogil:
    """out -= A'y, over the rows of the schedule."""
    scheduled_products(A, schedule, <Mode> (TRANSPOSED | NEGATED), NULL, y, NULL, out)


cdef inline specialised products(Csr A, Mode mode, const double* x, const double* y, double* Ax,
                                 double* ATy) noexcept nogil:
    cdef Py_ssize_t i
    if A.is_full:
        full_products(A, x, y, Ax, ATy)
        return
    if mode & TRANSPOSED:
        memset(ATy, 0, A.columns * sizeof(double))
    if A.runs:
        products_by_runs(A, x, y, Ax, ATy)
    elif A.schedule:
        scheduled_products(A, A.schedule, mode, x, y, Ax, ATy)
    else:
        for i in range(A.rows):
            row_products(A, mode, i, A.start[i + 1] - A.start[i], x, y, Ax, ATy)
