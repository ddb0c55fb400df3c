"""Tighten the variables' bounds by what the linear rows imply."""

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor

from superscs._buffers cimport allocate, doubles, ints, larger, length, smaller
from superscs.linalg.csr cimport Csr
from superscs._floats cimport EPSILON, ROUNDOFF

# A row may miss by a share of its terms that is rounding, and by what data printed to nine digits leave of small terms.
cdef double ROW_ROUNDING = 100 * ROUNDOFF, PRINTED = 1e-9, SMALL = 1e3
cdef double WORTHWHILE = 0.05  # the share of its range that a continuous bound must gain, or rows could creep for ever
cdef double NEAR_ZERO = 1e-30  # bounds that close in on 0 stop about here, before underflow takes their tolerance
cdef double HUGE = 9e15  # beyond this, not every whole number is a float
cdef int SWEEPS = 20  # the most work of one call, in passes over all entries

# Whatever its range, a bound must move by well over what a row may miss by: without padding, and with it.
cdef double LEAST_GAIN = 100 * ROW_ROUNDING
cdef double LEAST_PADDED_GAIN = 10 * PRINTED, LEAST_PADDED_STEP = 1e6 * NEAR_ZERO


def tolerances(sizes):
    """Of rows whose terms have these sizes in all."""
    return ROW_ROUNDING * sizes + PRINTED * sizes.clip(max=SMALL)


@cython.final
cdef class Propagator:
    """For the rows A x <= b, of which the first are `equalities`.

    One that `is_strict` takes every gain, and leaves its bounds no more room than rounding needs. A 0 is then exact.
    """

    cdef Csr A, by_column
    cdef list buffers
    cdef const double* b
    cdef bint is_strict
    cdef char* is_integer
    cdef char* is_queued
    cdef int* queue  # a ring of rows
    cdef int equalities, head, waiting
    cdef double* bound[2]  # lower, upper

    def __init__(self, Csr A not None, b, int equalities, integers, bint is_strict=False):
        cdef Py_ssize_t i
        self.A, self.by_column, self.equalities = A, A.transposed(), equalities
        self.buffers, self.b, self.is_strict = [b], doubles(b, A.rows), is_strict
        self.is_integer = <char*> allocate(self.buffers, A.columns, 1)
        self.is_queued = <char*> allocate(self.buffers, A.rows, 1)
        self.queue = <int*> allocate(self.buffers, A.rows, sizeof(int))
        for i in range(A.rows):
            self.is_queued[i] = False
        for i in range(A.columns):
            self.is_integer[i] = False
        for i in integers:
            self.is_integer[i] = True

    def tighten(self, lower, upper, changed):
        """In place, after the bounds of the `changed` columns have moved. Returns whether the rows may still hold."""
        cdef Py_ssize_t k, work = 0, count = length(changed)
        cdef int* column = ints(changed, count)
        cdef int row
        cdef bint may_hold = True
        self.bound[0], self.bound[1] = doubles(lower, self.A.columns), doubles(upper, self.A.columns)
        with nogil:
            for k in range(count):
                self.wake(column[k])
            while self.waiting:
                row = self.queue[self.head]
                self.head = (self.head + 1) % self.A.rows
                self.waiting -= 1
                self.is_queued[row] = False
                if may_hold and work <= SWEEPS * <Py_ssize_t> self.A.nnz:
                    work += self.A.start[row + 1] - self.A.start[row]
                    may_hold = self.apply(row, 1) and (row >= self.equalities or self.apply(row, -1))
        return may_hold

    cdef void wake(self, int column) noexcept nogil:
        cdef int p, row
        for p in range(self.by_column.start[column], self.by_column.start[column + 1]):
            row = self.by_column.index[p]
            if not self.is_queued[row]:
                self.is_queued[row] = True
                self.queue[(self.head + self.waiting) % self.A.rows] = row
                self.waiting += 1

    cdef bint apply(self, int row, double sign) noexcept nogil:
        """Take what follows from sign A x <= sign b in this row. Returns whether it may hold."""
        cdef double room = sign * self.b[row], size = fabs(room), entry, term, start
        cdef int p, j, unbounded = 0
        for p in range(self.A.start[row], self.A.start[row + 1]):
            entry = sign * self.A.value[p]
            term = entry * self.bound[entry < 0][self.A.index[p]] if entry else 0
            if term == -INFINITY:
                unbounded += 1
            else:
                room -= term
                size += fabs(term)
        cdef double tolerance = ROW_ROUNDING * size + PRINTED * smaller(size, SMALL)
        if unbounded > 1:
            return True
        if room < -tolerance - NEAR_ZERO and not unbounded:
            return False
        if not self.is_strict:
            room += tolerance + NEAR_ZERO
        elif fabs(room) > EPSILON * size:
            room += ROW_ROUNDING * size
        else:
            room = 0

        for p in range(self.A.start[row], self.A.start[row + 1]):
            entry, j = sign * self.A.value[p], self.A.index[p]
            start = self.bound[entry < 0][j]
            if entry and (fabs(start) == INFINITY or not unbounded):
                term = room if unbounded else larger(room, 0)
                term = (term + tolerance if self.is_integer[j] and self.is_strict else term) / entry
                if not self.limit(j, entry > 0, term if unbounded else start + term):
                    return False
        return True

    cdef bint limit(self, int j, int side, double value) noexcept nogil:
        """Move a bound in to this value, if that gains enough. Returns whether a range is left."""
        cdef double old = self.bound[side][j], other = self.bound[1 - side][j], inwards = -1 if side else 1
        cdef double least = 0
        if self.is_integer[j]:
            value = floor(value) if side else ceil(value)
        elif fabs(old) < INFINITY and self.is_strict:
            least = LEAST_GAIN * fabs(old) + NEAR_ZERO
        elif fabs(old) < INFINITY:
            least = WORTHWHILE * (fabs(old - other) if fabs(other) < INFINITY else fabs(old))
            least = larger(least, LEAST_PADDED_GAIN * fabs(old) + LEAST_PADDED_STEP)
        if inwards * (value - old) > least and fabs(value) < HUGE:
            self.bound[side][j] = value
            self.wake(j)
            return not self.is_integer[j] or inwards * (other - value) >= 0
        return True
