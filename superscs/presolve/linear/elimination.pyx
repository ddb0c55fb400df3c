"""A problem without some of its variables and linear rows, and its postsolve.

A variable leaves with a *pivot* row that holds with equality: an equality, or a bound that a forcing row or the
objective presses it against. Going back in reverse order, that variable's stationarity gives the pivot row's
multiplier.
"""


from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport (allocate, doubles, gathered_dot, ints, larger, length, new_doubles, new_ints,
                                same_ints, zero_doubles)

from superscs.problem.program import ConeProgram, Point


cdef struct Sum:  # of sparse rows, as the one that starts at `first`
    int* index
    int* place
    double* value
    int first, end


cdef inline void add(Sum* row, int j, double term) noexcept nogil:
    if row.place[j] < row.first:
        row.place[j], row.index[row.end], row.value[row.end] = row.end, j, term
        row.end += 1
    else:
        row.value[row.place[j]] = without_noise(row.value[row.place[j]] + term, fabs(term))


cdef cnp.ndarray picked(vector, Py_ssize_t size, cnp.ndarray places):
    """vector[places], in a workspace."""
    cdef cnp.ndarray whole = cnp.contiguous(vector, cnp.NPY_FLOAT64), part = new_doubles(length(places))
    cdef const double* source = doubles(whole, size)
    cdef const int* place = ints(places, 0)
    cdef double* target = doubles(part, 0)
    cdef Py_ssize_t k
    for k in range(length(places)):
        target[k] = source[place[k]]
    return part


cdef class Elimination:
    """`removed` counts rows and variables, and `fill` bounds the new entries. `restate` makes the `reduced` problem."""

    def __init__(self, problem):
        cdef int i
        self.problem, self.A, self.P, self.buffers = problem, problem.A, problem.P, []
        self.equalities, self.linear = problem.layout.equalities, problem.layout.linear
        self.b, self.c = doubles(problem.b, self.A.rows), doubles(problem.c, self.A.columns)
        self.column = <Column*> allocate(self.buffers, self.A.columns, sizeof(Column))
        self.step = <Step*> allocate(self.buffers, 2 * self.A.columns + 1, sizeof(Step))
        self.is_gone = <char*> allocate(self.buffers, self.A.rows, 1)
        for i in range(self.A.columns):
            self.column[i].fate, self.column[i].offset = STAYS, 0
        for i in range(self.A.rows):
            self.is_gone[i] = False

    cdef void eliminate(self, int j, int row, Fate fate, double offset) noexcept nogil:
        """The pivot row of a variable that is SOLVED may hold no other such."""
        cdef int p = self.A.start[row]
        while self.A.index[p] != j:
            p += 1
        self.column[j] = Column(fate, row, -1, -1 / self.A.value[p], offset)
        self.step[self.steps] = Step(row, j, self.A.value[p])
        self.steps, self.removed = self.steps + 1, self.removed + 1
        self.drop(row)

    cdef void record_forcing(self, int row, int count, double sign) noexcept nogil:
        """After this many of its variables were fixed, in the row's order."""
        self.step[self.steps] = Step(row, -count, sign)
        self.steps += 1
        self.drop(row)

    def restate(self):
        self.A.sort_rows()
        self.P.sort_rows()
        cdef cnp.ndarray rows = new_ints(self.A.rows), columns = new_ints(self.A.columns)
        cdef int* row = ints(rows, 0)
        cdef int* kept = ints(columns, 0)
        cdef int i, j, p, z = 0, linear = 0
        cdef double term
        for j in range(self.A.columns):
            if self.column[j].fate == STAYS:
                self.column[j].place, kept[self.n] = self.n, j
                self.n += 1
        for i in range(self.A.rows):
            if not self.is_gone[i]:
                row[self.m] = i
                self.m, z, linear = self.m + 1, z + (i < self.equalities), linear + (i < self.linear)
        self.kept_rows, self.kept_columns = rows[:self.m], columns[:self.n]
        cdef cnp.ndarray b = new_doubles(self.m), c = new_doubles(self.n)
        cdef double* cost = doubles(c, 0)
        A = self.mapped(self.A, row, self.m, self.b, -1, doubles(b, 0))
        P = self.mapped(self.P, kept, self.n, self.c, 1, cost)
        for j in range(self.A.columns):
            if self.column[j].fate == SOLVED and self.c[j]:
                for p in range(self.A.start[self.column[j].row], self.A.start[self.column[j].row + 1]):
                    if self.column[self.A.index[p]].fate == STAYS:
                        i, term = self.column[self.A.index[p]].place, self.column[j].slope * self.c[j] * self.A.value[p]
                        cost[i] = without_noise(cost[i] + term, fabs(term))
        self.reduced = ConeProgram(A, P, b, c, self.problem.layout.changed(equalities=z, inequalities=linear - z))

    cdef Csr mapped(self, Csr M, const int* rows, int count, const double* vector, double sign, double* out):
        """These rows in the variables that stay. `out` is the vector plus the sign times what the offsets add."""
        cdef Py_ssize_t room = M.nnz + self.fill * (M is self.A)
        cdef cnp.ndarray indptr = same_ints(count + 1, 0), indices = new_ints(room), data = new_doubles(room)
        cdef cnp.ndarray places = same_ints(self.n, -1)
        cdef int* start = ints(indptr, 0)
        cdef Sum row = Sum(ints(indices, 0), ints(places, 0), doubles(data, 0), 0, 0)
        cdef int k, p, q
        cdef double total, size, term
        cdef Column* one
        for k in range(count):
            total, size, row.first = vector[rows[k]], fabs(vector[rows[k]]), row.end
            for p in range(M.start[rows[k]], M.start[rows[k] + 1]):
                one = self.column + M.index[p]
                if one.fate == STAYS:
                    add(&row, one.place, M.value[p])
                    continue
                term = sign * M.value[p] * one.offset
                total, size = total + term, size + fabs(term)
                if one.fate == SOLVED:
                    for q in range(self.A.start[one.row], self.A.start[one.row + 1]):
                        if self.column[self.A.index[q]].fate == STAYS:
                            add(&row, self.column[self.A.index[q]].place, M.value[p] * one.slope * self.A.value[q])
            start[k + 1], out[k] = row.end, without_noise(total, size)
        return Csr(self.n, indptr, indices[:row.end], data[:row.end])

    def presolve(self, point):
        return Point(picked(point.x, self.A.columns, self.kept_columns), picked(point.y, self.A.rows, self.kept_rows),
                     picked(point.s, self.A.rows, self.kept_rows), point.tau)

    def postsolve(self, point):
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
        with nogil:
            self.find_x(few_x, tau, x)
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

    cdef void find_x(self, const double* few, double tau, double* x) noexcept nogil:
        cdef int j, k, p
        cdef Column* one
        for j in range(self.A.columns):
            one = self.column + j
            x[j] = few[one.place] if one.fate == STAYS else tau * one.offset if one.fate == FIXED else 0
        for k in range(self.steps):
            j = self.step[k].column
            if j >= 0 and self.column[j].fate == SOLVED:
                one, p = self.column + j, self.A.start[self.column[j].row]
                x[j] = one.slope * (gathered_dot(self.A.start[one.row + 1] - p, self.A.value + p, self.A.index + p, x)
                                    - tau * self.b[one.row])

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
