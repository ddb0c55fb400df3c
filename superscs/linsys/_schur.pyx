# cython: auto_pickle=False
"""The Schur complement tr(A_i U A_j U) of PSD blocks, added straight into a factor's storage.

A_j is the symmetric matrix that column j of A holds in the block's rows. It is written as a sum of
e_c a_c' + a_c e_c' over a few *hubs* c that cover its entries, so U A_j U has twice as low a rank.
That product is formed by BLAS if many entries of it are wanted, and entry by entry if few are.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.math cimport M_SQRT1_2
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, dgemm

from superscs._buffers cimport doubles, ints, length
from superscs.linsys._csr cimport Csr
from superscs.linsys._ldl cimport Ldl, Panel, find

cnp.import_array()

cdef enum:
    LANES = 8  # products that share one pass over the other matrices

cdef double BLAS_GAIN = 14  # dense products are about this much faster than gathered ones


cdef inline void add(int size, double weight, const double* source, double* target) noexcept nogil:
    cdef int i, one = 1
    if size >= 40:
        daxpy(&size, &weight, <double*> source, &one, target, &one)
    else:
        for i in range(size):
            target[i] += weight * source[i]


cdef inline void pack_product(int side, int hubs, double* left, double* right, double* full,
                              double* lane) noexcept nogil:
    """Write the lower triangle of left right' + right left' to every LANES-th place."""
    cdef double one = 1, zero = 0
    cdef Py_ssize_t i, j
    dgemm("N", "T", &side, &side, &hubs, &one, left, &side, right, &side, &zero, full, &side)
    for j in range(side):
        for i in range(j, side):
            lane[0] = full[j * side + i] + full[i * side + j]
            lane += LANES


@cython.final
cdef class Complement:
    """For PSD blocks of these orders, whose rows make up `A`. `cliques` are their columns."""

    cdef readonly list cliques
    cdef readonly double cost  # of one `add_to`, in gathered multiplications
    cdef Csr A
    cdef list buffers
    cdef int blocks, largest
    cdef int* side
    cdef int* block_start  # a block's matrices, densest first
    cdef int* column  # of each matrix
    cdef int* entry_start  # a matrix's entries, grouped by hub
    cdef int* hub
    cdef int* other
    cdef int* place  # in the packed block
    cdef int* source  # the entry's place in A
    cdef int* slot  # an index's column in the factors of U A_j U, or -1
    cdef int* member
    cdef double* value

    def __init__(self, Csr A, cnp.ndarray sides):
        cdef int k, i, j, at = 0, p, e, first, total, hubs
        cdef Py_ssize_t matrices
        self.A, self.blocks, self.side = A, length(sides), ints(sides, 0)
        cdef cnp.ndarray tables = np.empty((5, A.nnz), np.int32)
        cdef int* block = ints(tables, 0)
        cdef int* hub = block + A.nnz
        cdef int* other = hub + A.nnz
        cdef int* place = other + 2 * A.nnz
        for k in range(self.blocks):
            self.largest = max(self.largest, self.side[k])
            first = at
            for j in range(self.side[k]):
                for i in range(j, self.side[k]):
                    for p in range(A.start[at], A.start[at + 1]):
                        block[p], hub[p], other[p], place[p] = k, j, i, at - first
                    at += 1
        keys, inverse, counts = np.unique(tables[0].astype(np.int64) * A.columns + A.indices,
                                          return_inverse=True, return_counts=True)
        ranking = np.lexsort((-(np.frexp(counts)[1] // 2), keys // max(A.columns, 1)))
        matrices = len(ranking)
        tables[3] = np.argsort(ranking)[inverse]
        columns = (keys % max(A.columns, 1))[ranking].astype(np.int32)
        block_starts = np.searchsorted(keys, np.arange(self.blocks + 1) * A.columns).astype(np.int32)
        entry_starts = np.concatenate([[0], np.cumsum(counts[ranking])]).astype(np.int32)
        self.column, self.block_start = ints(columns, 0), ints(block_starts, 0)
        self.entry_start = ints(entry_starts, 0)

        cdef cnp.ndarray order = np.argsort(tables[3], kind="stable").astype(np.int32)
        cdef cnp.ndarray degrees = np.zeros(self.largest + 1, np.int32)
        cdef int* entry = ints(order, 0)
        cdef int* degree = ints(degrees, 0)
        for j in range(matrices):  # an entry goes to the busier of its two indices
            for e in range(self.entry_start[j], self.entry_start[j + 1]):
                degree[hub[entry[e]]] += 1
                degree[other[entry[e]]] += hub[entry[e]] != other[entry[e]]
            for e in range(self.entry_start[j], self.entry_start[j + 1]):
                p = entry[e]
                if degree[other[p]] > degree[hub[p]]:
                    hub[p], other[p] = other[p], hub[p]
            for e in range(self.entry_start[j], self.entry_start[j + 1]):
                degree[hub[entry[e]]] = degree[other[entry[e]]] = 0
        order = np.lexsort((tables[1], tables[3])).astype(np.int32)
        hubs_, others, values = tables[1][order], tables[2][order], np.empty(A.nnz)
        self.source, self.hub, self.other = ints(order, 0), ints(hubs_, 0), ints(others, 0)
        places = tables[4][order]
        self.value, self.place = doubles(values, 0), ints(places, 0)
        slots = np.full(2 * self.largest, -1, np.int32)
        self.slot = ints(slots, 0)
        self.member = self.slot + self.largest
        self.buffers = [slots, places, sides, columns, block_starts, entry_starts, order, hubs_, others, values]
        self.cliques = [columns[block_starts[k]:block_starts[k + 1]] for k in range(self.blocks)]
        for k in range(self.blocks):
            total = self.entry_start[self.block_start[k + 1]]
            for j in range(self.block_start[k], self.block_start[k + 1]):
                first, hubs = self.entry_start[j], 1
                for e in range(first + 1, self.entry_start[j + 1]):
                    hubs += self.hub[e] != self.hub[e - 1]
                self.cost += 0.6 * (self.entry_start[j + 1] - first) * self.side[k]
                self.cost += 4.0 * (self.block_start[k + 1] - j)
                self.cost += min(2.0 * hubs * (total - first),
                                 0.7 * (total - first) + self.side[k] ** 2 * (1 + hubs / BLAS_GAIN))

    def add_to(self, Ldl factor, cnp.ndarray stored, cnp.ndarray metrics):
        """Add the complements to the factor's storage, or a copy. `metrics` holds the blocks' full U in turn."""
        cdef double* target = doubles(stored, factor.entries)
        cdef Py_ssize_t area = <Py_ssize_t> self.largest * self.largest
        cdef cnp.ndarray work = np.zeros(3 * area + LANES * (area // 2 + self.largest + self.A.columns))
        cdef double* U = doubles(metrics, 0)
        cdef double* left = doubles(work, 0)
        cdef double* right = left + area
        cdef double* rows = left + 3 * area
        cdef double* lanes = rows + LANES * <Py_ssize_t> self.A.columns
        cdef int k, j, e, last, side, hubs, count = 0
        cdef double wanted
        with nogil:
            for e in range(self.A.nnz):
                self.value[e] = self.A.value[self.source[e]] * (
                    0.5 if self.hub[e] == self.other[e] else M_SQRT1_2)
            for k in range(self.blocks):
                last, side = self.block_start[k + 1], self.side[k]
                for j in range(self.block_start[k], last):
                    hubs = self.factor_product(j, side, U, left, right)
                    wanted = self.entry_start[last] - self.entry_start[j]
                    if count or wanted * (hubs - 0.25) > 100 + side * (side * (hubs / BLAS_GAIN + 1)):
                        pack_product(side, hubs, left, right, right + area, lanes + count)
                        count += 1
                    else:
                        self.trace_by_entries(j, last, side, hubs, left, right, rows)
                        self.scatter(factor, target, j, last, rows, 1)
                    if count == LANES or (count and j + 1 == last):
                        self.trace_lanes(j + 1 - count, last, lanes, rows)
                        for e in range(count):
                            self.scatter(factor, target, j + 1 - count + e, last, rows + e * LANES + e, LANES)
                        count = 0
                U += <Py_ssize_t> side * side

    cdef int factor_product(self, int j, int side, const double* U, double* left,
                            double* right) noexcept nogil:
        """Write 2 U A_j U as left right' + right left'. Returns the number of their columns.

        A matrix that needs many hubs is taken by whole rows instead. Then the sums in U A_j cancel
        before the second product magnifies their rounding, which a matrix of low rank depends on.
        """
        cdef int first = self.entry_start[j], last = self.entry_start[j + 1], hubs = 0, count = 0, e, i
        cdef int* slot = self.slot
        for e in range(first, last):
            if slot[self.hub[e]] < 0:
                slot[self.hub[e]], self.member[hubs] = hubs, self.hub[e]
                hubs += 1
        count = hubs
        for e in range(first, last):
            if slot[self.other[e]] < 0:
                slot[self.other[e]], self.member[count] = count, self.other[e]
                count += 1
        cdef bint whole = hubs > 2 and 3 * hubs > 2 * count
        hubs = count if whole else hubs
        for i in range(hubs):
            memcpy(left + i * side, U + self.member[i] * side, side * sizeof(double))
        memset(right, 0, <Py_ssize_t> hubs * side * sizeof(double))
        for e in range(first, last):
            add(side, self.value[e] * (2 - whole), U + self.other[e] * side, right + slot[self.hub[e]] * side)
            if whole:
                add(side, self.value[e], U + self.hub[e] * side, right + slot[self.other[e]] * side)
        for i in range(count):
            slot[self.member[i]] = -1
        return hubs

    cdef void trace_by_entries(self, int j, int last, int side, int hubs, const double* left,
                               const double* right, double* row) noexcept nogil:
        """row[i - j] = tr(A_i U A_j U) for i in j..last-1."""
        cdef int e, i, c, a, b
        cdef const double* p
        cdef const double* q
        cdef double total
        memset(row, 0, (last - j) * sizeof(double))
        for c in range(hubs):
            p, q = left + c * side, right + c * side
            for i in range(j, last):
                total = 0
                for e in range(self.entry_start[i], self.entry_start[i + 1]):
                    a, b = self.hub[e], self.other[e]
                    total += self.value[e] * (p[a] * q[b] + p[b] * q[a])
                row[i - j] += total

    cdef void trace_lanes(self, int first, int last, const double* lanes, double* rows) noexcept nogil:
        """The same for several j at once, from their products packed side by side."""
        cdef double total[LANES]
        cdef const double* entry
        cdef int i, e, lane
        for i in range(first, last):
            for lane in range(LANES):
                total[lane] = 0
            for e in range(self.entry_start[i], self.entry_start[i + 1]):
                entry = lanes + LANES * <Py_ssize_t> self.place[e]
                for lane in range(LANES):
                    total[lane] += self.value[e] * entry[lane]
            memcpy(rows + LANES * <Py_ssize_t> (i - first), total, sizeof(total))

    cdef void scatter(self, Ldl factor, double* target, int j, int last, const double* row,
                      Py_ssize_t stride) noexcept nogil:
        cdef int own = factor.rank[self.column[j]], i, rank
        cdef Panel* home = factor.panel + factor.owner[own]
        cdef Panel* panel
        cdef Py_ssize_t at
        cdef double* column = target + (home.values - factor.values) + <Py_ssize_t> (own - home.first) * home.height
        for i in range(j, last):
            rank = factor.rank[self.column[i]]
            if rank >= own:
                column[find(home, rank)] += row[(i - j) * stride]
            else:
                panel = factor.panel + factor.owner[rank]
                at = (panel.values - factor.values) + <Py_ssize_t> (rank - panel.first) * panel.height
                target[at + find(panel, own)] += row[(i - j) * stride]
