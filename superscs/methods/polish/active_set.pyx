"""From a guess at the active rows to a solution that is exact.

Each round takes one proximal step: it solves the problem with the working set's regularisations drawing it to the last
point. That problem is strictly convex on both sides, so dependent rows and flat directions do no harm. A row is *wrong*
if its open unknown is negative. Many wrong rows all change sides at once, under new factors. A few change one by one,
by Goldfarb and Idnani's rule, which cannot cycle. Once the working set is right, the rounds are iterative refinement.
"""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from scipy.linalg.cython_blas cimport daxpy

from superscs._buffers cimport allocate, carve, copy, dot, larger, largest_entry, smaller
from superscs.methods.monitor cimport ANSWERED
from superscs.supermann.scheme cimport PLAIN
from superscs._floats cimport ROUNDOFF
from superscs.problem.program cimport ConeProgram

from superscs.supermann.secant import Anderson

cdef double NEARLY_EXACT = 1e5 * ROUNDOFF  # a relative residual that will do once the rounds gain no more
cdef double GAIN = 0.5  # a round that leaves more of the residual has gained nothing
cdef double SLOWEST = 0.1  # rounds are taken to close at least this share of what is left
cdef int MOST_ROUNDS = 24
cdef int MOST_IDLE = 3, MOST_IDLE_FOR_X = 6  # rounds without gain; the second where only x has yet to settle

# An open unknown is negative beyond these shares of the point, and of the step.
cdef double POINT_ERROR = 10 * ROUNDOFF, SOLVE_ERROR = 1e5 * ROUNDOFF

# With curvature in a smaller share of the directions that the equalities leave, a QP acts as an LP.
cdef double BENT = 0.5
cdef int MOST_SETBACKS = 4  # changes of many rows at once that leave no fewer wrong
cdef double BRISK = 0.5  # once such a change has left a larger share of them wrong,
cdef double CHOOSY = 0.15  # only rows that are broken by this share of the worst come in
cdef double SOLVES_PER_ROW = 1.5  # that a wrong row costs, with those that it unsettles
cdef double KEPT_EXCHANGES = 1  # the solves that carrying through earlier exchanges may cost
cdef int PLAIN_ROUNDS = 2, MEMORY = 8  # on one working set, before Anderson's method joins in; and its memory


@cython.final
cdef class ActiveSet:
    """`error` is the point's relative residual. A solve ends when the working set has `spent` its `budget` of work."""

    def __init__(self, ConeProgram problem, system):
        self.working_set, self.buffers = WorkingSet(problem, system), []
        self.n, self.m, self.first = self.working_set.n, self.working_set.m, self.working_set.equalities
        cdef int j, curved = 0
        for j in range(self.n):
            curved += self.working_set.P.start[j] < self.working_set.P.start[j + 1]
        self.is_bent = curved and curved >= BENT * (self.n - self.first)
        cdef double* cursor = <double*> allocate(self.buffers, 3 * self.n + 6 * self.m, sizeof(double))
        self.point, self.gradient = carve(&cursor, self.n + self.m), carve(&cursor, self.n)
        self.step = carve(&cursor, self.n + self.m)
        self.slack, self.direction = carve(&cursor, self.m), carve(&cursor, self.m)
        self.open, self.held = carve(&cursor, self.m), cursor

    cdef bint solve(self, Iterate point, double goal, double x_goal, double budget, Monitor monitor) except -1 nogil:
        """The guess is the rows with y > s. Returns whether the point is solved.

        `goal` is the error that is sought, and `x_goal` the share by which further rounds may still move x. On an
        ill-conditioned working set they move it far more than the error shows.
        """
        cdef double least = INFINITY, moved = 0, last_moved, ahead, miss
        cdef bint is_solved = False
        cdef int idle = 0
        self.budget = budget
        self.begin(point)
        self.measure()
        for _ in range(MOST_ROUNDS):
            if not self.correct(monitor):
                break
            last_moved, moved = moved, self.move()
            self.measure()
            ahead = moved * moved / larger(last_moved - moved, SLOWEST * moved) if moved else 0
            if self.error <= larger(goal, NEARLY_EXACT):
                self.write(point)
                is_solved = True

            miss = larger(self.error / goal, ahead / x_goal)
            idle, least = 0 if miss < GAIN * least else idle + 1, smaller(least, miss)
            if miss <= 1 or (idle and self.error <= NEARLY_EXACT and ahead <= x_goal):
                break
            if idle >= (MOST_IDLE_FOR_X if is_solved else MOST_IDLE) or self.working_set.spent > 2 * budget:
                break
            if idle and self.working_set.exchanges:  # their pivots may have cost digits
                self.working_set.forget()
        return is_solved and monitor.stop <= ANSWERED

    cdef bint suits_factors(self, Iterate point) noexcept nogil:
        """Whether the working set of the last solve is near enough to the guess for its factors to be worth keeping."""
        cdef Py_ssize_t i, others = 0
        cdef double carrying = self.working_set.carrying_work(self.working_set.exchanges)
        if not self.working_set.has_factors() or carrying > KEPT_EXCHANGES * self.working_set.solve_work:
            return False
        for i in range(self.first, self.m):
            others += point.s[i] > point.y[i] if self.working_set.is_active[i] else point.y[i] > point.s[i]
        return others * self.working_set.solve_work <= self.working_set.factor_work

    cdef void begin(self, Iterate point) noexcept nogil:
        cdef Py_ssize_t i
        cdef double* y = self.point + self.n
        if not self.suits_factors(point):
            self.working_set.forget()
            self.working_set.weight = 1
            for i in range(self.m):
                self.working_set.is_active[i] = i < self.first or point.y[i] > point.s[i]
        for i in range(self.n):
            self.point[i] = point.x[i] / point.tau
        for i in range(self.m):
            y[i] = self.working_set.weight * point.y[i] / point.tau if self.working_set.is_active[i] else 0
        self.working_set.spent = self.setbacks = self.steady = 0
        self.fewest_wrong, self.is_choosy = 2 * self.m + 1, False

    cdef int measure(self) except -1 nogil:
        cdef double* y = self.point + self.n
        cdef double* Px = self.working_set.scaled
        cdef const double* b = self.working_set.b
        cdef const double* c = self.working_set.c
        cdef double primal = 0, sign = 0
        cdef Py_ssize_t i
        self.working_set.A.both(self.point, y, self.slack, self.gradient)
        self.working_set.P.times(self.point, Px)
        self.working_set.counts.matvecs += 2
        for i in range(self.n):
            self.gradient[i] += self.working_set.weight * (Px[i] + c[i])
        for i in range(self.m):
            self.slack[i] = b[i] - self.slack[i]
            primal = larger(primal, fabs(self.slack[i]) if self.working_set.is_active[i] else -self.slack[i])
        for i in range(self.first, self.m):
            sign = larger(sign, -y[i])
        self.size = 1 + largest_entry(self.n + self.m, self.point)
        self.error = larger(larger(primal, sign), largest_entry(self.n, self.gradient)) / self.size
        if not isfinite(dot(self.n + self.m, self.point, self.point)):
            self.error = INFINITY
        return 0

    cdef void write_defect(self) noexcept nogil:
        """The right-hand side of a step on the working set that was factored, with the unknowns that it holds at
        `held`.
        """
        cdef const double* y = self.point + self.n
        cdef Py_ssize_t i
        for i in range(self.n):
            self.working_set.step[i] = -self.gradient[i]
        for i in range(self.m):
            if self.working_set.was_active[i]:
                self.working_set.step[self.n + i] = self.held[i] - self.slack[i]
            elif self.held[i] != y[i]:
                self.working_set.push(i, self.held[i] - y[i])

    cdef int find_open(self) except -1 nogil:
        """The open unknowns after the step. Exchanged rows start from their present values, so the defect is small."""
        cdef const double* y = self.point + self.n
        cdef Py_ssize_t i
        for i in range(self.m):
            self.held[i] = 0
            if self.working_set.is_active[i] != self.working_set.was_active[i]:
                self.held[i] = y[i] if self.working_set.is_active[i] else self.slack[i]
        self.write_defect()
        self.working_set.solve()
        copy(self.n + self.m, self.working_set.step, self.step)
        self.working_set.respond(self.step, self.open + self.first)
        for i in range(self.first, self.m):
            if self.working_set.was_active[i]:
                self.open[i] += y[i]
            else:
                self.open[i] += self.slack[i] + self.working_set.softness * (self.held[i] - y[i])
        self.working_set.carry(self.open + self.first, 0)
        for i in range(self.first, self.m):
            self.open[i] += self.held[i]
        return 0

    cdef int count_wrong(self) noexcept nogil:
        cdef int count = 0
        cdef Py_ssize_t i
        for i in range(self.first, self.m):
            count += self.open[i] < -self.noise
        return count

    cdef bint correct(self, Monitor monitor) except -1 nogil:
        """Change the working set until no row is wrong, and leave the step in it.

        Returns whether that was in the budget.
        """
        cdef int wrong = self.look(monitor)
        # On a wrong working set an LP's step shows nothing.
        cdef int most_setbacks = MOST_SETBACKS if self.is_bent else 0
        while (self.work_by_rows(wrong) > self.working_set.factor_work + self.working_set.solve_work
               and self.setbacks < most_setbacks):
            if monitor.stop > ANSWERED or self.working_set.spent + self.working_set.factor_work > self.budget:
                return False
            self.change_many()
            wrong = self.look(monitor)
        if monitor.stop > ANSWERED:
            return False
        if wrong:
            self.steady = 0
            if self.working_set.spent + self.work_by_rows(wrong) > self.budget or not self.change_one_by_one():
                return False
        if self.working_set.exchanges:
            self.complete_step()
        return True

    cdef int look(self, Monitor monitor) except -1 nogil:
        """Take the step on the present working set, and count the rows that it leaves wrong."""
        if not self.working_set.has_factors():
            self.working_set.factor()
            self.steady = 0
        self.find_open()
        monitor.after(PLAIN)
        self.noise = POINT_ERROR * self.size + SOLVE_ERROR * largest_entry(self.n + self.m, self.working_set.step)
        cdef int wrong = self.count_wrong()
        if wrong:
            self.setbacks += wrong >= self.fewest_wrong
            self.is_choosy |= wrong > BRISK * self.fewest_wrong
            self.fewest_wrong = min(self.fewest_wrong, wrong)
        return wrong

    cdef double work_by_rows(self, int wrong) noexcept nogil:
        cdef double carrying = self.working_set.carrying_work(self.working_set.exchanges + wrong // 2)
        return wrong * SOLVES_PER_ROW * (self.working_set.solve_work + carrying)

    cdef int change_many(self) except -1 nogil:
        """Rows that are only a little broken often hold once the others do. Taking them all can go round in circles."""
        cdef Py_ssize_t i, worst = self.worst(False)
        cdef double broken = smaller(CHOOSY * self.open[worst] if self.is_choosy and worst >= 0 else 0, -self.noise)
        for i in range(self.first, self.m):
            if self.open[i] < (-self.noise if self.working_set.is_active[i] else broken):
                self.working_set.is_active[i] = not self.working_set.is_active[i]
        self.steady = 0
        return self.working_set.factor_again()

    cdef bint change_one_by_one(self) except -1 nogil:
        """Negative multipliers go first, as the rule for broken rows needs."""
        cdef Py_ssize_t row
        while self.working_set.spent <= self.budget:
            if (row := self.worst(True)) >= 0:
                if not self.let_go(row):
                    return False
            elif (row := self.worst(False)) < 0:
                return True
            elif not self.bring_in(row):
                return False
        return False

    cdef Py_ssize_t worst(self, bint among_active) noexcept nogil:
        """The wrong row with the lowest open unknown, or -1."""
        cdef double lowest = -self.noise
        cdef Py_ssize_t i, found = -1
        for i in range(self.first, self.m):
            if self.open[i] < lowest and self.working_set.is_active[i] == among_active:
                lowest, found = self.open[i], i
        return found

    cdef bint let_go(self, Py_ssize_t row) except -1 nogil:
        self.working_set.column(row, self.working_set.next_column())
        return self.exchange(row)

    cdef bint bring_in(self, Py_ssize_t row) except -1 nogil:
        """Raise a broken row's multiplier until it holds. Active rows whose own reach 0 on the way are let go."""
        cdef double* direction = self.direction
        cdef Py_ssize_t blocking
        self.working_set.column(row, direction + self.first)
        while (blocking := self.first_to_block(row)) >= 0:
            if self.working_set.spent > self.budget or not self.let_go(blocking):
                return False
            self.working_set.carry(direction + self.first, self.working_set.exchanges - 1)
        copy(self.m - self.first, direction + self.first, self.working_set.next_column())
        return self.exchange(row)

    cdef Py_ssize_t first_to_block(self, Py_ssize_t row) noexcept nogil:
        """The active row whose multiplier reaches 0 first along `direction`, or -1 if this one holds before that."""
        cdef double reach = -self.open[row] / self.direction[row] if self.direction[row] > 0 else INFINITY, room
        cdef Py_ssize_t i, blocking = -1
        for i in range(self.first, self.m):
            if self.direction[i] < 0 and self.working_set.is_active[i]:
                room = larger(self.open[i], 0) + self.noise
                if room < -reach * self.direction[i]:
                    reach, blocking = room / -self.direction[i], i
        return blocking

    cdef bint exchange(self, Py_ssize_t row) except -1 nogil:
        """With its column in place. Returns whether its pivot is positive, as it is but for rounding."""
        if not self.working_set.next_column()[row - self.first] > 0:
            return False
        self.working_set.exchange(row)
        self.working_set.carry(self.open + self.first, self.working_set.exchanges - 1)
        return True

    cdef int complete_step(self) except -1 nogil:
        """Add what the exchanged rows' unknowns, as they were found, do to the step."""
        cdef double* y = self.point + self.n
        cdef int size = self.n + self.m, one = 1
        cdef double amount
        cdef bint has_changed
        cdef Py_ssize_t i
        for i in range(self.first, self.m):
            has_changed = self.working_set.is_active[i] != self.working_set.was_active[i]
            amount = (self.open[i] if has_changed else 0) - self.held[i]
            if amount:
                daxpy(&size, &amount, self.working_set.answer(i), &one, self.step, &one)
        for i in range(self.first, self.m):
            if self.working_set.is_active[i] and not self.working_set.was_active[i]:
                self.step[self.n + i] = self.open[i] - y[i]
        return 0

    cdef double move(self) except -1 nogil:
        """Take the step, or a better one. Returns the share by which x moved."""
        cdef double* y = self.point + self.n
        cdef double* step = self.step
        cdef Py_ssize_t i, size = self.n + self.m
        for i in range(self.first, self.m):
            if not self.working_set.is_active[i]:
                step[self.n + i] = -y[i]
        self.steady += 1
        if self.steady > PLAIN_ROUNDS:
            if self.mixer is None:
                with gil:
                    self.mixer = Anderson(size, MEMORY, 1, 100 * ROUNDOFF)
                    self.memory = <double*> allocate(self.buffers, 2 * size, sizeof(double))
            if self.steady == PLAIN_ROUNDS + 1:
                self.mixer.forget()
            else:
                for i in range(size):
                    self.memory[i] = -step[i] - self.memory[i]
                self.mixer.learn(self.memory + size, self.memory)
            for i in range(size):
                self.memory[i] = -step[i]
            self.mixer.suggest(self.point, self.memory, self.memory + size)
            step = self.memory + size
        for i in range(size):
            self.point[i] += step[i]
        return largest_entry(self.n, step) / (1 + largest_entry(self.n, self.point))

    cdef void write(self, Iterate point) noexcept nogil:
        cdef Py_ssize_t i
        copy(self.n, self.point, point.x)
        for i in range(self.m):
            point.y[i] = self.point[self.n + i] / self.working_set.weight
            point.s[i] = 0 if self.working_set.is_active[i] else self.slack[i]
        point.tau = 1
