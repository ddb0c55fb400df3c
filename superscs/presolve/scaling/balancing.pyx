"""Find factors for the rows and the columns of A under which its entries are near 1."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, exp2, fabs, sqrt
from libc.string cimport memcpy, memset

from superscs._buffers cimport copy, copy_of, doubles, ints, larger, largest_entry, length
from superscs._floats cimport EPSILON
from superscs._memory cimport new_block
from superscs.linalg.csr cimport Csr
from superscs.presolve.scaling.components cimport label_components

cdef double SETTLED = 0.6  # a pass that moves no factor by this power of 2 is the last
cdef int GEOMETRIC_PASSES = 3, RUIZ_PASSES = 3
cdef double STILL_FAR = 5.0  # while a geometric pass moves a factor by this power of 2, more follow, up to this many:
cdef int MOST_PASSES = 12
cdef double SPAN = 10.0  # bits by which an entry may lie below its row's largest and still count in full
cdef double P_VOTE = 0.02  # against 1 for each entry of A
# Of a row with one entry, which any factor suits. It decides only for a column in no other row.
cdef double LONE_VOTE = 1e-6
# Of a double, less half the largest error of reading its mantissa as a logarithm.
cdef double EXPONENT_BIAS = 1023 - 0.043


@cython.final
@cython.no_gc
cdef class Factors:
    """They rest on A and P alone, so they outlast a change of b or c."""


def factors_of(ConeProgram problem, cnp.ndarray blocks):
    """Those of `balance` for the rows and for the columns, for Python code."""
    cdef Factors found = balance(problem, blocks)
    return copy_of(found.rows, problem.m), copy_of(found.columns, problem.n)


cpdef Factors balance(ConeProgram problem, cnp.ndarray blocks):
    """The rows of a block share one factor."""
    cdef Py_ssize_t m = problem.m, n = problem.n, j
    cdef Factors found = Factors.__new__(Factors)
    found.memory = new_block((m + n) * sizeof(double) + (m + n + 1) * sizeof(int))
    found.rows = <double*> found.memory.data
    found.columns = found.rows + m
    if problem.entries is None:
        rows, columns = balance_by_probes(problem.A, problem.P, blocks)
        copy(m, doubles(rows, m), found.rows)
        copy(n, doubles(columns, n), found.columns)
        return found

    cdef Csr A = problem.entries, P = problem.P
    cdef int* size = ints(blocks, 0)
    cdef int count = length(blocks)
    cdef Block scratch = new_block((3 * n + fullest_block(A, count, size)) * sizeof(double))
    cdef double* diagonal = <double*> scratch.data
    with nogil:
        P.write_diagonal(diagonal)
        geometric(A, diagonal, count, size, found.rows, found.columns, diagonal + n)
        for j in range(n):  # the objective's own scale must not pass for that of the columns
            diagonal[j] = diagonal[j] * found.columns[j] * found.columns[j]
        ruiz(A, P, 1 / typical(n, diagonal), count, size, found.rows, found.columns, diagonal + n)

    found.row_labels = <int*> (found.columns + n)
    found.column_labels = found.row_labels + m
    label_components(A, P, blocks, found.row_labels, found.column_labels)
    return found


cdef int fullest_block(Csr A, int count, const int* size) noexcept:
    cdef int k, first = 0, most = 0
    for k in range(count):
        most = max(most, A.start[first + size[k]] - A.start[first])
        first += size[k]
    return most


cdef double typical(Py_ssize_t size, const double* value) noexcept nogil:
    """The root mean square of the entries that are not zero, or 1."""
    cdef double top = largest_entry(size, value), total = 0
    cdef Py_ssize_t i, count = 0
    if top:
        for i in range(size):
            total += (value[i] / top) * (value[i] / top)
            count += value[i] != 0
    return top * sqrt(total / count) if count else 1


cdef tuple balance_by_probes(A, P, blocks):
    rows, columns = np.ones(A.rows), np.ones(A.columns)
    for _ in range(2):
        squares = A.scaled(rows, columns).row_squares()
        if A.rows:
            squares = np.repeat(np.add.reduceat(squares, np.cumsum(blocks) - blocks) / blocks, blocks)
        rows /= np.sqrt(np.where(squares > 0, squares, 1.0))
        squares = A.scaled(rows, columns).column_squares() + P.diagonal() * columns * columns
        columns /= np.sqrt(np.where(squares > 0, squares, 1.0))
    return rows, columns


cdef inline double rough_log2(double value) noexcept nogil:
    """log2 |value| to within 0.09, read off its bits."""
    cdef cnp.uint64_t bits
    memcpy(&bits, &value, 8)
    return <cnp.int64_t> (bits & 0x7FFFFFFFFFFFFFFFULL) * EPSILON - EXPONENT_BIAS


cdef void geometric(Csr A, const double* diagonal, int count, const int* size, double* left, double* right,
                    double* work) noexcept nogil:
    """Make the geometric mean of each block of rows, and of each column, about 1.

    Unlike a norm, this undoes whatever scaling the rows and columns came with. An entry counts as at
    least 2^-SPAN of its block's largest, so that negligible ones do not outvote the rest. The diagonal
    of P has a small vote, which decides for columns that A does not tie to others.
    """
    cdef Py_ssize_t n = A.columns, k
    cdef double* total = work
    cdef double* weight = work + n
    cdef double* logs = work + 2 * n  # of one block's entries
    cdef Py_ssize_t i, j, p, first, begin, end, done
    cdef double mean, entries, share, least, moved
    memset(right, 0, n * sizeof(double))
    for done in range(1, MOST_PASSES + 1):
        memset(total, 0, 2 * n * sizeof(double))
        mean = entries = 0
        for j in range(n):
            if diagonal[j] > 0:
                total[j], weight[j] = P_VOTE * (0.5 * rough_log2(diagonal[j]) + right[j]), P_VOTE
                mean, entries = mean + total[j], entries + P_VOTE
        if entries:
            for j in range(n):
                total[j] -= weight[j] * mean / entries
        first = 0
        for k in range(count):
            mean, entries, least = 0, 0, -INFINITY
            begin, end = A.start[first], A.start[first + size[k]]
            for p in range(begin, end):
                logs[p - begin] = rough_log2(A.value[p]) + right[A.index[p]]
                least = larger(least, logs[p - begin] - SPAN)
            for p in range(begin, end):
                if A.value[p] != 0:
                    mean += larger(logs[p - begin], least)
                    entries += 1
            mean, share = -mean / larger(entries, 1), 1 if entries > 1 else LONE_VOTE
            for p in range(begin, end):
                if A.value[p] != 0:
                    total[A.index[p]] += share * (larger(logs[p - begin], least) + mean)
                    weight[A.index[p]] += share
            for i in range(first, first + size[k]):
                left[i] = mean
            first += size[k]
        moved = 0
        for j in range(n):
            mean = total[j] / weight[j] if weight[j] else 0
            right[j], moved = right[j] - mean, larger(moved, fabs(mean))
        if moved < (SETTLED if done < GEOMETRIC_PASSES else STILL_FAR):
            break
    for i in range(A.rows):
        left[i] = exp2(left[i])
    for j in range(n):
        right[j] = exp2(right[j])


cdef void ruiz(Csr A, Csr P, double weight, int count, const int* size, double* left, double* right,
               double* column) noexcept nogil:
    """Divide rows and columns by the square roots of their largest entries. A block shares one.

    P counts times the weight.
    """
    cdef Py_ssize_t n = A.columns, k
    cdef int i, j, p, first
    cdef double norm, entry, scale, farthest
    for _ in range(RUIZ_PASSES):
        for j in range(n):
            norm = 0
            for p in range(P.start[j], P.start[j + 1]):
                norm = larger(norm, fabs(P.value[p] * weight * right[P.index[p]]) * right[j])
            column[j] = norm
        first, farthest = 0, 1
        for k in range(count):
            norm, scale = 0, left[first]
            for p in range(A.start[first], A.start[first + size[k]]):
                j = A.index[p]
                entry = fabs(A.value[p] * right[j]) * scale
                norm, column[j] = larger(norm, entry), larger(column[j], entry)
            if norm > 0:
                scale /= sqrt(norm)
                farthest = larger(farthest, larger(norm, 1 / norm))
            for i in range(first, first + size[k]):
                left[i] = scale
            first += size[k]
        for j in range(n):
            if column[j] > 0:
                right[j] /= sqrt(column[j])
                farthest = larger(farthest, larger(column[j], 1 / column[j]))
        if farthest < exp2(2 * SETTLED):
            break
