"""One pass of presolve over the linear rows. A row that cannot hold stays, for the method to prove so."""

cimport cython
from libc.math cimport INFINITY, fabs

from superscs._buffers cimport allocate, larger
from superscs.presolve.linear.dominated_columns cimport fix_dominated_columns
from superscs.presolve.linear.elimination cimport FIXED, SOLVED, STAYS, Elimination, Variable, without_noise
from superscs.presolve.linear.parallel_rows cimport drop_parallel_rows

cdef double PIVOT = 1e-2  # the least ratio of a pivot to the largest entry of its row
# The entries that a substitution may add, beyond those that it removes: if a bound is left as a row, and if none is.
cdef double FILL = -1, FREE_FILL = 10
cdef double CONIC_FILL = 4  # beside curved cones, whose factors lose digits to longer rows
cdef double GROWTH = 1e3  # of rounding errors, along a chain of equalities that each fix a variable
cdef int SWEEPS = 12
cdef int LONG = 100  # a longer row is not measured anew for each of its variables
cdef double SLOW_SWEEP = 0.005  # of the rows: a sweep that removes no more is the last
cdef double TIE_BREAK = 1e-9  # of two variables that add no entries, the one in fewer rows goes first


cdef struct Activity:  # of a row's open terms, at their lowest and at their highest
    double total[2]  # of those that are finite
    double size[2]
    int unbounded[2]


cdef inline int bounds_of(const Variable* one) noexcept nogil:
    return (one.bound_row[0] >= 0) + (one.bound_row[1] >= 0)


cdef inline void count_end(Activity* activity, int end, double term, int weight) noexcept nogil:
    if fabs(term) == INFINITY:
        activity.unbounded[end] += weight
    else:
        activity.total[end] += weight * term
        activity.size[end] += fabs(term)


cdef inline bint meets(const Activity* activity, int side, double value) noexcept nogil:
    return not (activity.unbounded[side] or without_noise(activity.total[side] - value, activity.size[side]))


@cython.final
cdef class LinearPass(Elimination):
    cdef Variable* variable
    cdef char* may_imply  # for each row, whether it can bound a variable

    def __init__(self, problem):
        cdef int i, j, before
        cdef list scratch = []
        Elimination.__init__(self, problem)
        self.variable = <Variable*> allocate(scratch, self.A.columns, sizeof(Variable))
        self.may_imply = <char*> allocate(scratch, self.linear, 1)
        with nogil:
            for j in range(self.A.columns):
                self.variable[j].bound[0], self.variable[j].bound[1] = -INFINITY, INFINITY
                self.variable[j].bound_row[0] = self.variable[j].bound_row[1] = -1
                self.variable[j].implied_by[0] = self.variable[j].implied_by[1] = -1
                self.variable[j].terms = 0
                self.variable[j].is_needed = self.variable[j].is_in_cone = False
            for _ in range(SWEEPS):
                before = self.removed
                for i in range(self.linear - 1, -1, -1):  # bounds tend to come last
                    self.may_imply[i] = False
                    if not self.is_gone[i]:
                        self.examine(i)
                self.fix_by_cost()
                if self.removed - before <= SLOW_SWEEP * self.A.rows:
                    break
        if self.linear == self.A.rows:
            fix_dominated_columns(self, self.variable)
        with nogil:
            drop_parallel_rows(self, self.A)
            for i in range(self.linear):
                if self.may_imply[i] and not self.is_gone[i]:
                    self.note_implied_bounds(i)
            for j in range(3):  # those in two variables first, and those that leave a row last
                for i in range(self.equalities):
                    if not self.is_gone[i] and (self.A.start[i + 1] - self.A.start[i] > 2) == (j > 0):
                        self.substitute(i, j < 2)
            for i in range(self.linear):
                if self.may_imply[i] and not self.is_gone[i]:
                    self.drop_second_bounds(i)

    cdef inline void fix_at_bound(self, int j, int side) noexcept nogil:
        self.eliminate(j, self.variable[j].bound_row[side], FIXED, self.variable[j].bound[side])

    cdef inline double rest_of(self, int row, int* count, int* place) noexcept nogil:
        """The right-hand side less the fixed terms. Counts the others, and gives the place of one."""
        cdef double rest = self.b[row], size = fabs(rest), term
        cdef int p
        count[0] = 0
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.is_open(p):
                place[0] = p
                count[0] += 1
            else:
                term = self.A.value[p] * self.column[self.A.index[p]].offset
                rest -= term
                size += larger(fabs(term), fabs(self.A.value[p]) * self.variable[self.A.index[p]].terms)
        return without_noise(rest, size)

    cdef inline void count_term(self, Activity* activity, int p, int weight) noexcept nogil:
        cdef double entry = self.A.value[p]
        cdef const double* bound = self.variable[self.A.index[p]].bound
        count_end(activity, 0, entry * bound[entry < 0], weight)
        count_end(activity, 1, entry * bound[entry > 0], weight)

    cdef Activity activity_of(self, int row, int skipped) noexcept nogil:
        """It is cut short once two terms are unbounded each way, since nothing follows from it then."""
        cdef Activity activity
        cdef int p
        for p in range(2):
            activity.total[p] = activity.size[p] = activity.unbounded[p] = 0
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if p != skipped and self.is_open(p):
                self.count_term(&activity, p, 1)
                if activity.unbounded[0] > 1 and activity.unbounded[1] > 1:
                    break
        return activity

    cdef void examine(self, int row) noexcept nogil:
        cdef int count, p = 0
        cdef double rest = self.rest_of(row, &count, &p)
        cdef bint is_equality = row < self.equalities
        cdef Activity activity
        if count == 0:
            if rest == 0 or (rest > 0 and not is_equality):
                self.drop(row)
        elif count == 1 and is_equality:
            self.fix_by_equality(row, p, rest / self.A.value[p])
        elif count > 1 or self.take_bound(row, self.variable + self.A.index[p], self.A.value[p], rest):
            activity = self.activity_of(row, -1)
            self.may_imply[row] = count > 1 and min(activity.unbounded[0], activity.unbounded[<int> is_equality]) <= 1
            if meets(&activity, 0, rest):
                self.force(row, 1, count)
            elif is_equality and meets(&activity, 1, rest):
                self.force(row, -1, count)
            elif count > 1 and not (is_equality or activity.unbounded[1]) and activity.total[1] <= rest:
                self.drop(row)

    cdef void fix_by_equality(self, int row, int place, double value) noexcept nogil:
        """Unless the value has lost too many digits. Each link of a chain can multiply the error of the last."""
        cdef double terms = fabs(self.b[row])
        cdef int p, j
        for p in range(self.A.start[row], self.A.start[row + 1]):
            j = self.A.index[p]
            terms += fabs(self.A.value[p]) * larger(fabs(self.column[j].offset), self.variable[j].terms)
        terms /= fabs(self.A.value[place])
        if terms <= GROWTH * larger(fabs(value), 1):
            self.variable[self.A.index[place]].terms = terms
            self.eliminate(self.A.index[place], row, FIXED, value)

    cdef inline bint take_bound(self, int row, Variable* one, double entry, double rest) noexcept nogil:
        """Keep the tighter of two. Returns whether this one stays, and has another across from it."""
        cdef int side = entry > 0
        if one.bound_row[side] != row:
            if not rest < entry * one.bound[side]:
                self.drop(row)
                return False
            if one.bound_row[side] >= 0:
                self.drop(one.bound_row[side])
            one.bound[side], one.bound_row[side] = rest / entry, row
        return one.bound_row[1 - side] >= 0

    cdef void force(self, int row, double sign, int count) noexcept nogil:
        cdef int p
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.is_open(p):
                self.fix_at_bound(self.A.index[p], sign * self.A.value[p] < 0)
        self.record_forcing(row, count, sign)

    cdef void fix_by_cost(self) noexcept nogil:
        """A variable goes to a bound if neither a row nor the objective resists."""
        cdef int i, j, p, side
        cdef Variable* one
        for j in range(self.A.columns):
            one, p = self.variable + j, self.P.start[j + 1] - self.P.start[j]
            one.locks[0], one.locks[1], one.entries = p + (self.c[j] < 0), p + (self.c[j] > 0), 0
        for i in range(self.A.rows):
            if not self.is_gone[i]:
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    one, side = self.variable + self.A.index[p], self.A.value[p] > 0
                    one.locks[side] += one.bound_row[side] != i
                    one.locks[1 - side] += not self.equalities <= i < self.linear
                    one.entries, one.is_in_cone = one.entries + 1, i >= self.linear
        for j in range(self.A.columns):
            for side in range(2):
                one = self.variable + j
                if self.column[j].fate == STAYS and not one.locks[side] and one.bound_row[side] >= 0:
                    self.fix_at_bound(j, side)

    cdef inline bint implies_bound(self, int row, const Activity* others, double rest, int p, int side) noexcept nogil:
        """Whether a row, with the activity of its other terms, keeps this one's variable within a bound."""
        cdef Variable* one = self.variable + self.A.index[p]
        cdef int end = (self.A.value[p] > 0) != side
        cdef double room = rest - others.total[end] - self.A.value[p] * one.bound[side]
        return (one.bound_row[side] >= 0 and not others.unbounded[end] and (row < self.equalities or not end)
                and without_noise(room if end else -room, others.size[end] + fabs(rest)) >= 0)

    cdef void note_implied_bounds(self, int row) noexcept nogil:
        cdef Activity whole = self.activity_of(row, -1), others
        cdef int p = 0, side, count
        cdef Variable* one
        cdef double rest = self.rest_of(row, &count, &p)
        if count > 1:
            for p in range(self.A.start[row], self.A.start[row + 1]):
                one = self.variable + self.A.index[p]
                if bounds_of(one) and self.is_open(p) and (count <= LONG or one.entries == 1 + bounds_of(one)):
                    others = whole
                    self.count_term(&others, p, -1)
                    for side in range(2):
                        if self.implies_bound(row, &others, rest, p, side):
                            one.implied_by[side] = row

    cdef void drop_second_bounds(self, int row) noexcept nogil:
        """Those that the row implies from the bounds across from them. No variable becomes free."""
        cdef Activity whole = self.activity_of(row, -1), others
        cdef int p = 0, end = whole.unbounded[0] > 0, count, side
        if whole.unbounded[end]:
            return
        cdef double rest = self.rest_of(row, &count, &p)
        if count > 1:
            for p in range(self.A.start[row], self.A.start[row + 1]):
                if bounds_of(self.variable + self.A.index[p]) == 2 and self.is_open(p):
                    others, side = whole, (self.A.value[p] > 0) != end
                    self.count_term(&others, p, -1)
                    if self.implies_bound(row, &others, rest, p, side):
                        self.drop_bound(self.variable + self.A.index[p], side)

    cdef inline void drop_bound(self, Variable* one, int side) noexcept nogil:
        self.drop(one.bound_row[side])
        one.bound_row[side], one.bound[side] = -1, INFINITY if side else -INFINITY

    cdef bint is_still_implied(self, int j, int side, int row) noexcept nogil:
        """The row is measured anew, since the bounds that it leant on may have gone."""
        cdef int count, p = self.A.start[row], unused
        while self.A.index[p] != j:
            p += 1
        cdef Activity others = self.activity_of(row, p)
        return self.implies_bound(row, &others, self.rest_of(row, &count, &unused), p, side)

    cdef int pivot_of(self, int row, int count, bint only_free) noexcept nogil:
        """The place of the variable whose substitution adds the fewest entries, or -1.

        A bound that is not implied becomes a row. So a variable without one comes first, even if it must wait a pass.
        """
        cdef double largest = 0, least = INFINITY, added
        cdef int p, j, implied, best = -1
        cdef bint is_free, has_free = False
        cdef Variable* one
        for p in range(self.A.start[row], self.A.start[row + 1]):
            if self.column[self.A.index[p]].fate == SOLVED:
                return -1
            largest = larger(largest, fabs(self.A.value[p]) * self.is_open(p))
        for p in range(self.A.start[row], self.A.start[row + 1]):
            j = self.A.index[p]
            one = self.variable + j
            if (not self.is_open(p) or self.P.start[j] < self.P.start[j + 1]
                    or fabs(self.A.value[p]) < PIVOT * largest or (one.is_in_cone and count > 2)):
                continue
            implied = (one.implied_by[0] >= 0) + (one.implied_by[1] >= 0)
            added = (one.entries - 1.0 - implied) * (count - 2 + TIE_BREAK) - count - implied
            is_free = count == 2 or implied >= bounds_of(one)
            if added > (CONIC_FILL if self.linear < self.A.rows else FREE_FILL if is_free else FILL) + 0.5:
                continue
            if is_free and not has_free:
                has_free, best, least = True, -1, INFINITY
            if added < least and not one.is_needed and (is_free or not (has_free or only_free)):
                best, least = p, added
        return best

    cdef void substitute(self, int row, bint only_free) noexcept nogil:
        """Solve an equality for a variable, such as its slack. The others in it are not solved for in this pass."""
        cdef int count, p = 0, side
        cdef double rest = self.rest_of(row, &count, &p)
        cdef int pivot = self.pivot_of(row, count, only_free) if count > 1 else -1
        if pivot < 0:
            return
        cdef Variable* one = self.variable + self.A.index[pivot]
        cdef int j = self.A.index[pivot]
        cdef bint is_implied[2]
        for side in range(2):
            is_implied[side] = one.implied_by[side] >= 0 and (self.is_still_implied(j, side, one.implied_by[side])
                                                              or self.is_still_implied(j, side, row))
            if one.implied_by[side] >= 0 and not is_implied[side] and count > 2:
                return  # the next pass knows which bounds are left
        for side in range(2):
            if is_implied[side]:
                self.drop_bound(one, side)
        for p in range(self.A.start[row], self.A.start[row + 1]):
            self.variable[self.A.index[p]].is_needed = True
        self.fill += <Py_ssize_t> (one.entries - 1) * (self.A.start[row + 1] - self.A.start[row] - 2)
        self.eliminate(self.A.index[pivot], row, SOLVED, rest / self.A.value[pivot])
