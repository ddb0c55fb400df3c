"""Hold each row, each variable and each cone of a solution to its own terms, so that no part can hide another.

A part's *weight* is the sum of the sizes of its terms in the Lagrangian, x'Px/2 + c'x + y'(Ax - b). It is in the
objective's unit, whatever units the part has. So is its error: a variable's size times its dual residual, or a cone's
y's. Each error is measured twice:

- Against the part's own weight. This is the backward error of Oettli and Prager: the share by which the data would
  have to move for the point to be exact. A part whose multipliers all vanish has no weight, and takes the least that a
  variable with a cost has.
- Against the lightest cost, once rounding is taken off. Huge multipliers that cancel give a variable a huge weight,
  behind which its own cost would otherwise be lost.
"""

cimport cython
from libc.math cimport INFINITY, exp, fabs, log

from superscs._buffers cimport allocate, carve, copy, doubles, ints, larger, length, smaller
from superscs._floats cimport ROUNDOFF
from superscs.problem.iterate cimport new_iterate
from superscs.problem.program cimport ConeProgram
from superscs.linalg.sizes cimport absolute_dot, add_absolute_rows

cdef double WEIGHT_ROUNDING = 40 * ROUNDOFF  # of a part's weight
cdef double FAINTEST = 1e-18  # a cost that is this share of the heaviest is not sought out
# Among many costs some are far below the usual one by chance. They are sought out, but termination waits only for those
# above this share of it. The share falls with the square of the number of costs, from this many down.
cdef double STRAY = 1e-4, MANY = 1000
cdef double DWARFED = 1e-3  # of the largest term of the objective
cdef double TRACE = 1e-3  # terms that add up to this share of the lightest cost may be what an iterate leaves of zeros
cdef double FELT = 1e-2  # a multiplier is no mere trace of mu once its row weighs this share of the lightest cost


cdef inline void note(Miss* worst, double error, double against, Test test, Py_ssize_t place) noexcept nogil:
    if error > worst.share * against:
        worst[0] = Miss(error / against, test, place)


cdef inline void note_beside(PartErrors* out, double error, Test test, Py_ssize_t place) noexcept nogil:
    out.total += larger(error, 0)
    note(&out.beside, error, out.lightest, test, place)


@cython.final
@cython.freelist(2)
cdef class Componentwise:
    """Of an equilibrated problem, whose cones have these `blocks` of rows.

    The `settled` share of y was found before. An error in it does not reach the light parts.
    """

    def __init__(self, ConeProgram problem not None, blocks, Sizes sizes not None, settled=None):
        self.sizes, self.P, self.buffers = sizes, problem.P, [problem, blocks]
        if settled is not None:
            self.buffers.append(settled if sizes.axes is None else sizes.axes.turn(settled))
            self.settled = doubles(self.buffers[2], sizes.m)
        self.n, self.m, self.equalities = sizes.n, sizes.m, problem.layout.equalities
        self.c, self.blocks, self.block_count = doubles(problem.c, self.n), ints(blocks, 0), length(blocks)
        cdef double* cursor = <double*> allocate(self.buffers, 6 * self.n + 3 * self.m, sizeof(double))
        self.y, self.s, self.costs = carve(&cursor, self.m), carve(&cursor, self.m), carve(&cursor, self.n)
        self.residual, self.terms = carve(&cursor, self.n), carve(&cursor, self.n)
        self.by_row, self.by_column = carve(&cursor, self.m), carve(&cursor, self.n)
        self.felt, self.diagonal = carve(&cursor, self.n), cursor
        self.P.write_diagonal(self.diagonal)

    def of(self, point):
        """The errors of the parts of a Point in the cones, with tau = 1."""
        return self.measure_parts(new_iterate(self.n, self.m).read(point))

    cdef PartErrors measure_parts(self, Iterate point) noexcept nogil:
        cdef PartErrors out
        copy(self.m, point.y, self.y)
        copy(self.m, point.s, self.s)
        if self.sizes.axes is not None:
            self.sizes.axes.turn_in_place(self.y)
            self.sizes.axes.turn_in_place(self.s)
        self.sizes.measure(point.x)
        out.own = out.beside = Miss(0, ROW, 0)
        out.total = 0
        self.add_up_objective(point.x, &out)
        self.find_rest(point.x, &out)
        self.sizes.A.both(point.x, self.y, self.by_row, self.by_column)
        self.check_rows(&out)
        if out.costs:
            least_weight = self.add_up_columns(out.light, out.costs)
            self.check_columns(least_weight, &out)
            self.check_cones(least_weight, &out)
        return out

    cdef void check_rows(self, PartErrors* out) noexcept nogil:
        """An inequality gets the slack that x gives it. What hangs on an axis that is always 0 gets none."""
        cdef Py_ssize_t i
        cdef double slack, error, multiplier
        for i in range(self.m):
            slack = self.sizes.b[i] - self.by_row[i]
            if self.equalities <= i < self.sizes.linear:
                self.s[i] = larger(slack, 0)
            elif i >= self.sizes.linear and self.sizes.axes.first_of[i] != self.sizes.axes.second_of[i]:
                first, second = self.sizes.axes.first_of[i], self.sizes.axes.second_of[i]
                if self.sizes.is_empty(first) or self.sizes.is_empty(second):
                    self.s[i] = 0
            if not self.sizes.is_empty(i):
                error = fabs(slack - self.s[i])
                note(&out.own, error, self.sizes.rows[i], ROW, i)
                multiplier = fabs(self.y[i] - self.settled[i] if self.settled else self.y[i])
                note_beside(out, multiplier * (error - WEIGHT_ROUNDING * self.sizes.rows[i]), ROW, i)

    cdef void add_up_objective(self, const double* x, PartErrors* out) noexcept nogil:
        """Start each column's sums with its cost and curvature, and find the lightest of those."""
        cdef const double* size = self.sizes.variables
        cdef double cost, heaviest = 0, logs = 0
        cdef Py_ssize_t j
        out.lightest, out.costs = INFINITY, 0
        self.P.times(x, self.residual)
        for j in range(self.n):
            self.residual[j] += self.c[j]
            self.terms[j] = fabs(self.c[j]) + absolute_dot(self.P, j, size)
            cost = fabs(self.c[j]) + fabs(self.diagonal[j]) * size[j]
            self.felt[j], self.costs[j] = cost, self.terms[j] * size[j]
            if cost:
                out.lightest, heaviest = smaller(out.lightest, cost * size[j]), larger(heaviest, cost * size[j])
                out.costs, logs = out.costs + 1, logs + log(cost * size[j])
        out.usual = larger(exp(logs / larger(out.costs, 1)), FAINTEST * heaviest)
        out.lightest = larger(out.lightest, FAINTEST * heaviest)
        out.light = larger(out.lightest, STRAY * smaller(out.costs / MANY, 1) ** 2 * out.usual)

    cdef void find_rest(self, const double* x, PartErrors* out) noexcept nogil:
        """What is left of the objective without its largest terms, if they are the fewer and each dwarfs all of it."""
        cdef double largest = 0, least_large = INFINITY, rest = 0, size = 0, logs = 0, term
        cdef Py_ssize_t j, count = 0
        for j in range(self.n):
            largest = larger(largest, fabs(x[j] * (self.c[j] + self.residual[j]) / 2))
        for j in range(self.n):
            term = x[j] * (self.c[j] + self.residual[j]) / 2
            if fabs(term) >= DWARFED * largest:
                least_large = smaller(least_large, fabs(term))
            elif self.felt[j]:
                rest, size, count = rest + term, size + fabs(term), count + 1
                logs += log(self.felt[j] * self.sizes.variables[j])
        out.rest = out.rest_of_costs = 0
        if 2 * count >= out.costs and TRACE * out.lightest < size < DWARFED * least_large:
            out.rest, out.rest_of_costs = larger(fabs(rest), TRACE * size), count * exp(logs / count)

    cdef double add_up_columns(self, double lightest, Py_ssize_t costs) noexcept nogil:
        """Add A'y to the sums. Returns the least weight of a variable with a cost."""
        cdef double least = INFINITY
        cdef Py_ssize_t i, j
        for i in range(self.m):
            self.by_row[i] = self.multiplier_size(i)
        add_absolute_rows(self.sizes.A, self.by_row, self.terms)
        for j in range(self.n):
            self.residual[j] += self.by_column[j]
            if self.felt[j]:
                least = smaller(least, self.terms[j] * self.sizes.variables[j])

        if costs < self.n:  # else each variable feels its own
            for i in range(self.m):
                self.by_row[i] = fabs(self.y[i]) if fabs(self.y[i]) * self.sizes.rows[i] > FELT * lightest else 0
            add_absolute_rows(self.sizes.A, self.by_row, self.felt)
        return larger(least, lightest)

    cdef void check_columns(self, double least_weight, PartErrors* out) noexcept nogil:
        """A variable that feels even a slight cost could gain from it over any range. It gets no other weight."""
        cdef double error, weight
        cdef Py_ssize_t j
        for j in range(self.n):
            error, weight = fabs(self.residual[j]) * self.sizes.variables[j], self.terms[j] * self.sizes.variables[j]
            if self.felt[j]:
                note(&out.own, error, weight, COLUMN, j)
            else:
                note(&out.own, error, weight + least_weight, COLUMN, j)
            note_beside(out, error - WEIGHT_ROUNDING * (weight if self.settled else self.costs[j]), COLUMN, j)

    cdef void check_cones(self, double least_weight, PartErrors* out) noexcept nogil:
        cdef Py_ssize_t k, i, first = 0
        cdef double error, weight, of_settled
        for k in range(self.block_count):
            error = weight = of_settled = 0
            for i in range(first, first + self.blocks[k]):
                error += self.y[i] * self.s[i]
                of_settled += self.settled[i] * self.s[i] if self.settled else 0
                weight += self.multiplier_size(i) * self.sizes.rows[i]
            note(&out.own, fabs(error), weight + least_weight, CONE, first)
            note_beside(out, fabs(error - of_settled) - WEIGHT_ROUNDING * weight, CONE, first)
            first += self.blocks[k]

    cdef double multiplier_size(self, Py_ssize_t row) noexcept nogil:
        if row < self.sizes.linear or self.sizes.axes.first_of[row] == self.sizes.axes.second_of[row]:
            return fabs(self.y[row])
        return larger(fabs(self.y[row]), self.sizes.axes.mean_of_axes(self.y, row))
