"""Choose units in which a problem's entries, and hopefully its solution's, are near 1."""

import numpy as np

from libc.math cimport INFINITY, exp2, fabs, sqrt
from libc.string cimport memcpy, memset

cimport superscs._numpy as cnp
from superscs._buffers cimport copy_of, doubles, ints, larger, largest_entry, length, new_doubles, smaller
from superscs.linalg.csr cimport Csr
from superscs._floats cimport EPSILON

from superscs.problem.bounds import destinations
from superscs.problem.program import ConeProgram, Point
from superscs.presolve.chain import Reduction
from superscs.presolve.scaling.components import components, shrinkage

cdef double SETTLED = 0.6  # a pass that moves no factor by this power of 2 is the last
cdef int GEOMETRIC_PASSES = 3, RUIZ_PASSES = 3
cdef double STILL_FAR = 5.0  # while a geometric pass moves a factor by this power of 2, more follow, up to this many:
cdef int MOST_PASSES = 12
cdef double SPAN = 10.0  # bits by which an entry may lie below its row's largest and still count in full
cdef double P_VOTE = 0.02  # against 1 for each entry of A
cdef double CURVATURE = 0.1  # the share of |P| |x| that Px is taken to reach, as its terms partly cancel
cdef double FAR = 1e3  # an inequality whose bound is this far beyond the others is scaled down to that
# Of a row with one entry, which any factor suits. It decides only for a column in no other row.
cdef double LONE_VOTE = 1e-6
# Of a double, less half the largest error of reading its mantissa as a logarithm.
cdef double EXPONENT_BIAS = 1023 - 0.043


cdef cnp.ndarray times(double factor, cnp.ndarray vector, cnp.ndarray other=None):
    """Like `over`, this saves the overhead of NumPy, which counts on a small problem."""
    cdef cnp.ndarray out = new_doubles(length(vector))
    cdef double* a = doubles(vector, 0)
    cdef double* b = NULL if other is None else doubles(other, length(vector))
    cdef double* product = doubles(out, 0)
    cdef Py_ssize_t i
    for i in range(length(vector)):
        product[i] = a[i] * (factor * b[i] if b else factor)
    return out


cdef cnp.ndarray over(double numerator, cnp.ndarray vector):
    cdef cnp.ndarray out = copy_of(doubles(vector, 0), length(vector))
    cdef double* entry = doubles(out, 0)
    cdef Py_ssize_t i
    for i in range(length(vector)):
        entry[i] = numerator / entry[i]
    return out


class DiagonalScaling(Reduction):
    """The original x, s and objective are `x`, `s` and `cost` times the scaled ones."""

    def __init__(self, problem, x, s, double cost):
        self.x, self.s, self.cost = x, s, cost
        rows, weights = over(1, s), times(1 / cost, x)
        A, P = problem.A.scaled(rows, x), problem.P.scaled(weights, x) if problem.P.nnz else problem.P
        self.reduced = ConeProgram(A, P, times(1, problem.b, rows), times(1, problem.c, weights), problem.layout)

    def presolve(self, point):
        return Point(point.x / self.x, point.y * self.s / self.cost, point.s / self.s, point.tau)

    def postsolve(self, point):
        return Point(point.x * self.x, point.y * self.cost / self.s, point.s * self.s, point.tau)


def balance(problem, cnp.ndarray blocks):
    """Factors for the rows and the columns of A, and the labels of its components. The rows of a block share one."""
    A, P = problem.A, problem.P
    if not isinstance(A, Csr):
        return *_balance_by_probes(A, P, blocks), None
    rows, columns, diagonal = new_doubles(A.rows), new_doubles(A.columns), P.diagonal()
    geometric(A, diagonal, blocks, GEOMETRIC_PASSES, SPAN, rows, columns)
    if P.nnz:  # the objective's own scale must not pass for that of the columns
        P = P.with_data(times(1 / typical(times(1, times(1, diagonal, columns), columns)), P.data))
    ruiz(A, P, blocks, RUIZ_PASSES, rows, columns)
    return rows, columns, components(A, P, blocks)


def equilibration(problem, cnp.ndarray rows, cnp.ndarray columns, labels):
    """Add to a balance the sizes of b and of the objective."""
    cdef cnp.ndarray b = times(1, problem.b, rows)
    cdef double cap = far_level(b, problem.layout.equalities, problem.layout.linear)
    if cap < INFINITY:
        rows, columns = with_far_bounds_tamed(problem, b, cap, rows, columns)
    cdef double primal = typical(b)
    if labels and (factors := shrinkage(labels[0], length(columns), times(1, problem.b, rows), primal)) is not None:
        rows, columns = rows / factors[labels[0]], columns * factors[labels[1]]
    cdef cnp.ndarray c = times(1, problem.c, columns)
    cdef double* column = doubles(columns, length(c))
    cdef Csr P = problem.P
    cdef double curvature = 0
    cdef int i, p
    cdef double dual = typical(c)
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            curvature += column[i] * fabs(P.value[p]) * column[P.index[p]]
    if curvature:
        dual = larger(dual if largest_entry(P.rows, doubles(c, 0)) else 0, CURVATURE * curvature / P.rows * primal)
    return DiagonalScaling(problem, times(primal, columns), over(primal, rows), primal * dual)


cdef double far_level(cnp.ndarray values, Py_ssize_t first, Py_ssize_t end) except -1:
    """The right-hand side beyond which an inequality is far. It is infinite if none can be."""
    cdef double* b = doubles(values, end)
    cdef double loosest = 0, forced = 0, least = INFINITY
    cdef Py_ssize_t i, m = length(values)
    for i in range(m):
        least = smaller(least, fabs(b[i])) if b[i] else least
        if first <= i < end and b[i] > 0:
            loosest = larger(loosest, b[i])
        else:
            forced = larger(forced, fabs(b[i]))
    if not loosest > FAR * larger(least, forced):
        return INFINITY
    sizes = abs(values[values != 0])
    return FAR * larger(forced, np.partition(sizes, (len(sizes) - 1) // 2)[(len(sizes) - 1) // 2])


def with_far_bounds_tamed(problem, b, double cap, rows, columns):
    """The factors, with those of far inequalities lowered. Their entries of the scaled b are cleared.

    A variable that is sure to reach its far bound takes its unit from there.
    """
    inequalities = slice(problem.layout.equalities, problem.layout.linear)
    if not (b[inequalities] > cap).any():
        return rows, columns
    rows, columns = rows.copy(), columns.copy()
    if isinstance(problem.A, Csr) and len(ends := destinations(problem)):
        ends, variables, growth = ends[b[ends] > cap], problem.bounds.variables, np.ones(len(columns))
        growth[variables[ends]] = FAR * b[ends] / cap
        of_bounds = np.where(variables >= 0, growth[variables], 1.0)
        rows, columns = rows / of_bounds, columns * growth
        b /= of_bounds
    far = inequalities.start + np.flatnonzero(b[inequalities] > cap)
    rows[far] /= b[far] / cap
    b[far] = 0.0
    return rows, columns


cdef double typical(cnp.ndarray values) except -1:
    """The root mean square of the entries that are not zero, or 1."""
    cdef double* value = doubles(values, 0)
    cdef double top = largest_entry(length(values), value), total = 0
    cdef Py_ssize_t i, count = 0
    if top:
        for i in range(length(values)):
            total += (value[i] / top) * (value[i] / top)
            count += value[i] != 0
    return top * sqrt(total / count) if count else 1


def _balance_by_probes(A, P, blocks):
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


cdef geometric(Csr A, cnp.ndarray curvatures, cnp.ndarray blocks, int passes, double span,
               cnp.ndarray row_scale, cnp.ndarray column_scale):
    """Make the geometric mean of each block of rows, and of each column, about 1.

    Unlike a norm, this undoes whatever scaling the rows and columns came with. An entry counts as at
    least 2^-span of its block's largest, so that negligible ones do not outvote the rest. The diagonal
    of P has a small vote, which decides for columns that A does not tie to others.
    """
    cdef Py_ssize_t count = length(blocks), n = A.columns, k
    cdef int* size = ints(blocks, count)
    cdef double* left = doubles(row_scale, A.rows)
    cdef double* right = doubles(column_scale, n)
    cdef cnp.ndarray work = new_doubles(2 * n)
    cdef double* total = doubles(work, 2 * n)
    cdef double* weight = total + n
    cdef double* diagonal = doubles(curvatures, n)
    cdef int i, j, p, first, done
    cdef double mean, entries, share, least, moved
    with nogil:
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
                for p in range(A.start[first], A.start[first + size[k]]):
                    least = larger(least, rough_log2(A.value[p]) + right[A.index[p]] - span)
                for p in range(A.start[first], A.start[first + size[k]]):
                    if A.value[p] != 0:
                        mean += larger(rough_log2(A.value[p]) + right[A.index[p]], least)
                        entries += 1
                mean, share = -mean / larger(entries, 1), 1 if entries > 1 else LONE_VOTE
                for p in range(A.start[first], A.start[first + size[k]]):
                    if A.value[p] != 0:
                        j = A.index[p]
                        total[j] += share * (larger(rough_log2(A.value[p]) + right[j], least) + mean)
                        weight[j] += share
                for i in range(first, first + size[k]):
                    left[i] = mean
                first += size[k]
            moved = 0
            for j in range(n):
                mean = total[j] / weight[j] if weight[j] else 0
                right[j], moved = right[j] - mean, larger(moved, fabs(mean))
            if moved < (SETTLED if done < passes else STILL_FAR):
                break
        for i in range(A.rows):
            left[i] = exp2(left[i])
        for j in range(n):
            right[j] = exp2(right[j])


cdef ruiz(Csr A, Csr P, cnp.ndarray blocks, int passes, cnp.ndarray row_scale, cnp.ndarray column_scale):
    """Divide rows and columns by the square roots of their largest entries. A block shares one."""
    cdef Py_ssize_t count = length(blocks), n = A.columns, k
    cdef int* size = ints(blocks, count)
    cdef double* left = doubles(row_scale, A.rows)
    cdef double* right = doubles(column_scale, n)
    cdef cnp.ndarray work = new_doubles(n)
    cdef double* column = doubles(work, n)
    cdef int i, j, p, first
    cdef double norm, entry, scale, farthest
    with nogil:
        for _ in range(passes):
            for j in range(n):
                norm = 0
                for p in range(P.start[j], P.start[j + 1]):
                    norm = larger(norm, fabs(P.value[p] * right[P.index[p]]) * right[j])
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
