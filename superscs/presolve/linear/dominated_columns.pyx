"""Variables that go to a bound, since others do the same for less.

Either the column is a multiple of a cheaper one that has no bound in the way. Or variables with one entry, such as
slacks with a penalty, confine the rows' multipliers so that the column's reduced cost has one sign.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, clear, larger, smaller
from superscs.presolve.linear.elimination cimport FIXED, STAYS, Elimination, Variable, without_noise
from superscs.presolve.linear.parallel_rows cimport entry_digest
from superscs.linalg.csr cimport Csr

cdef double MARGIN = 1e-9  # of its terms, by which a reduced cost must keep its sign


cdef struct Summary:  # of a column's entries in the rows that are more than a bound
    cnp.uint64_t digest
    double lead  # the first of them
    int row, entries
    int leader  # the first column of which this one is a multiple
    int best[2]  # for a leader: the multiples that lower and raise their sum without limit, at the best price


@cython.final
cdef class _Columns:
    cdef Elimination found
    cdef Csr A
    cdef list buffers
    cdef const Variable* variable
    cdef Summary* summary
    cdef char* counts  # whether each row is there, and more than a bound
    cdef double* work

    def __init__(self, Elimination found):
        self.found, self.A, self.buffers = found, found.A, []
        self.summary = <Summary*> allocate(self.buffers, self.A.columns, sizeof(Summary))
        self.counts = <char*> allocate(self.buffers, self.A.rows, 1)
        self.work = <double*> allocate(self.buffers, 2 * (self.A.columns + self.A.rows), sizeof(double))

    cdef inline bint is_candidate(self, int j) noexcept nogil:
        cdef const int* curved = self.found.P.start
        return self.found.column[j].fate == STAYS and self.summary[j].entries and curved[j] == curved[j + 1]

    cdef inline void fix(self, int j, int side) noexcept nogil:
        if self.variable[j].bound_row[side] >= 0:
            self.found.eliminate(j, self.variable[j].bound_row[side], FIXED, self.variable[j].bound[side])

    cdef void summarise(self) noexcept nogil:
        cdef Summary* one
        cdef int i, j, p
        memset(self.summary, 0, self.A.columns * sizeof(Summary))
        for i in range(self.A.rows):
            self.counts[i] = not self.found.is_gone[i]
        for j in range(self.A.columns):
            for p in range(2):
                if self.variable[j].bound_row[p] >= 0:
                    self.counts[self.variable[j].bound_row[p]] = False
        for i in range(self.A.rows):
            if self.counts[i]:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    if self.A.value[p]:
                        one = self.summary + self.A.index[p]
                        if not one.entries:
                            one.lead, one.row = self.A.value[p], i
                        one.entries += 1
                        one.digest += entry_digest(i, self.A.value[p] / one.lead)

    cdef bint find_leaders(self) except -1:
        """By their digests. Returns whether any column has another."""
        cdef cnp.uint64_t slots = 64, at
        cdef bint is_any = False
        cdef int j
        while slots < 2 * <cnp.uint64_t> self.A.columns:
            slots *= 2
        cdef int* table = <int*> allocate(self.buffers, slots, sizeof(int))
        memset(table, -1, slots * sizeof(int))
        for j in range(self.A.columns):
            self.summary[j].leader, self.summary[j].best[0], self.summary[j].best[1] = j, -1, -1
            if not self.is_candidate(j):
                continue
            at = self.summary[j].digest & slots - 1
            while table[at] >= 0 and self.summary[table[at]].digest != self.summary[j].digest:
                at = at + 1 & slots - 1
            if table[at] < 0:
                table[at] = j
            elif self.summary[table[at]].entries == self.summary[j].entries:
                self.summary[j].leader, is_any = table[at], True
        return is_any

    cdef void confirm_leaders(self) noexcept nogil:
        """Entry by entry."""
        cdef double* row = self.work
        cdef double expected
        cdef Summary* one
        cdef int i, p
        clear(self.A.columns, row)
        for i in range(self.A.rows):
            if not self.counts[i]:
                continue
            for p in range(self.A.start[i], self.A.start[i + 1]):
                row[self.A.index[p]] = self.A.value[p]
            for p in range(self.A.start[i], self.A.start[i + 1]):
                one = self.summary + self.A.index[p]
                if one.leader != self.A.index[p]:
                    expected = row[one.leader] * (one.lead / self.summary[one.leader].lead)
                    if without_noise(self.A.value[p] - expected, fabs(expected)):
                        one.leader = self.A.index[p]
            for p in range(self.A.start[i], self.A.start[i + 1]):
                row[self.A.index[p]] = 0

    cdef inline double price(self, int j, int way) noexcept nogil:
        """Of lowering, or of raising, the sum of its leader's multiples by this column."""
        return (2 * way - 1) * self.found.c[j] / self.summary[j].lead

    cdef inline int side_for(self, int j, int way) noexcept nogil:
        return way == (self.summary[j].lead > 0)

    cdef void fix_dearer_multiples(self) noexcept nogil:
        cdef int j, way
        cdef int* best
        for j in range(self.A.columns):
            best = self.summary[self.summary[j].leader].best
            if self.is_candidate(j):
                for way in range(2):
                    if self.variable[j].bound_row[self.side_for(j, way)] < 0:
                        if best[way] < 0 or self.price(j, way) < self.price(best[way], way):
                            best[way] = j
        for j in range(self.A.columns):
            best = self.summary[self.summary[j].leader].best
            if j != best[0] and j != best[1]:
                for way in range(2):
                    if best[way] >= 0 and self.is_candidate(j):
                        if without_noise(self.price(j, way) - self.price(best[way], way),
                                         fabs(self.price(j, way))) >= 0:
                            self.fix(j, self.side_for(j, 1 - way))

    cdef bint bound_multipliers(self, double* lowest, double* highest) noexcept nogil:
        """Without an upper bound a reduced cost is not negative, and without a lower one not positive.

        Returns whether that says anything.
        """
        cdef bint is_any = False
        cdef double limit
        cdef int i, j, side
        for i in range(self.A.rows):
            lowest[i], highest[i] = 0 if self.found.equalities <= i < self.found.linear else -INFINITY, INFINITY
        for j in range(self.A.columns):
            if self.summary[j].entries != 1 or not self.is_candidate(j):
                continue
            i, limit = self.summary[j].row, -self.found.c[j] / self.summary[j].lead
            for side in range(2):
                if self.variable[j].bound_row[side] < 0:
                    is_any = True
                    if side == (self.summary[j].lead > 0):
                        lowest[i] = larger(lowest[i], limit)
                    else:
                        highest[i] = smaller(highest[i], limit)
        return is_any

    cdef void fix_by_reduced_cost(self) noexcept nogil:
        cdef Py_ssize_t n = self.A.columns
        cdef double* least = self.work
        cdef double* most = least + n
        cdef double* lowest = most + n
        cdef double* highest = lowest + self.A.rows
        cdef double one, other
        cdef int i, j, p
        if not self.bound_multipliers(lowest, highest):
            return
        for j in range(n):
            least[j] = self.found.c[j] - MARGIN * fabs(self.found.c[j])
            most[j] = self.found.c[j] + MARGIN * fabs(self.found.c[j])
        for i in range(self.A.rows):
            if lowest[i] > highest[i]:  # the dual is infeasible, which the method must prove
                return
            if self.counts[i]:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    if self.A.value[p]:
                        j, one, other = self.A.index[p], self.A.value[p] * lowest[i], self.A.value[p] * highest[i]
                        one, other = smaller(one, other), larger(one, other)
                        least[j] += one - MARGIN * fabs(one)
                        most[j] += other + MARGIN * fabs(other)
        for j in range(n):
            if self.is_candidate(j) and (least[j] > 0 or most[j] < 0):
                self.fix(j, most[j] < 0)


cdef int fix_dominated_columns(Elimination found, const Variable* variable) except -1:
    """Before any variable is solved for."""
    cdef _Columns columns = _Columns(found)
    columns.variable = variable
    with nogil:
        columns.summarise()
    if columns.find_leaders():
        with nogil:
            columns.confirm_leaders()
            columns.fix_dearer_multiples()
    with nogil:
        columns.fix_by_reduced_cost()
    return 0
