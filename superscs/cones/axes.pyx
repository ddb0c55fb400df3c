"""Coordinates in which each entry of a point in the cones has a size of its own.

A cone may be stretched along some of its entries, its *axes*, and stay the same cone: the diagonal of a
PSD block, or two of the three entries of an exponential or power cone. A second-order cone has the axes
t + v_k and t - v_k, which is how modelling languages write x^2 <= t. Every other entry takes its size from
two axes, as |X_ij| <= sqrt(X_ii X_jj) does.
"""

cimport cython
from libc.math cimport M_SQRT1_2, fabs, pow, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport copy_of, doubles, ints, larger, length, new_doubles, new_ints, same_ints
from superscs.linsys._csr cimport Csr

cdef double REACH = 2.5  # in no cone is an entry over twice the mean of its axes


@cython.final
cdef class Axes:
    """Row i has the size of row `first[i]` to the power `share[i]`, times that of `second[i]` to the rest.

    In a second-order cone, v_k is the entry that is largest in `guide`, and is the `mate` of t. An exponential
    cone, or its dual, bounds its row in `logs` by base log(top / base). `guide` is in the dual cone if `dual`.
    """

    def __init__(self, layout, cnp.ndarray guide, bint dual=False):
        cdef int i, at = layout.z + layout.l
        self.rows = length(guide)
        self.first, self.second, self.mates = new_ints(self.rows), new_ints(self.rows), new_ints(self.rows)
        self.first_of, self.second_of, self.mate = ints(self.first, 0), ints(self.second, 0), ints(self.mates, 0)
        self.share = new_doubles(self.rows)
        self.share_of = doubles(self.share, 0)
        self.logs, self.bases, self.tops = [new_ints(layout.ep + layout.ed) for _ in range(3)]
        for i in range(self.rows):
            self.first_of[i] = self.second_of[i] = self.mate[i] = i
            self.share_of[i] = 0.5
        at = self.add_second_order(layout.q, at, doubles(guide, 0))
        at = self.add_semidefinite(layout.cs, self.add_semidefinite(layout.s, at, 1), 2)
        at = self.add_exponential(layout.ed, self.add_exponential(layout.ep, at, dual), not dual)
        for exponent in layout.p.tolist():
            self.first_of[at + 2], self.second_of[at + 2], self.share_of[at + 2] = at, at + 1, abs(exponent)
            at += 3

    cdef int add_second_order(self, cnp.ndarray sizes, int at, const double* guide) except -1:
        """Like the next two, it takes the run's first row and returns the next run's."""
        cdef int* size = ints(sizes, 0)
        cdef int k, i, mate
        for k in range(length(sizes)):
            mate = at + (size[k] > 1)
            for i in range(at + 2, at + size[k]):
                mate = i if fabs(guide[i]) > fabs(guide[mate]) else mate
            for i in range(at + 1, at + size[k]):
                if i != mate:
                    self.first_of[i], self.second_of[i] = at, mate
            self.mate[at], self.mate[mate] = mate, at
            at += size[k]
        return at

    cdef int add_semidefinite(self, cnp.ndarray sides, int at, int parts) except -1:
        """An entry off the diagonal has this many `parts`."""
        cdef int* side = ints(sides, 0)
        cdef int k, i, j, own, other
        for k in range(length(sides)):
            for j in range(side[k]):
                own = other = at
                at += 1
                for i in range(j + 1, side[k]):
                    other += 1 + parts * (side[k] - i)
                    for _ in range(parts):
                        self.first_of[at], self.second_of[at] = own, other
                        at += 1
        return at

    cdef int add_exponential(self, int count, int at, bint flipped) except -1:
        cdef int* log = ints(self.logs, 0)
        cdef int* base = ints(self.bases, 0)
        cdef int* top = ints(self.tops, 0)
        cdef Py_ssize_t k
        for k in range(self.log_count, self.log_count + count):
            log[k], base[k], top[k] = at + flipped, at + 1 - flipped, at + 2
            self.first_of[log[k]] = self.second_of[log[k]] = base[k]
            at += 3
        self.log_count += count
        return at

    def turn(self, cnp.ndarray vector):
        """The vector in these coordinates, or back from them."""
        cdef cnp.ndarray out = copy_of(doubles(vector, self.rows), self.rows)
        self.turn_in_place(doubles(out, 0))
        return out

    cdef void turn_in_place(self, double* vector) noexcept nogil:
        cdef int i, k
        for i in range(self.rows):
            k = self.mate[i]
            if i < k:
                vector[i], vector[k] = M_SQRT1_2 * (vector[k] + vector[i]), M_SQRT1_2 * (vector[i] - vector[k])

    def turn_rows(self, Csr A):
        """The same for a matrix with sorted rows. What cancels in a sum or a difference does so exactly."""
        cdef Py_ssize_t room = A.nnz
        cdef int i, k, j, p, q, end, at = 0
        cdef double own, other
        for i in range(self.rows):
            room += (A.start[i + 1] - A.start[i]) * (self.mate[i] != i)
        cdef cnp.ndarray indptr = same_ints(self.rows + 1, 0), indices = new_ints(room), data = new_doubles(room)
        cdef int* start = ints(indptr, 0)
        cdef int* index = ints(indices, 0)
        cdef double* value = doubles(data, 0)
        for i in range(self.rows):
            k = self.mate[i]
            p, q, end = A.start[i], A.start[k], A.start[k + (k != i)]
            while p < A.start[i + 1] or q < end:
                j = min(A.index[p] if p < A.start[i + 1] else A.columns, A.index[q] if q < end else A.columns)
                own = other = 0
                if p < A.start[i + 1] and A.index[p] == j:
                    own, p = A.value[p], p + 1
                if q < end and A.index[q] == j:
                    other, q = A.value[q], q + 1
                index[at], value[at] = j, own if k == i else M_SQRT1_2 * (other + (own if i < k else -own))
                at += value[at] != 0
            start[i + 1] = at
        return Csr(A.columns, indptr, indices[:at], data[:at])

    cdef double mean_of_axes(self, const double* vector, Py_ssize_t i) noexcept nogil:
        cdef double first = fabs(vector[self.first_of[i]]), second = fabs(vector[self.second_of[i]])
        cdef double share = self.share_of[i]
        return sqrt(first * second) if share == 0.5 else pow(first, share) * pow(second, 1 - share)

    cdef void measure(self, const double* vector, double* sizes) noexcept:
        cdef Py_ssize_t i
        for i in range(self.rows):
            sizes[i] = larger(fabs(vector[i]), self.mean_of_axes(vector, i))

    cdef int drop_strays(self, double* vector) except -1:
        """Zero the entries that exceed what their axes allow, as one can where rounding has wiped an axis out."""
        cdef cnp.ndarray flags = same_ints(self.rows, 0)
        cdef int* marked = ints(flags, 0)
        cdef Py_ssize_t i
        for i in range(self.rows):
            marked[i] = self.first_of[i] != self.second_of[i] and fabs(vector[i]) > REACH * self.mean_of_axes(vector, i)
        return self.drop(vector, marked)

    cdef int drop(self, double* vector, const int* marked) except -1:
        """Zero the marked entries, and as few others as keeps the vector in its cone."""
        cdef cnp.ndarray flags = same_ints(self.rows, 0)
        cdef int* dropped = ints(flags, 0)
        cdef int* log = ints(self.logs, 0)
        cdef int* base = ints(self.bases, 0)
        cdef int* top = ints(self.tops, 0)
        cdef Py_ssize_t i, k, first, second
        for i in range(self.rows):
            first, second = self.first_of[i], self.second_of[i]
            dropped[first if fabs(vector[first]) <= fabs(vector[second]) else second] |= marked[i]
        for k in range(self.log_count):
            dropped[base[k]] |= dropped[top[k]]
            if dropped[base[k]] and not marked[log[k]] and (vector[log[k]] < 0) == (log[k] < base[k]):
                dropped[log[k]] = -1  # without its base it may stay, on this side of zero
        for i in range(self.rows):
            if dropped[i] >= 0 and (dropped[self.first_of[i]] or dropped[self.second_of[i]]):
                vector[i] = 0
        return 0
