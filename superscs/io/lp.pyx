"""CPLEX's LP format, as it and Gurobi, HiGHS, PuLP, Pyomo and JuMP write it, with a quadratic objective."""

import numpy as np
import scipy.sparse as sp

from libc.math cimport INFINITY, isinf

from superscs.io cimport lp_tokens as token
from superscs.io.lp_tokens cimport Tokens
from superscs.io.scanner cimport Names, Records, is_word, text_of

from superscs.io.linear import Linear

cdef enum:
    LOWER, UPPER

UNSUPPORTED = {  # by a section's first word
    **dict.fromkeys(("semi", "semis", "semi-continuous"), "semi-continuous variables"),
    "sos": "special ordered sets",
    "general": "general constraints",
    "user": "user cuts",
    "pwlobj": "piecewise-linear objectives",
}


def parse(source):
    return _Reader(source).model().problem()


cdef class _Reader:
    """Row 0 is the objective. A limit's indices are its row or column, and LOWER or UPPER."""

    cdef object source
    cdef Tokens tokens
    cdef Names columns, labels
    cdef Records matrix, quadratic, row_limits, bounds, integers, labelled
    cdef int rows, terms
    cdef double constant
    cdef bint maximise

    def __init__(self, source):
        self.source, self.columns, self.rows = source, Names(), 1
        self.tokens = Tokens(source, self.columns)
        self.labels, self.labelled = Names(), Records(2)
        self.matrix, self.quadratic, self.row_limits = Records(2), Records(2), Records(2)
        self.bounds, self.integers, self.maximise = Records(2), Records(2), self.tokens.kind == token.MAXIMISE
        if not (self.skip(token.MINIMISE) or self.skip(token.MAXIMISE)):
            raise self.tokens.fail("Minimize or Maximize")
        self.skip(token.LABEL)
        self.constant = self.expression(0)
        while self.tokens.kind != token.END:
            self.section()
        if self.tokens.joined_line and self.tokens.has_spaced_sign:
            source.doubt(self.tokens.joined_line, f"{self.tokens.joined[:60]!r} is read as a difference or a sum, "
                         "though it may be one name, since other signs stand between spaces")
        if self.tokens.scanner.advance():
            source.doubt(self.tokens.scanner.line, "this line comes after End, so it and all that follows is ignored")
        while self.tokens.scanner.advance():  # to the end, where a corrupt archive shows
            pass

    cdef bint skip(self, token.Token kind) except -1:
        if self.tokens.kind != kind:
            return False
        self.tokens.advance()
        return True

    cdef int section(self) except -1:
        cdef token.Token kind = self.tokens.kind
        cdef int line = self.tokens.scanner.line
        if not token.CONSTRAINTS <= kind < token.END:
            raise self.tokens.fail("+, -, a section or End")
        name = text_of(self.tokens.word).lower()
        self.tokens.advance()
        while self.tokens.kind < token.MINIMISE:
            if kind == token.UNSUPPORTED:
                raise self.source.error(line, f"{UNSUPPORTED[name]} are not supported")
            if kind == token.CONSTRAINTS:
                self.constraint()
            elif kind == token.BOUNDS:
                self.bound()
            else:
                self.integers.pair(self.variable(), kind == token.BINARIES, 0, line)
        return 0

    cdef int variable(self) except -1:
        if self.tokens.kind != token.NAME:
            raise self.tokens.fail("a variable")
        cdef int column = self.columns.number(self.tokens.word)
        self.tokens.advance()
        return column

    cdef double signs(self) except 0:
        cdef double sign = 1
        while self.tokens.kind == token.SIGN:
            sign *= self.tokens.value
            self.tokens.advance()
        return sign

    cdef double take(self, token.Token kind, expected) except? -1:
        cdef double value = self.tokens.value
        if not self.tokens.kind == kind:
            raise self.tokens.fail(expected)
        self.tokens.advance()
        return value

    cdef double number(self) except? -1:
        cdef double sign = self.signs()
        return sign * self.take(token.NUMBER, "a number")

    cdef double expression(self, int row) except? -1:
        """Read terms into the row, and count them. Returns their constant."""
        cdef double constant = 0, weight
        cdef int line, count = 0
        self.terms = 0
        while self.tokens.kind == token.SIGN or (not count and self.tokens.kind
                                                 in (token.NAME, token.NUMBER, token.OPEN)):
            weight, line, count = self.signs(), self.tokens.scanner.line, count + 1
            if self.tokens.kind == token.OPEN:
                if row:
                    raise self.source.error(line, "quadratic constraints are not supported")
                self.squares(weight)
                continue
            if self.tokens.kind == token.NUMBER:
                weight *= self.take(token.NUMBER, "")
                if not self.skip(token.TIMES) and self.tokens.kind != token.NAME:
                    constant += weight
                    continue
            if isinf(weight):
                raise self.source.error(line, "a coefficient is infinite")
            self.matrix.pair(row, self.variable(), weight, line)
            self.terms += 1
        return constant

    cdef int squares(self, double sign) except -1:
        """[ a x ^ 2 + b x * y ] / 2."""
        cdef int first, second, count = 0
        cdef double weight
        self.tokens.advance()
        while not self.skip(token.CLOSE):
            if count and self.tokens.kind != token.SIGN:
                raise self.tokens.fail("+, - or ]")
            weight, count = sign * self.signs(), count + 1
            if self.tokens.kind == token.NUMBER:
                weight *= self.take(token.NUMBER, "")
            first = second = self.variable()
            if self.skip(token.TIMES):
                second = self.variable()
            else:
                self.two(token.POWER, "^ 2, or * and a variable")
            self.quadratic.pair(min(first, second), max(first, second), weight if first == second else weight / 2, 0)
        return self.two(token.OVER, "/ 2 after the quadratic terms")

    cdef int two(self, token.Token operator, expected) except -1:
        if not self.skip(operator) or self.tokens.kind != token.NUMBER or self.tokens.value != 2:
            raise self.tokens.fail(expected)
        return self.tokens.advance()

    cdef int limit(self, Records records, int number, double relation, double value) except -1:
        """Note that the row or variable stands in this relation to the value."""
        if value != value:
            raise self.tokens.scanner.fail("infinite constants cancel")
        if relation <= 0:
            records.pair(number, UPPER, value, self.tokens.scanner.line)
        if relation >= 0:
            records.pair(number, LOWER, value, self.tokens.scanner.line)
        return 0

    cdef int constraint(self) except -1:
        """terms <= number, or number <= terms, or number <= terms <= number."""
        if self.tokens.kind == token.LABEL:
            self.labelled.pair(self.rows, self.labels.number(self.tokens.word), 0, 0)
        self.skip(token.LABEL)
        cdef double left = self.expression(self.rows), inner, second
        cdef bint is_range = not self.terms
        cdef double relation = self.take(token.RELATION, "+, -, <=, = or >="), sign = self.signs()
        cdef bint has_number = self.tokens.kind == token.NUMBER
        cdef double right = sign * (self.take(token.NUMBER, "a number") if has_number or not is_range else 1)
        if has_number and (not is_range or self.tokens.starts_line or self.tokens.kind > token.SIGN):
            self.limit(self.row_limits, self.rows, relation, right - left)
        else:
            inner = right if has_number and self.tokens.kind == token.SIGN else 0
            if not (has_number and self.tokens.kind == token.SIGN):
                self.matrix.pair(self.rows, self.variable(), right, 0)
            if self.tokens.kind == token.SIGN:
                inner += self.expression(self.rows)
            self.limit(self.row_limits, self.rows, -relation, left - inner)
            if self.tokens.kind == token.RELATION:
                if self.tokens.value != relation or not relation:
                    raise self.tokens.fail("the same inequality on both sides")
                self.tokens.advance()
                second = self.number()
                self.limit(self.row_limits, self.rows, relation, second - inner)
        if self.tokens.kind == token.SIGN and self.tokens.at[0] == b">":
            raise self.tokens.scanner.fail("indicator constraints are not supported")
        if not (self.tokens.starts_line or self.tokens.kind == token.LABEL):
            raise self.tokens.fail("the end of the constraint, whose last side must be one number")
        self.rows += 1
        return 0

    cdef int bound(self) except -1:
        cdef double value, relation
        cdef int column
        if self.tokens.kind != token.NAME:
            value = self.number()
            relation = self.take(token.RELATION, "<=, = or >=")
            column = self.variable()
            self.limit(self.bounds, column, -relation, value)
            if self.tokens.kind != token.RELATION:
                return 0
        else:
            column = self.variable()
            if self.tokens.kind == token.NAME and is_word(self.tokens.word, "free"):
                self.limit(self.bounds, column, 1, -INFINITY)  # an upper bound stays, as in Gurobi and SCIP
                return self.tokens.advance()
        relation = self.take(token.RELATION, "<=, =, >= or free")
        value = self.number()
        return self.limit(self.bounds, column, relation, value)

    def model(self):
        """A variable that a row names twice gets the sum."""
        n, names = self.columns.count, tuple(self.columns)
        rows, columns, _, values = self.matrix.take()
        A = sp.csc_array((values, (rows, columns)), shape=(self.rows, n))
        A.eliminate_zeros()
        first, second, _, values = self.quadratic.take()
        Q = sp.csc_array((values, (first, second)), shape=(n, n))
        limits = np.empty((2, self.rows + n))
        limits[LOWER, :self.rows], limits[LOWER, self.rows:], limits[UPPER] = -INFINITY, np.nan, INFINITY
        rows, ends, _, values = self.row_limits.take()
        limits[ends, rows] = values
        columns, ends, lines, values = self.bounds.take()
        limits[ends, self.rows + columns] = values
        lower, upper = limits[:, self.rows:]
        for j in np.flatnonzero(np.isnan(lower) & (upper < 0))[:1]:
            cause = f"{names[j][:40]!r} has a negative upper bound, and its lower one stays 0"
            self.source.doubt(lines[columns == j].max(), cause)
        lower[np.isnan(lower)] = 0.0
        columns, is_binary, _, _ = self.integers.take()
        integers = self.source.integers(columns)
        binary = columns[is_binary > 0]
        lower[binary], upper[binary] = np.maximum(lower[binary], 0.0), np.minimum(upper[binary], 1.0)
        if not np.isfinite(self.constant):
            raise self.source.error(None, "the objective's constant is infinite")
        c = A.T @ (np.arange(self.rows) == 0)
        rows, numbers, _, _ = self.labelled.take()
        labels = np.full(self.rows, -1, np.int32)
        labels[rows] = numbers
        return Linear(A, *limits, c, Q, self.constant, self.maximise, names, (*self.labels.packed(), labels),
                      integers)
