"""How large each variable and each row is at a point, in a way that no choice of units changes.

A row's size is the sum of the sizes of its terms. A variable's is its value, or the value at which it would begin to
matter to one of its rows if that is larger. So a variable that is zero has a size too. Those sizes spread outward from
the rows that have a right-hand side, layer by layer. In a curved cone the rows are taken along its axes.
"""

cimport cython
from libc.math cimport INFINITY, fabs, pow

from superscs._buffers cimport allocate, carve, copy_of, doubles, larger, smaller
from superscs._floats cimport ROUNDOFF
from superscs.problem.program cimport ConeProgram
from superscs.linalg.sizes cimport absolute_dot, lower_to_ratios

cdef int LAYERS = 8  # a variable that is further than this from any right-hand side has the size of its unit
cdef int UNREACHED = 1 << 30
cdef double LEAST_SIZE = 100 * ROUNDOFF  # of a variable, against its unit. An iterate shows nothing of a smaller one


@cython.final
@cython.freelist(2)
cdef class Sizes:
    """Of an equilibrated problem. `slack` is any s near the solution, and only chooses the axes."""

    def __init__(self, ConeProgram problem not None, slack):
        self.A, self.buffers = problem.A, [problem.b]
        if not problem.is_polyhedral:
            self.axes = Automorphisms(problem.layout, slack)
            if self.axes.has_mates:
                self.A, self.buffers = self.axes.turn_rows(problem.A), [self.axes.turn(problem.b)]
        self.A.find_runs()
        self.n, self.m, self.linear = self.A.columns, self.A.rows, problem.layout.linear
        self.b = doubles(self.buffers[0], self.m)
        cdef double* cursor = <double*> allocate(self.buffers, 2 * self.n + self.m, sizeof(double))
        self.variables, self.floors, self.rows = carve(&cursor, self.n), carve(&cursor, self.n), cursor
        self.row_layer = <int*> allocate(self.buffers, self.m + self.n, sizeof(int))
        self.column_layer = self.row_layer + self.m

    def at(self, x):
        """The sizes of the variables, and of the rows."""
        self.measure(doubles(x, self.n))
        return copy_of(self.variables, self.n), copy_of(self.rows, self.m)

    cdef void measure(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, j, unreached = self.n
        cdef int layer, reached
        for j in range(self.n):
            self.variables[j], self.floors[j], self.column_layer[j] = fabs(x[j]), INFINITY, UNREACHED
        for i in range(self.m):
            self.row_layer[i] = UNREACHED
        for layer in range(LAYERS):
            self.reach_rows(layer)
            self.reach_within_cones(layer)
            reached = self.reach_variables(layer, x)
            unreached -= reached
            if not (reached and unreached):
                break
        for j in range(self.n):
            if self.column_layer[j] == UNREACHED:
                self.variables[j] = larger(fabs(x[j]), 1)
        for i in range(self.m):
            self.rows[i] = self.terms(i)
        for i in range(self.linear, self.m):
            self.rows[i] = larger(self.rows[i], self.axes.mean_of_axes(self.rows, i))

    cdef void reach_rows(self, int layer) noexcept nogil:
        """Those with a right-hand side, or with a variable that has been reached."""
        cdef Py_ssize_t i
        cdef int p
        cdef bint is_reached
        for i in range(self.m):
            if self.row_layer[i] != UNREACHED:
                continue
            is_reached = self.b[i] != 0
            p = self.A.start[i]
            while layer and not is_reached and p < self.A.start[i + 1]:
                is_reached = self.column_layer[self.A.index[p]] != UNREACHED and self.A.value[p] != 0
                p += 1
            if is_reached or i >= self.linear:
                self.rows[i] = self.terms(i)
            if is_reached:
                self.row_layer[i] = layer

    cdef void reach_within_cones(self, int layer) noexcept nogil:
        """In x^2 <= u v, the sizes of u and v give one to x, and those of x and u give one to v."""
        cdef Py_ssize_t i, axis, other
        cdef double share, needed
        for i in range(self.linear, self.m):
            axis, other, share = self.axes.first_of[i], self.axes.second_of[i], self.axes.share_of[i]
            if self.row_layer[i] == UNREACHED:
                if self.row_layer[axis] != UNREACHED and self.row_layer[other] != UNREACHED:
                    self.rows[i] = larger(self.rows[i], self.axes.mean_of_axes(self.rows, i))
                    self.row_layer[i] = layer + 1
                continue
            if axis != other and self.row_layer[i] <= layer:
                for _ in range(2):
                    if self.row_layer[axis] > layer and share and self.rows[i]:
                        needed = self.rows[i] * pow(self.rows[i] / larger(self.rows[other], self.rows[i]),
                                                    1 / share - 1)
                        self.rows[axis], self.row_layer[axis] = larger(self.rows[axis], needed), layer + 1
                    axis, other, share = other, axis, 1 - share
        for i in range(self.linear, self.m):
            if self.row_layer[i] == layer + 1:
                self.row_layer[i] = layer

    cdef Py_ssize_t reach_variables(self, int layer, const double* x) noexcept nogil:
        """Those of this layer's rows. Returns how many are new."""
        cdef Py_ssize_t i, j, count = 0
        for i in range(self.m):
            if self.row_layer[i] == layer:
                lower_to_ratios(self.A, i, self.rows[i], self.floors)
        for j in range(self.n):
            if self.column_layer[j] == UNREACHED and self.floors[j] < INFINITY:
                self.variables[j] = larger(fabs(x[j]), larger(smaller(self.floors[j], 1), LEAST_SIZE))
                self.column_layer[j], count = layer, count + 1
        return count

    cdef double terms(self, Py_ssize_t row) noexcept nogil:
        return fabs(self.b[row]) + absolute_dot(self.A, row, self.variables)

    cdef bint is_empty(self, Py_ssize_t row) noexcept nogil:
        """Whether the row says 0 whatever x is."""
        return self.rows[row] == 0
