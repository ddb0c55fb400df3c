"""The order of each PSD block's Schur complement, as the problem stands and in its dual form."""

from collections import namedtuple

cimport superscs._numpy as cnp
from superscs._buffers cimport ints, length, same_ints
from superscs.linalg.csr cimport Csr
from superscs._triangle cimport triangle_size

from superscs.presolve.psd.cones import psd_cones

cdef double GAIN = 2.0  # the dual's complements must be this much cheaper to factor, as it may have more rows
IN_SIDE = 6  # the power of its side by which factoring a whole packed matrix grows

# For each block. `is_variable` says whether it holds a matrix variable, which no earlier block shares.
Orders = namedtuple("Orders", ["primal", "dual", "is_variable"])


def complement_orders(problem):
    """None if there is no matrix variable."""
    cdef Csr A = problem.A
    cone, rows = psd_cones(problem)
    cdef Py_ssize_t blocks = length(cone.sides)
    cdef cnp.ndarray primal = same_ints(blocks, 0), dual = same_ints(blocks, 0), is_variable = same_ints(blocks, 0)
    cdef cnp.ndarray marks = same_ints(2 * A.columns, -1)
    cdef int* side = ints(cone.sides, blocks)
    cdef int* width = ints(primal, blocks)
    cdef int* height = ints(dual, blocks)
    cdef int* owner = ints(marks, 0)
    cdef int* last_block = owner + A.columns
    cdef int row = rows.start, k, i, p, size
    cdef bint is_own, is_any = False
    for k in range(blocks):
        size, is_own = triangle_size(side[k]), True
        for i in range(row, row + size):
            is_own &= A.start[i + 1] == A.start[i] + 1
        for p in range(A.start[row], A.start[row + size]):
            is_own &= A.value[p] != 0 and owner[A.index[p]] < 0
            width[k] += last_block[A.index[p]] != k
            last_block[A.index[p]] = k
        if is_own and width[k] == size:
            ints(is_variable, 0)[k] = is_any = True
            for p in range(A.start[row], A.start[row + size]):
                owner[A.index[p]] = k
        height[k] = -size if ints(is_variable, 0)[k] else size  # a variable's own rows are counted below
        row += size
    if not is_any:
        return None
    count_rows(A, owner, height, blocks)
    count_rows(problem.P, owner, height, blocks)
    return Orders(primal, dual, is_variable.astype(bool))


cdef int count_rows(Csr matrix, const int* owner, int* count, Py_ssize_t blocks) except -1:
    """Add for each block the rows that meet a column that it owns."""
    cdef cnp.ndarray marks = same_ints(blocks, -1)
    cdef int* last_row = ints(marks, blocks)
    cdef int i, p, k
    for i in range(matrix.rows):
        for p in range(matrix.start[i], matrix.start[i + 1]):
            k = owner[matrix.index[p]]
            if k >= 0:
                count[k] += last_row[k] != i
                last_row[k] = i
    return 0


cpdef double work_of(cnp.ndarray orders, int power=3):
    cdef int* order = ints(orders, 0)
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(length(orders)):
        total += (<double> order[k]) ** power
    return total


def is_smaller(dual, primal):
    return GAIN * work_of(dual) < work_of(primal)
