"""Choose units in which a problem's entries, and hopefully its solution's, are near 1."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from superscs._buffers cimport copy, copy_of, doubles, larger, largest_entry, length, new_doubles, smaller
from superscs._memory cimport Block, new_block
from superscs.linalg.csr cimport Csr
from superscs.presolve.scaling.balancing cimport typical
from superscs.presolve.scaling.components cimport find_shrinkage
from superscs.problem.iterate cimport Iterate, new_iterate
from superscs.problem.program cimport new_program

from superscs.problem.bounds import destinations
from superscs.problem.program import Point

cdef double CURVATURE = 0.1  # the share of |P| |x| that Px is taken to reach, as its terms partly cancel
cdef double FAR = 1e3  # an inequality whose bound is this far beyond the others is scaled down to that


cdef void multiply(Py_ssize_t size, const double* a, const double* b, double* product) noexcept:
    cdef Py_ssize_t i
    for i in range(size):
        product[i] = a[i] * b[i]


@cython.freelist(2)
cdef class DiagonalScaling:
    """A `Reduction`. The original x, s and objective are `x`, `s` and `cost` times the scaled ones."""

    def __init__(self, ConeProgram problem not None, cnp.ndarray x, cnp.ndarray s, double cost):
        self.scale(problem, x, s, cost, None)

    cdef int scale(self, ConeProgram problem, cnp.ndarray x, cnp.ndarray s, double cost, scaled_A) except -1:
        """`scaled_A` may be known already."""
        cdef Py_ssize_t m = problem.m, n = problem.n, i
        cdef cnp.ndarray b = new_doubles(m), c = new_doubles(n)
        cdef double* x_scale = doubles(x, n)
        cdef double* s_scale = doubles(s, m)
        cdef double* rows = doubles(b, m)
        cdef double* weights = doubles(c, n)
        self.x, self.s, self.cost = x, s, cost
        for i in range(m):
            rows[i] = 1 / s_scale[i]
        for i in range(n):
            weights[i] = x_scale[i] * (1 / cost)

        cdef Csr P = problem.P
        if P.nnz:
            P = P.alike()
            problem.P.scale_into(weights, x_scale, P.value)
        if problem.entries is None:
            scaled_A = problem.A.scaled(b.copy(), x)
        elif scaled_A is None:
            scaled_A = problem.entries.alike()
            problem.entries.scale_into(rows, x_scale, (<Csr> scaled_A).value)
        multiply(m, doubles(problem.b, m), rows, rows)
        multiply(n, doubles(problem.c, n), weights, weights)
        self.reduced = new_program(scaled_A, P, b, c, problem.layout)
        return 0

    def presolve(self, point):
        cdef Py_ssize_t n = length(self.x), m = length(self.s), i
        cdef const double* x_scale = doubles(self.x, n)
        cdef const double* s_scale = doubles(self.s, m)
        cdef Iterate scaled = new_iterate(n, m).read(point)
        for i in range(n):
            scaled.x[i] /= x_scale[i]
        for i in range(m):
            scaled.y[i], scaled.s[i] = scaled.y[i] * s_scale[i] / self.cost, scaled.s[i] / s_scale[i]
        return scaled.point()

    def postsolve(self, point):
        return Point(point.x * self.x, point.y * self.cost / self.s, point.s * self.s, point.tau)


cpdef DiagonalScaling equilibration(ConeProgram problem, Factors factors, DiagonalScaling previous=None):
    """Add to the factors of A the sizes of b and of the objective. A `previous` scaling had the same factors."""
    cdef DiagonalScaling scaling = DiagonalScaling.__new__(DiagonalScaling)
    cdef Py_ssize_t m = problem.m, n = problem.n, i
    cdef cnp.ndarray x = copy_of(factors.columns, n), s = copy_of(factors.rows, m)
    cdef double* columns = doubles(x, n)
    cdef double* rows = doubles(s, m)
    cdef Block scratch = new_block((m + n + 1) * sizeof(double))
    cdef double* b = <double*> scratch.data
    cdef double* by_column = b + m

    multiply(m, doubles(problem.b, m), rows, b)
    cdef double cap = far_level(m, b, problem.layout.equalities, problem.layout.linear)
    scaling.is_balanced = cap == INFINITY
    if cap < INFINITY:
        tamed = copy_of(b, m)
        tame_far_bounds(problem, tamed, cap, s, x)
        copy(m, doubles(tamed, m), b)
    cdef double primal = typical(m, b)

    multiply(m, doubles(problem.b, m), rows, b)
    if factors.row_labels and find_shrinkage(m, n, factors.row_labels, b, primal, by_column):
        scaling.is_balanced = False
        for i in range(m):
            rows[i] /= by_column[factors.row_labels[i]]
        for i in range(n):
            columns[i] *= by_column[factors.column_labels[i]]

    multiply(n, doubles(problem.c, n), columns, by_column)
    cdef double dual = typical_slope(problem.P, by_column, columns, primal)
    for i in range(n):
        columns[i] *= primal
    for i in range(m):
        rows[i] = primal / rows[i]
    cdef bint keeps_A = previous is not None and previous.is_balanced and scaling.is_balanced
    scaling.scale(problem, x, s, primal * dual, previous.reduced.A if keeps_A else None)
    return scaling


cdef double typical_slope(Csr P, const double* c, const double* columns, double primal) noexcept:
    """Of the objective, where x has the size `primal`. c has the factors of the columns, and P has not."""
    cdef double curvature = 0, slope = typical(P.rows, c)
    cdef int i, p
    for i in range(P.rows):
        for p in range(P.start[i], P.start[i + 1]):
            curvature += columns[i] * fabs(P.value[p]) * columns[P.index[p]]
    if not curvature:
        return slope
    return larger(slope if largest_entry(P.rows, c) else 0, CURVATURE * curvature / P.rows * primal)


cdef double far_level(Py_ssize_t m, const double* b, Py_ssize_t first, Py_ssize_t end) except -1:
    """The right-hand side beyond which an inequality is far. It is infinite if none can be."""
    cdef double loosest = 0, forced = 0, least = INFINITY
    cdef Py_ssize_t i
    for i in range(m):
        least = smaller(least, fabs(b[i])) if b[i] else least
        if first <= i < end and b[i] > 0:
            loosest = larger(loosest, b[i])
        else:
            forced = larger(forced, fabs(b[i]))
    if not loosest > FAR * larger(least, forced):
        return INFINITY
    values = copy_of(b, m)
    sizes = abs(values[values != 0])
    return FAR * larger(forced, np.partition(sizes, (len(sizes) - 1) // 2)[(len(sizes) - 1) // 2])


cdef tame_far_bounds(problem, b, double cap, rows, columns):
    """Lower the factors of far inequalities, and clear their entries of the scaled b, all in place.

    A variable that is sure to reach its far bound takes its unit from there.
    """
    inequalities = slice(problem.layout.equalities, problem.layout.linear)
    if not (b[inequalities] > cap).any():
        return
    if isinstance(problem.A, Csr) and len(ends := destinations(problem)):
        ends, variables, growth = ends[b[ends] > cap], problem.bounds.variables, np.ones(len(columns))
        growth[variables[ends]] = FAR * b[ends] / cap
        of_bounds = np.where(variables >= 0, growth[variables], 1.0)
        rows /= of_bounds
        columns *= growth
        b /= of_bounds
    far = inequalities.start + np.flatnonzero(b[inequalities] > cap)
    rows[far] /= b[far] / cap
    b[far] = 0.0
