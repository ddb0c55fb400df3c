"""Solve the dual instead, where PSD cones hold matrix variables.

If a block's rows say S = b_S - D x_J for a diagonal D, its Schur complement has the order of the whole
packed matrix. In the dual problem the block is a matrix inequality in the multipliers y_B of the other
rows B, and the complement has only their number as its order:

    min w'Pw/2 + b'y over (y_B, w), with A'y + Pw + c = 0 and y in the dual cone,

where the columns J of the equality give y_S. Its multipliers are the original x and s.
"""

import numpy as np
import scipy.sparse as sp

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, copy, doubles, ints, new_doubles, zero_doubles
from superscs.cones.layout cimport Layout
from superscs.linalg.csr cimport Csr
from superscs.problem.program cimport ConeProgram, new_program

from superscs.linalg.excerpt import numbered
from superscs.presolve.psd.complement_orders import IN_SIDE, complement_orders, is_smaller, work_of
from superscs.presolve.psd.cones import psd_cones, psd_sides
from superscs.problem.program import Point

SMALLEST_SIDE = 12  # complements that cost less than one of this order are not worth restating the problem


@cython.final
cdef class Places:
    """Where the dual's parts come from, which the patterns of A and P settle.

    Its first rows are the equalities of the `free` columns, outside J. The others are those of the cones. Each row has
    the column whose equality it is, and the entry of A that is its D, or -1. The entries of `A` and `P` are numbers:
    those of the problem's A count from 1, those of its P follow, and 0 stands for the value -1.
    """

    cdef Csr A, P
    cdef Layout layout
    cdef cnp.ndarray B, W, columns, pivots
    cdef Py_ssize_t free, equalities

    def __init__(self, ConeProgram problem not None, S):
        A, layout = problem.stored_A, problem.layout
        J = A.indices[A.indptr[S]]
        B, N = _all_but(problem.m, S), _all_but(problem.n, J)
        self.B, self.W = B, np.diff(problem.P.indptr).nonzero()[0].astype(np.int32)
        self.free, self.equalities = len(N), layout.equalities
        self.layout = Layout(len(N), layout.inequalities, tuple([cone.dual() for cone in layout.cones]))

        # For each column its equality in (y_B, w), and after those a row that picks each entry of y_B.
        equations = A.with_data(np.arange(1.0, A.nnz + 1)).take_rows(B).transposed()
        self.P = Csr(len(B), np.zeros(len(B) + 1, np.int32), B[:0], np.zeros(0))
        if len(self.W):
            curved = numbered(problem.P)[:, self.W]
            curved.data += A.nnz
            equations = Csr.from_scipy(sp.hstack([equations.to_scipy(), curved], format="csr"))
            self.P = Csr.from_scipy(sp.block_diag([self.P.to_scipy(), curved[self.W]], format="csr"))
        picks = np.arange(len(B), dtype=np.int32)
        both = Csr(equations.columns, np.concatenate([equations.indptr, equations.nnz + 1 + picks]),
                   np.concatenate([equations.indices, picks]), np.concatenate([equations.data, np.zeros(len(B))]))

        sources, pivots = np.empty(problem.m, np.int32), np.full(problem.m, -1, np.int32)
        sources[S], sources[B], pivots[S] = J, problem.n + picks, A.indptr[S]
        rows = np.concatenate([N, sources[self.equalities:]])
        self.A, self.columns = both.take_rows(rows), np.where(rows < problem.n, rows, np.int32(-1))
        self.pivots = np.concatenate([np.full(len(N), -1, np.int32), pivots[self.equalities:]])


@cython.final
@cython.freelist(2)
cdef class DualForm:
    """A `Reduction`. `factors` has 1 / D for each row of the dual, or 1."""

    cdef readonly ConeProgram reduced
    cdef Places places
    cdef Csr given_A, given_P, A, P
    cdef cnp.ndarray factors, given_b
    cdef Py_ssize_t n, m

    cdef bint take_matrices(self, Places places, Csr A, Csr P) except -1:
        """False if an entry of D is 0."""
        cdef Py_ssize_t row, p
        self.places, self.given_A, self.given_P, self.n, self.m = places, A, P, A.columns, A.rows
        self.A, self.P, self.factors = places.A.alike(), places.P.alike(), new_doubles(places.A.rows)
        cdef int* pivot = ints(places.pivots, self.A.rows)
        cdef double* factor = doubles(self.factors, 0)
        for row in range(self.A.rows):
            if pivot[row] >= 0 and A.value[pivot[row]] == 0:
                return False
            factor[row] = 1 if pivot[row] < 0 else 1 / A.value[pivot[row]]
            for p in range(self.A.start[row], self.A.start[row + 1]):
                self.A.value[p] = factor[row] * entry(A, P, places.A.value[p])
        for p in range(self.P.nnz):
            self.P.value[p] = entry(A, P, places.P.value[p])
        return True

    cpdef DualForm for_vectors(self, cnp.ndarray b, cnp.ndarray c):
        """The dual's slacks in the cones are y itself, so its costs b'y follow from its own rows."""
        cdef DualForm other = DualForm.__new__(DualForm)
        other.places, other.given_A, other.given_P, other.given_b = self.places, self.given_A, self.given_P, b
        other.A, other.P, other.factors, other.n, other.m = self.A, self.P, self.factors, self.n, self.m

        cdef Py_ssize_t i, free = self.places.free, equalities = self.places.equalities
        cdef cnp.ndarray sides = new_doubles(self.A.rows), costs = new_doubles(self.A.columns)
        cdef double* side = doubles(sides, 0)
        cdef double* cost = doubles(costs, 0)
        cdef double* given_side = doubles(b, self.m)
        cdef double* given_cost = doubles(c, self.n)
        cdef double* factor = doubles(self.factors, 0)
        cdef int* column = ints(self.places.columns, self.A.rows)
        for i in range(self.A.rows):
            side[i] = 0 if i < free else -given_side[equalities + i - free]
        self.A.times_transposed(side, cost)
        for i in range(equalities):
            cost[i] += given_side[i]
        for i in range(self.A.rows):
            side[i] = 0 if column[i] < 0 else -given_cost[column[i]] * factor[i]
        other.reduced = new_program(self.A, self.P, sides, costs, self.places.layout)
        return other

    def for_values(self, ConeProgram problem not None):
        """For another problem with the same patterns. None if its blocks are no longer matrix variables."""
        if problem.A is self.given_A and problem.P is self.given_P:
            return self.for_vectors(problem.b, problem.c)
        return restated(self.places, problem)

    def presolve(self, point):
        cdef Places places = self.places
        cdef Py_ssize_t i, free = places.free, in_cones = self.m - places.equalities, others = len(places.B)
        cdef cnp.ndarray x = new_doubles(self.A.columns), y = new_doubles(self.A.rows), s = zero_doubles(self.A.rows)
        gather(others, places.B, doubles(point.y, self.m), doubles(x, 0))
        gather(self.A.columns - others, places.W, doubles(point.x, self.n), doubles(x, 0) + others)
        cdef double* multiplier = doubles(y, 0)
        gather(free, places.columns, doubles(point.x, self.n), multiplier)
        for i in range(free):
            multiplier[i] = -multiplier[i]
        copy(in_cones, doubles(point.s, self.m) + places.equalities, multiplier + free)
        copy(in_cones, doubles(point.y, self.m) + places.equalities, doubles(s, 0) + free)
        return Point(x, y, s, point.tau)

    def postsolve(self, point):
        cdef Py_ssize_t i, free = self.places.free, equalities = self.places.equalities
        cdef cnp.ndarray x = new_doubles(self.n), y = new_doubles(self.m), s = new_doubles(self.m)
        cdef double* multiplier = doubles(point.y, self.A.rows)
        copy(equalities, doubles(point.x, equalities), doubles(y, 0))
        copy(self.m - equalities, doubles(point.s, self.A.rows) + free, doubles(y, 0) + equalities)
        clear(equalities, doubles(s, 0))
        copy(self.m - equalities, multiplier + free, doubles(s, 0) + equalities)

        cdef double* variable = doubles(x, 0)
        cdef double* side = doubles(self.given_b, self.m)
        cdef double* factor = doubles(self.factors, 0)
        cdef int* column = ints(self.places.columns, self.A.rows)
        cdef double tau = point.tau
        for i in range(self.A.rows):
            if i < free:
                variable[column[i]] = -multiplier[i]
            elif column[i] >= 0:
                variable[column[i]] = (tau * side[equalities + i - free] - multiplier[i]) * factor[i]
        return Point(x, y, s, tau)


cdef DualForm restated(Places places, ConeProgram problem):
    cdef DualForm form = DualForm.__new__(DualForm)
    return form.for_vectors(problem.b, problem.c) if form.take_matrices(places, problem.A, problem.P) else None


cdef inline double entry(Csr A, Csr P, double number) noexcept:
    cdef Py_ssize_t place = <Py_ssize_t> number - 1
    if place < 0:
        return -1
    return A.value[place] if place < A.nnz else P.value[place - A.nnz]


cdef int gather(Py_ssize_t count, cnp.ndarray indices, const double* source, double* target) except -1:
    cdef int* index = ints(indices, count)
    cdef Py_ssize_t i
    for i in range(count):
        target[i] = source[index[i]]
    return 0


def dual_form(ConeProgram problem not None):
    """The dual form, if its Schur complements are the smaller ones."""
    if work_of(psd_sides(problem), IN_SIDE) < SMALLEST_SIDE**IN_SIDE:
        return None
    orders = complement_orders(problem)
    if orders is None or not is_smaller(orders.dual, orders.primal):
        return None
    if any([cone.dual() is None for cone in problem.layout.cones]):
        return None
    cone, rows = psd_cones(problem)
    return restated(Places(problem, rows.start + np.flatnonzero(np.repeat(orders.is_variable, cone.blocks()))), problem)


def _all_but(count, indices):
    is_kept = np.ones(count, bool)
    is_kept[indices] = False
    return is_kept.nonzero()[0].astype(np.int32)
