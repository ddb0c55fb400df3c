"""The Schur complement tr(A_i U A_j U) of PSD blocks, added straight into a factor's storage.

A_j is the symmetric matrix that column j of A holds in the block's rows. It is written as a sum of
e_c a_c' + a_c e_c' over a few *hubs* c that cover its entries, so U A_j U has twice as low a rank.
That product is formed by BLAS if many entries of it are wanted, and entry by entry if few are.
"""

cimport cython
from libc.math cimport M_SQRT1_2, frexp
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport daxpy, dgemm

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, carve, doubles, ints, length, new_ints, same_ints, zero_doubles
from superscs.linalg.csr cimport Csr
from superscs.linalg.ldl.storage cimport Ldl, Panel, find, is_late
from superscs._triangle cimport triangle_size
from superscs cimport _costs as costs

cdef enum:
    LANES = 8  # products that share one pass over the other matrices
    LARGE_SIDE = 50  # from which one product takes long enough to look at the clock before it

cdef int LEAST_FOR_BLAS = 40  # entries of a vector, below which the call costs more than it saves


cdef inline void add(int size, double weight, const double* source, double* target) noexcept nogil:
    cdef int i, one = 1
    if size >= LEAST_FOR_BLAS:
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


cdef int compare_keys(const void* a, const void* b) noexcept nogil:
    cdef cnp.int64_t difference = (<const cnp.int64_t*> a)[0] - (<const cnp.int64_t*> b)[0]
    return (difference > 0) - (difference < 0)


cdef int compare_entries(const void* a, const void* b) noexcept nogil:
    return (<Entry*> a).hub - (<Entry*> b).hub or (<Entry*> a).source - (<Entry*> b).source


cdef int* table(Complement owner, Py_ssize_t size) except NULL:
    return <int*> allocate(owner.buffers, size, sizeof(int))


@cython.final
cdef class Complement:
    """For PSD blocks of these orders, whose rows make up `A`. `cliques` are their columns."""

    def __init__(self, Csr A, cnp.ndarray sides):
        cdef int k, row = 0
        self.A, self.blocks, self.side, self.buffers = A, length(sides), ints(sides, 0), [sides]
        for k in range(self.blocks):
            self.largest = max(self.largest, self.side[k])
        columns = new_ints(A.nnz)
        self.column, self.value = ints(columns, 0), <double*> allocate(self.buffers, A.nnz, sizeof(double))
        self.hub, self.other, self.place = table(self, A.nnz), table(self, A.nnz), table(self, A.nnz)
        self.source, self.entry_start = table(self, A.nnz), table(self, A.nnz + 1)
        self.block_start, self.slot = table(self, self.blocks + 1), table(self, self.largest)
        self.member = table(self, self.largest)
        for k in range(self.largest):
            self.slot[k] = -1
        cdef list scratch = [same_ints(A.columns, 0), same_ints(self.largest, 0)]
        cdef Entry* entries = <Entry*> allocate(scratch, A.nnz, sizeof(Entry))
        self.block_start[0] = self.entry_start[0] = 0
        for k in range(self.blocks):
            row = self.list_block(k, row, ints(scratch[0], 0), ints(scratch[1], 0), entries)
        self.buffers.append(columns)
        self.cliques = [columns[self.block_start[k]:self.block_start[k + 1]] for k in range(self.blocks)]
        self.estimate_cost()

    cdef int list_block(self, int k, int first_row, int* count, int* degree, Entry* entries) except -1:
        """List a block's matrices and their entries. Returns the next block's first row."""
        cdef int side = self.side[k], end = first_row + triangle_size(side), row = first_row
        cdef int first = self.block_start[k], last = first, i, j, p, density
        cdef int* start = self.A.start
        cdef int* index = self.A.index
        cdef cnp.int64_t* keys = <cnp.int64_t*> (self.value + start[first_row])  # free until the first `add_to`
        for p in range(start[first_row], start[end]):
            if not count[index[p]]:
                self.column[last] = index[p]
                last += 1
            count[index[p]] += 1
        for j in range(first, last):
            frexp(count[self.column[j]], &density)
            keys[j - first] = (<cnp.int64_t> (16 - density // 2) << 32) + self.column[j]
        qsort(keys, last - first, sizeof(cnp.int64_t), compare_keys)
        for j in range(first, last):
            self.column[j] = i = keys[j - first] & 0x7FFFFFFF
            self.entry_start[j + 1], count[i] = self.entry_start[j] + count[i], self.entry_start[j]
        for j in range(side):
            for i in range(j, side):
                for p in range(start[row], start[row + 1]):
                    entries[count[index[p]]] = Entry(j, i, row - first_row, p)
                    count[index[p]] += 1
                row += 1
        for j in range(first, last):
            count[self.column[j]] = 0
            self.list_entries(j, degree, entries)
        self.block_start[k + 1] = last
        return end

    cdef void list_entries(self, int matrix, int* degree, Entry* entries) noexcept:
        """Give each entry to the busier of its two indices, and group the entries by those hubs."""
        cdef int first = self.entry_start[matrix], last = self.entry_start[matrix + 1], e
        cdef bint swapped = False
        for e in range(first, last):
            degree[entries[e].hub] += 1
            degree[entries[e].other] += entries[e].hub != entries[e].other
        for e in range(first, last):
            if degree[entries[e].other] > degree[entries[e].hub]:
                entries[e].hub, entries[e].other, swapped = entries[e].other, entries[e].hub, True
        if swapped:
            qsort(entries + first, last - first, sizeof(Entry), compare_entries)
        for e in range(first, last):
            self.hub[e], self.other[e] = entries[e].hub, entries[e].other
            self.place[e], self.source[e] = entries[e].place, entries[e].source
            degree[self.hub[e]] = degree[self.other[e]] = 0

    cdef void estimate_cost(self) noexcept:
        cdef int k, j, e, first, total, hubs
        for k in range(self.blocks):
            total = self.entry_start[self.block_start[k + 1]]
            for j in range(self.block_start[k], self.block_start[k + 1]):
                first, hubs = self.entry_start[j], 1
                for e in range(first + 1, self.entry_start[j + 1]):
                    hubs += self.hub[e] != self.hub[e - 1]
                self.cost += costs.schur_terms(self.entry_start[j + 1] - first, self.side[k])
                self.cost += costs.schur_row(self.block_start[k + 1] - j)
                self.cost += min(costs.schur_by_terms(hubs, total - first),
                                 costs.schur_by_product(hubs, total - first, self.side[k]))

    cdef int reserve(self) except -1:
        """Allocate what `add_to` needs, which an analysis that is not used does without."""
        cdef Py_ssize_t area = <Py_ssize_t> self.largest * self.largest
        self.buffers.append(zero_doubles(3 * area + LANES * (area // 2 + self.largest + self.A.columns)))
        self.workspace = doubles(self.buffers[len(self.buffers) - 1], 0)
        return 0

    cdef void add_to(self, Ldl factor, double* target, const double* U) noexcept nogil:
        """Add the complements to the factor's storage, or a copy. `U` holds the blocks' full matrices in turn."""
        cdef Py_ssize_t area = <Py_ssize_t> self.largest * self.largest
        cdef double* cursor = self.workspace
        cdef double* left = carve(&cursor, area)
        cdef double* right = carve(&cursor, area)
        cdef double* full = carve(&cursor, area)
        cdef double* rows = carve(&cursor, LANES * <Py_ssize_t> self.A.columns)
        cdef double* lanes = cursor
        cdef int k, j, e, last, side, hubs, count = 0
        cdef double wanted
        for e in range(self.A.nnz):
            self.value[e] = self.A.value[self.source[e]] * (
                0.5 if self.hub[e] == self.other[e] else M_SQRT1_2)
        for k in range(self.blocks):
            last, side = self.block_start[k + 1], self.side[k]
            for j in range(self.block_start[k], last):
                if side >= LARGE_SIDE and is_late(factor):
                    return
                hubs = self.factor_product(j, side, U, left, right)
                wanted = self.entry_start[last] - self.entry_start[j]
                if count or costs.product_gain(hubs, wanted, side) > 0:
                    pack_product(side, hubs, left, right, full, lanes + count)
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
