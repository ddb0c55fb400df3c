"""Coordinates in which each entry of a point in the cones has a size of its own.

A cone may be stretched along some of its entries, its *axes*, and stay the same cone, as a PSD block may along its
diagonal. Every other entry takes its size from two axes, as |X_ij| <= sqrt(X_ii X_jj) does. Each kind of cone states
its own in `write_axes`.
"""

cimport cython
from libc.math cimport M_SQRT1_2, fabs, pow, sqrt

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, copy_of, doubles, ints, larger, length, same_ints, view
from superscs.cones.base cimport AxisTable, Cone
from superscs.linalg.csr cimport Csr, new_csr

cdef double REACH = 2.5  # in no cone is an entry over twice the mean of its axes


@cython.final
cdef class Automorphisms:
    """Row i has the size of its first axis to the power of its share, times that of its second to the rest.

    Two rows that are mates stand for their sum and their difference. A row in `log` is bounded by base log(top /
    base). `guide` is a point that chooses the axes where a cone has a choice. It is in the dual cone if `dual`.
    """

    def __init__(self, layout, cnp.ndarray guide, bint dual=False):
        cdef int i, at = layout.linear
        cdef Cone cone
        self.rows = length(guide)
        self.buffers = []
        self.first_of = <int*> allocate(self.buffers, 3 * self.rows, sizeof(int))
        self.second_of, self.mate = self.first_of + self.rows, self.first_of + 2 * self.rows
        self.share_of = <double*> allocate(self.buffers, self.rows, sizeof(double))
        for i in range(self.rows):
            self.first_of[i] = self.second_of[i] = self.mate[i] = i
            self.share_of[i] = 0.5

        cdef Py_ssize_t most_logs = (self.rows - at) // 3
        self.log = <int*> allocate(self.buffers, 3 * most_logs, sizeof(int))
        self.base, self.top = self.log + most_logs, self.log + 2 * most_logs
        cdef AxisTable table = AxisTable(self.first_of, self.second_of, self.mate, self.share_of, self.log, self.base,
                                         self.top, 0)
        for cone in layout.cones:
            cone.write_axes(&table, at, doubles(guide, 0), dual)
            at += cone.size
        for i in range(layout.linear, self.rows):
            self.has_mates |= self.mate[i] != i
        self.log_count = table.log_count

    def axes(self):
        """For each row, as arrays: its first axis, its second, and the first one's share."""
        first, second = self.indices(self.first_of, self.rows), self.indices(self.second_of, self.rows)
        return first, second, view(self.share_of, self.rows, self)

    def logarithms(self):
        """As arrays: the rows that a logarithm bounds, their bases and their tops."""
        count = self.log_count
        return self.indices(self.log, count), self.indices(self.base, count), self.indices(self.top, count)

    cdef cnp.ndarray indices(self, const int* rows, Py_ssize_t count):
        return cnp.array_on(rows, count, cnp.NPY_INT32, self)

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
        cdef Csr turned = new_csr(self.rows, A.columns, room)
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
                turned.index[at] = j
                turned.value[at] = own if k == i else M_SQRT1_2 * (other + (own if i < k else -own))
                at += turned.value[at] != 0
            turned.start[i + 1] = at
        turned.nnz = at
        return turned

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
        cdef Py_ssize_t i, k, first, second, log, base
        for i in range(self.rows):
            first, second = self.first_of[i], self.second_of[i]
            dropped[first if fabs(vector[first]) <= fabs(vector[second]) else second] |= marked[i]
        for k in range(self.log_count):
            log, base = self.log[k], self.base[k]
            dropped[base] |= dropped[self.top[k]]
            if dropped[base] and not marked[log] and (vector[log] < 0) == (log < base):
                dropped[log] = -1  # without its base it may stay, on this side of zero
        for i in range(self.rows):
            if dropped[i] >= 0 and (dropped[self.first_of[i]] or dropped[self.second_of[i]]):
                vector[i] = 0
        return 0
