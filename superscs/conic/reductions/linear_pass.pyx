# cython: auto_pickle=False
"""One pass of presolve over the linear rows, and the way back.

A variable leaves with a *pivot* row that holds with equality: an equality in one or two variables, or a bound
that a forcing row or the objective presses it against. Going back in reverse order, that variable's
stationarity gives the pivot row's multiplier. A row that cannot hold is left in, for the stages to prove so.
"""

from dataclasses import replace

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from superscs._buffers cimport allocate, doubles, ints, larger, new_doubles, new_ints, same_ints, zero_doubles
from superscs.linsys._csr cimport Csr

from superscs.conic.problem.program import ConeProgram, Point

cnp.import_array()

cdef double NOISE = 1e-14  # a sum below this share of its terms is 0
cdef double PIVOT = 1e-2  # the least ratio of a pivot to the other entry of its row
cdef int SWEEPS = 12

cdef enum:
    FIXED = -1  # in place of the variable that one follows


cdef struct Column:
    double bound[2]  # lower, upper
    int bound_row[2]
    int locks[2]  # the rows, other than those bounds, that resist a move down or up
    int follows  # x = slope x[follows] + offset tau. One that stays follows itself
    double slope, offset
    bint is_followed
    int place


cdef struct Step:
    int row, column  # a forcing row has a negative column, and comes after its count of fixed variables
    double entry  # the pivot, or the sign of a forcing row


@cython.final
cdef class LinearPass:
    """`removed` counts rows and variables. `restate` makes the `reduced` problem."""

    cdef readonly object reduced
    cdef readonly int removed
    cdef object problem
    cdef list buffers
    cdef Csr A, P
    cdef int equalities, linear, steps, n, m
    cdef double* b
    cdef double* c
    cdef Column* column
    cdef Step* step
    cdef char* is_gone

    def __init__(self, problem):
        cdef int i, j, before
        self.problem, self.A, self.P, self.buffers = problem, problem.A, problem.P, []
        self.equalities, self.linear = problem.layout.z, problem.layout.z + problem.layout.l
        self.b, self.c = doubles(problem.b, self.A.rows), doubles(problem.c, self.A.columns)
        self.column = <Column*> allocate(self.buffers, self.A.columns, sizeof(Column))
        self.step = <Step*> allocate(self.buffers, 2 * self.A.columns + 1, sizeof(Step))
        self.is_gone = <char*> allocate(self.buffers, self.A.rows, 1)
        with nogil:
            for j in range(self.A.columns):
                self.column[j].follows, self.column[j].slope, self.column[j].offset = j, 1, 0
                self.column[j].bound[0], self.column[j].bound[1] = -INFINITY, INFINITY
                self.column[j].bound_row[0] = self.column[j].bound_row[1] = -1
                self.column[j].is_followed = False
            for i in range(self.A.rows):
                self.is_gone[i] = False
            for _ in range(SWEEPS):
                before = self.removed
                for i in range(self.linear):
                    if not self.is_gone[i]:
                        self.examine(i)
                self.fix_by_cost()
                if _ and 200 * (self.removed - before) <= self.A.rows:
                    break
            for i in range(self.equalities):
                if not self.is_gone[i]:
                    self.substitute(i)

    cdef inline void drop(self, int row) noexcept nogil:
        self.removed += not self.is_gone[row]
        self.is_gone[row] = True

    cdef void eliminate(self, int j, int row, int follows, double slope, double offset) noexcept nogil:
        cdef int p = self.A.start[row]
        while self.A.index[p] != j:
            p += 1
        self.column[j].follows, self.column[j].slope, self.column[j].offset = follows, slope, offset
        self.step[self.steps] = Step(row, j, self.A.value[p])
        self.steps, self.removed = self.steps + 1, self.removed + 1
        self.drop(row)

    cdef inline void fix_at_bound(self, int j, int side) noexcept nogil:
        self.eliminate(j, self.column[j].bound_row[side], FIXED, 0, self.column[j].bound[side])

    cdef inline bint is_open(self, int p) noexcept nogil:
        return self.column[self.A.index[p]].follows != FIXED and self.A.value[p] != 0

    cdef inline double rest_of(self, int row, int* count, int* places) noexcept nogil:
        """The right-hand side less the fixed terms. Counts the others, and gives the places of two."""
        cdef double rest = self.b[row], size = fabs(rest), term
        cdef int p
        count[0] = 0
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.is_open(p):
                places[count[0] & 1] = p
                count[0] += 1
            else:
                term = self.A.value[p] * self.column[self.A.index[p]].offset
                rest, size = rest - term, size + fabs(term)
        return rest if fabs(rest) > NOISE * size else 0

    cdef void examine(self, int row) noexcept nogil:
        cdef int places[2]
        cdef int count, p, j, side
        cdef double rest = self.rest_of(row, &count, places), least = 0, most = 0, low_size = 0, high_size = 0, a, term
        cdef bint is_equality = row < self.equalities
        if count == 0:
            if rest == 0 or (rest > 0 and not is_equality):
                self.drop(row)
            return
        if count == 1:
            j, a = self.A.index[places[0]], self.A.value[places[0]]
            if is_equality:
                self.eliminate(j, row, FIXED, 0, rest / a)
                return
            side = a > 0
            if self.column[j].bound_row[side] != row:
                if not rest < a * self.column[j].bound[side]:
                    self.drop(row)
                    return
                if self.column[j].bound_row[side] >= 0:
                    self.drop(self.column[j].bound_row[side])
                self.column[j].bound[side], self.column[j].bound_row[side] = rest / a, row
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.is_open(p):
                j, a = self.A.index[p], self.A.value[p]
                term = a * self.column[j].bound[a < 0]
                least, low_size = least + term, low_size + fabs(term)
                term = a * self.column[j].bound[a > 0]
                most, high_size = most + term, high_size + fabs(term)
        if fabs(least - rest) <= NOISE * low_size < INFINITY:
            self.force(row, 1, count)
        elif is_equality and fabs(most - rest) <= NOISE * high_size < INFINITY:
            self.force(row, -1, count)
        elif count > 1 and not is_equality and most <= rest:
            self.drop(row)

    cdef void force(self, int row, double sign, int count) noexcept nogil:
        cdef int p
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.is_open(p):
                self.fix_at_bound(self.A.index[p], sign * self.A.value[p] < 0)
        self.step[self.steps] = Step(row, -count, sign)
        self.steps += 1
        self.drop(row)

    cdef void fix_by_cost(self) noexcept nogil:
        """A variable goes to a bound if neither a row nor the objective resists."""
        cdef int i, j, p, side
        cdef Column* one
        for j in range(self.A.columns):
            p = self.P.start[j + 1] - self.P.start[j]
            self.column[j].locks[0], self.column[j].locks[1] = p + (self.c[j] < 0), p + (self.c[j] > 0)
        for i in range(self.A.rows):
            for p in range(self.A.start[i], 0 if self.is_gone[i] else self.A.start[i + 1]):
                one, side = self.column + self.A.index[p], self.A.value[p] > 0
                one.locks[side] += one.bound_row[side] != i
                one.locks[1 - side] += not self.equalities <= i < self.linear
        for j in range(self.A.columns):
            for side in range(2):
                one = self.column + j
                if one.follows == j and not one.locks[side] and one.bound_row[side] >= 0:
                    self.fix_at_bound(j, side)

    cdef void substitute(self, int row) noexcept nogil:
        """An equality in two variables. The one that stays is not itself substituted in this pass."""
        cdef int places[2]
        cdef int count, k, j, other
        cdef double rest = self.rest_of(row, &count, places), pivot, entry
        for k in range(2 if count == 2 else 0):
            j, other = self.A.index[places[k]], self.A.index[places[1 - k]]
            pivot, entry = self.A.value[places[k]], self.A.value[places[1 - k]]
            if (self.column[j].follows == j and self.column[other].follows == other and not self.column[j].is_followed
                    and self.P.start[j] == self.P.start[j + 1] and PIVOT * fabs(entry) <= fabs(pivot) <= fabs(entry) / PIVOT):
                self.column[other].is_followed = True
                self.eliminate(j, row, other, -entry / pivot, rest / pivot)
                return

    def restate(self):
        cdef cnp.ndarray rows = new_ints(self.A.rows), columns = new_ints(self.A.columns)
        cdef int* row = ints(rows, 0)
        cdef int* kept = ints(columns, 0)
        cdef int i, j, z = 0, linear = 0
        for j in range(self.A.columns):
            if self.column[j].follows == j:
                self.column[j].place, kept[self.n] = self.n, j
                self.n += 1
        for i in range(self.A.rows):
            if not self.is_gone[i]:
                row[self.m] = i
                self.m, z, linear = self.m + 1, z + (i < self.equalities), linear + (i < self.linear)
        cdef cnp.ndarray b = new_doubles(self.m), c = new_doubles(self.n)
        cdef double* cost = doubles(c, 0)
        A, P = self.mapped(self.A, row, self.m, self.b, -1, doubles(b, 0)), self.mapped(self.P, kept, self.n, self.c, 1, cost)
        for j in range(self.A.columns):
            if self.column[j].follows != j and self.column[j].follows != FIXED:
                cost[self.column[self.column[j].follows].place] += self.column[j].slope * self.c[j]
        self.reduced = ConeProgram(A, P, b, c, replace(self.problem.layout, z=z, l=linear - z))

    cdef Csr mapped(self, Csr M, const int* rows, int count, const double* vector, double sign, double* out):
        """These rows in the variables that stay. `out` is the vector plus the sign times what the offsets add."""
        cdef cnp.ndarray indptr = same_ints(count + 1, 0), indices = new_ints(M.nnz), data = new_doubles(M.nnz)
        cdef cnp.ndarray places = same_ints(self.n, -1)
        cdef int* start = ints(indptr, 0)
        cdef int* index = ints(indices, 0)
        cdef int* place = ints(places, 0)
        cdef double* value = doubles(data, 0)
        cdef int k, p, j, at = 0
        cdef double total, size, term
        cdef Column* one
        for k in range(count):
            total, size = vector[rows[k]], fabs(vector[rows[k]])
            for p in range(M.start[rows[k]], M.start[rows[k] + 1]):
                one = self.column + M.index[p]
                term = sign * M.value[p] * one.offset
                total, size = total + term, size + fabs(term)
                if one.follows == FIXED:
                    continue
                j, term = self.column[one.follows].place, M.value[p] * one.slope
                if place[j] < start[k]:
                    place[j], index[at], value[at] = at, j, term
                    at += 1
                else:
                    value[place[j]] = value[place[j]] + term if fabs(value[place[j]] + term) > NOISE * fabs(term) else 0
            start[k + 1], out[k] = at, total if fabs(total) > NOISE * size else 0
        return Csr(self.n, indptr, indices[:at], data[:at])

    def enter(self, point):
        cdef cnp.ndarray rows = new_ints(self.m), columns = new_ints(self.n)
        cdef int i, at = 0
        for i in range(self.A.columns):
            if self.column[i].follows == i:
                ints(columns, 0)[self.column[i].place] = i
        for i in range(self.A.rows):
            if not self.is_gone[i]:
                ints(rows, 0)[at] = i
                at += 1
        return Point(point.x[columns], point.y[rows], point.s[rows], point.tau)

    def leave(self, point):
        cdef cnp.ndarray xs = new_doubles(self.A.columns), ys = zero_doubles(self.A.rows), ss = new_doubles(self.A.rows)
        cdef cnp.ndarray work = new_doubles(2 * self.A.columns)
        cdef double* x = doubles(xs, 0)
        cdef double* y = doubles(ys, 0)
        cdef double* s = doubles(ss, 0)
        cdef double* gradient = doubles(work, 0)
        cdef double* few_x = doubles(point.x, self.n)
        cdef double* few_y = doubles(point.y, self.m)
        cdef double* few_s = doubles(point.s, self.m)
        cdef double tau = point.tau
        cdef int i, j, p, at = 0
        cdef Column* one
        with nogil:
            for j in range(self.A.columns):
                one = self.column + j
                x[j] = tau * one.offset + (0 if one.follows == FIXED else one.slope * few_x[self.column[one.follows].place])
            for i in range(self.A.rows):
                s[i] = 0
                if not self.is_gone[i]:
                    y[i], s[i] = few_y[at], few_s[at]
                    at += 1
                elif i >= self.equalities:
                    s[i] = tau * self.b[i]
                    for p in range(self.A.start[i], self.A.start[i + 1]):
                        s[i] -= self.A.value[p] * x[self.A.index[p]]
            self.A.times_transposed(y, gradient)
            self.P.times(x, gradient + self.A.columns)
            for j in range(self.A.columns):
                gradient[j] += gradient[self.A.columns + j] + tau * self.c[j]
            self.find_multipliers(gradient, y)
        return Point(xs, ys, ss, tau)

    cdef void find_multipliers(self, double* gradient, double* y) noexcept nogil:
        """A forcing row takes the least multiplier that leaves those of its bounds nonnegative."""
        cdef int k, p, first
        cdef double found
        cdef Step step
        for k in range(self.steps - 1, -1, -1):
            step = self.step[k]
            if step.column >= 0:
                found = -gradient[step.column] / step.entry
            else:
                found, first = 0, k + step.column
                for p in range(self.A.start[step.row], self.A.start[step.row + 1]):
                    if first < k and self.A.index[p] == self.step[first].column:
                        found = larger(found, -step.entry * gradient[self.A.index[p]] / self.A.value[p])
                        first += 1
                found *= step.entry
            y[step.row] += found
            for p in range(self.A.start[step.row], self.A.start[step.row + 1]):
                gradient[self.A.index[p]] += found * self.A.value[p]
