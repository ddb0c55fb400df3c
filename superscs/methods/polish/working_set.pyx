"""The optimality conditions on a working set, where each inequality holds with equality or has no multiplier.

With small regularisations d and e, a step solves

    (P + d) dx + A'dy = first,    e dy - A dx = second on the active rows,    dy = 0 on the others.

That is a path's KKT system under a metric that is all or nothing, so it shares the path's analysis.

Each inequality has one *open* unknown, its multiplier if it is active and else its slack, and one that is held at 0.
An *exchange* swaps the two without new factors. It keeps the column by which all open unknowns answer the one that is
let go, and later solves are carried through those columns, as in the product form of the simplex method.
"""

cimport cython
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport daxpy

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, clear, copy, doubles, larger, largest_entry, new_doubles, smaller
from superscs cimport _costs as costs
from superscs._floats cimport ROUNDOFF

cdef double STIFFNESS = 1e-7, SOFTNESS = 1e-7  # d and e: their product must stay well above a double's rounding
cdef double FIRM = 1e-3, LEAST_SOFTNESS = 1e-11  # a diagonal P of at least this does d's part, so e can be less
cdef double LEAST_PRODUCT = 1e-14  # of e and such a diagonal, which a working set that `is_stubborn` goes down to
cdef double LEAST_CURVATURE = 1e-5  # d falls with P's diagonal, down to this, or a faint objective would drown in it
cdef double SAME = 1e3 * ROUNDOFF  # matrices that differ by less than this share are one matrix, equilibrated twice
cdef double MOST_WEIGHT = 30  # by which the objective may be rescaled to keep the factors
cdef int FIRST_ROOM = 16  # for exchanges


cdef cnp.ndarray grown(cnp.ndarray old, Py_ssize_t used, Py_ssize_t size):
    cdef cnp.ndarray new = new_doubles(size)
    if used:
        copy(used, doubles(old, used), doubles(new, size))
    return new


cdef bint is_multiple(Csr new, Csr old, double factor) noexcept:
    cdef int p
    for p in range(new.nnz):
        if not fabs(factor * new.value[p] - old.value[p]) <= SAME * fabs(old.value[p]):
            return False
    return True


@cython.final
cdef class WorkingSet:
    """The objective is taken times `weight`, and so is y. `spent` adds up the work."""

    def __init__(self, ConeProgram problem, LinearSystem system not None):
        self.take(problem)
        self.system, self.buffers = system, []
        self.n, self.m = self.A.columns, self.A.rows
        self.equalities, self.inequalities = problem.layout.equalities, problem.layout.inequalities
        self.scaled_A = self.A.alike()
        self.scaled_P = self.P.alike()
        self.weight = 1
        self.factor_work = costs.polishing_factorisation(system.factor_work, self.A.nnz + self.P.nnz)
        self.solve_work = costs.polishing_solve(system.solve_work, self.A.nnz, self.n + self.m)
        self.is_active = <char*> allocate(self.buffers, 2 * self.m, 1)
        self.was_active = self.is_active + self.m
        self.answer_of = <int*> allocate(self.buffers, self.m, sizeof(int))
        self.column_factor = <double*> allocate(self.buffers, 3 * (self.n + self.m), sizeof(double))
        self.step = self.column_factor + self.n
        self.scaled = self.step + self.n + self.m
        self.image = self.scaled + self.n + self.m

    cdef int take(self, ConeProgram problem) except -1:
        self.problem, self.A, self.P = problem, problem.A, problem.P
        self.b, self.c = doubles(problem.b, self.A.rows), doubles(problem.c, self.A.columns)
        self.A.sort_rows()
        self.P.sort_rows()
        return 0

    cdef int rebind(self, ConeProgram problem) except -1:
        """Take new data. New b and c rescale P, which the weight undoes, so the factors can stay."""
        cdef Csr A = problem.A, P = problem.P
        cdef double top = largest_entry(P.nnz, P.value)
        cdef double change = largest_entry(P.nnz, self.P.value) / top if top else 1
        self.weight *= change
        if not (self.has_factors() and 1 / MOST_WEIGHT <= self.weight <= MOST_WEIGHT
                and (A is self.A or is_multiple(A, self.A, 1)) and is_multiple(P, self.P, change)):
            self.forget()
        return self.take(problem)

    cdef bint has_factors(self) noexcept nogil:
        return self.is_factored and self.system.A is self.scaled_A

    cdef void forget(self) noexcept nogil:
        self.is_factored = False

    cdef double carrying_work(self, int exchanges) noexcept nogil:
        return costs.carrying(exchanges, self.inequalities)

    cdef double suitable_softness(self) noexcept nogil:
        """Rounds close the directions slowly in which the active rows have singular values under its root."""
        cdef double least = self.P.nnz == self.n
        cdef int i
        if least:
            for i in range(self.n):
                least = smaller(least, self.weight * self.P.value[i] if self.P.index[i] == i else 0)
        if least < FIRM:
            return SOFTNESS
        return LEAST_PRODUCT / least if self.is_stubborn else LEAST_SOFTNESS

    cdef int factor(self) except -1 nogil:
        """For the rows that are active now."""
        cdef double* scale = self.column_factor
        cdef double* value = self.scaled_P.value
        cdef double row_factor, curvature
        cdef int i, p
        self.softness = self.suitable_softness()
        for i in range(self.n):
            curvature = 1
            for p in range(self.P.start[i], self.P.start[i + 1]):
                if self.P.index[p] == i and self.P.value[p] > 0:
                    curvature = smaller(larger(self.weight * self.P.value[p], LEAST_CURVATURE), 1)
            scale[i] = 1 / sqrt(STIFFNESS * curvature)
        for i in range(self.n):
            row_factor = self.weight * scale[i]
            for p in range(self.P.start[i], self.P.start[i + 1]):
                value[p] = row_factor * self.P.value[p] * scale[self.P.index[p]]

        for i in range(self.m):
            self.load_row(i)
        return self.factor_again()

    cdef void load_row(self, int i) noexcept nogil:
        cdef double* value = self.scaled_A.value
        cdef double row_factor = 1 / sqrt(self.softness)
        cdef int p
        self.was_active[i] = self.is_active[i]
        if self.is_active[i]:
            for p in range(self.A.start[i], self.A.start[i + 1]):
                value[p] = row_factor * self.A.value[p] * self.column_factor[self.A.index[p]]
        else:
            clear(self.A.start[i + 1] - self.A.start[i], value + self.A.start[i])

    cdef int factor_again(self) except -1 nogil:
        """The same, where only rows have changed sides since the last factors."""
        cdef int i
        for i in range(self.m):
            self.answer_of[i] = -1
            if self.is_active[i] != self.was_active[i]:
                self.load_row(i)
        self.exchanges = self.answered = 0
        self.spent += self.factor_work
        self.is_factored = False
        self.system.refactor_with(self.scaled_A, self.scaled_P, self.counts)
        self.is_factored = True
        return 0

    cdef int solve(self) except -1 nogil:
        """On the working set that was factored. `step` holds (first, second), and then (dx, dy)."""
        cdef double row_factor = 1 / sqrt(self.softness)
        cdef Py_ssize_t i, n = self.n
        for i in range(n):
            self.scaled[i] = self.column_factor[i] * self.step[i]
        for i in range(self.m):
            self.scaled[n + i] = row_factor * self.step[n + i] if self.was_active[i] else 0
        self.system.solve_for(self.scaled, self.step, self.counts)
        for i in range(n):
            self.step[i] *= self.column_factor[i]
        for i in range(self.m):
            self.step[n + i] *= row_factor
        self.spent += self.solve_work
        return 0

    cdef void push(self, Py_ssize_t row, double amount) noexcept nogil:
        """Add to the right-hand side so much of the unknown that the factors hold at 0 in this row."""
        cdef int p
        if self.was_active[row]:
            self.step[self.n + row] += amount
        else:
            for p in range(self.A.start[row], self.A.start[row + 1]):
                self.step[self.A.index[p]] -= amount * self.A.value[p]

    cdef void respond(self, const double* step, double* out) noexcept nogil:
        """How a step moves the unknowns that the factors leave open. `out` starts at the first inequality."""
        cdef Py_ssize_t i, first = self.equalities
        if self.inequalities:
            self.A.times(step, self.image)
            self.counts.matvecs += 1
        for i in range(first, self.m):
            out[i - first] = step[self.n + i] if self.was_active[i] else -self.image[i]

    cdef void carry(self, double* values, int first) noexcept nogil:
        """Take the open unknowns through the exchanges from this one on."""
        cdef int k, place, size = self.inequalities, one = 1
        cdef double* column
        cdef double amount
        for k in range(first, self.exchanges):
            place, column = self.exchanged[k], self.columns + <Py_ssize_t> k * size
            if values[place]:
                amount = -values[place] / column[place]
                daxpy(&size, &amount, column, &one, values, &one)
                values[place] = amount
                self.spent += costs.carrying(1, size)

    cdef double* answer(self, Py_ssize_t row) except NULL nogil:
        """The step for a unit of the unknown that the factors hold at 0 in this row. It is kept with them."""
        cdef Py_ssize_t size = self.n + self.m
        if self.answer_of[row] < 0:
            if self.answered == self.answer_room:
                with gil:
                    self.answer_room = max(2 * self.answer_room, FIRST_ROOM)
                    self.answers = grown(self.answers, self.answered * size, self.answer_room * size)
                    self.first_answer = doubles(self.answers, 0)
            clear(size, self.step)
            self.push(row, 1)
            self.solve()
            copy(size, self.step, self.first_answer + self.answered * size)
            self.answer_of[row] = self.answered
            self.answered += 1
        return self.first_answer + self.answer_of[row] * size

    cdef int column(self, Py_ssize_t row, double* out) except -1 nogil:
        """How the open unknowns answer the one that is held in this row."""
        cdef Py_ssize_t place = row - self.equalities
        if self.is_active[row] != self.was_active[row]:
            clear(self.inequalities, out)
            out[place] = -1
        else:
            self.respond(self.answer(row), out)
            if not self.was_active[row]:
                out[place] += self.softness
        self.carry(out, 0)
        return 0

    cdef double* next_column(self) except NULL nogil:
        """Where `exchange` expects its row's column."""
        cdef int* old_places = self.exchanged
        cdef int k
        if self.exchanges == self.room:
            with gil:
                self.room = max(2 * self.room, FIRST_ROOM)
                self.table = grown(self.table, self.exchanges * self.inequalities, self.room * self.inequalities)
                self.columns = doubles(self.table, 0)
                self.exchanged = <int*> allocate(self.buffers, self.room, sizeof(int))
            for k in range(self.exchanges):
                self.exchanged[k] = old_places[k]
        return self.columns + self.exchanges * self.inequalities

    cdef void exchange(self, Py_ssize_t row) noexcept nogil:
        self.exchanged[self.exchanges] = row - self.equalities
        self.is_active[row] = not self.is_active[row]
        self.exchanges += 1
        self.spent += costs.exchange(self.inequalities)
