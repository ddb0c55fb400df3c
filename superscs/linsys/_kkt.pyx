# cython: auto_pickle=False
"""Rows of A in the matrix [I + P, A'; A, -I]: as unknowns of their own, or folded into its first block.

`nodes[i]` is the unknown of row i, or FOLDED, or ELSEWHERE if a Schur complement takes care of it.
"""

import numpy as np

cimport cython
cimport numpy as cnp

from superscs._buffers cimport doubles, ints, length
from superscs.linsys._csr cimport Csr

cnp.import_array()

cpdef enum:
    FOLDED = -1
    ELSEWHERE = -2


def pattern(Csr A, cnp.ndarray nodes):
    """The (rows, columns) of the entries that `fill` writes."""
    cdef int* node = ints(nodes, A.rows)
    cdef Py_ssize_t count = 0, size
    cdef int i, p, q
    for i in range(A.rows):
        size = A.start[i + 1] - A.start[i]
        count += size if node[i] >= 0 else size * (size + 1) // 2 if node[i] == FOLDED else 0
    cdef cnp.ndarray out = np.empty((2, count), np.int32)
    cdef int* row = ints(out, 2 * count)
    cdef int* column = row + count
    count = 0
    for i in range(A.rows):
        for p in range(A.start[i], A.start[i + 1]):
            if node[i] >= 0:
                row[count], column[count] = node[i], A.index[p]
                count += 1
            elif node[i] == FOLDED:
                for q in range(A.start[i], p + 1):
                    row[count], column[count] = A.index[p], A.index[q]
                    count += 1
    return out[0], out[1]


@cython.final
cdef class Rows:
    """Moves vectors between the order (x, y) and the factor's own order."""

    cdef Csr A
    cdef cnp.ndarray nodes, tables
    cdef int kept, folded, single
    cdef int* rank  # of each column
    cdef int* kept_row
    cdef int* kept_rank
    cdef int* folded_row  # those with one entry come first

    def __init__(self, Csr A, cnp.ndarray nodes, cnp.ndarray ranks):
        cdef int* node = ints(nodes, A.rows)
        cdef int* rank = ints(ranks, A.columns)
        cdef int i
        self.A, self.nodes, self.tables = A, nodes, np.empty(A.columns + 3 * A.rows, np.int32)
        self.rank = ints(self.tables, 0)
        self.kept_row = self.rank + A.columns
        self.kept_rank, self.folded_row = self.kept_row + A.rows, self.kept_row + 2 * A.rows
        for i in range(A.columns):
            self.rank[i] = rank[i]
        for i in range(A.rows):
            if node[i] >= 0:
                self.kept_row[self.kept], self.kept_rank[self.kept] = i, rank[node[i]]
                self.kept += 1
            elif A.start[i + 1] - A.start[i] == 1:
                self.folded_row[self.single] = i
                self.single += 1
        self.folded = self.single
        for i in range(A.rows):
            if node[i] < 0 and A.start[i + 1] - A.start[i] != 1:
                self.folded_row[self.folded] = i
                self.folded += 1

    def fill(self, cnp.ndarray values):
        """Write the values of the entries that `pattern` lists. Returns their number."""
        cdef int* node = ints(self.nodes, self.A.rows)
        cdef int* start = self.A.start
        cdef double* value = self.A.value
        cdef double* out = doubles(values, 0)
        cdef int i, p, q
        with nogil:
            for i in range(self.A.rows):
                if node[i] >= 0:
                    for p in range(start[i], start[i + 1]):
                        out[0] = value[p]
                        out += 1
                elif node[i] == FOLDED:
                    for p in range(start[i], start[i + 1]):
                        for q in range(start[i], p + 1):
                            out[0] = value[p] * value[q]
                            out += 1
        return out - doubles(values, 0)

    def reduce(self, cnp.ndarray rhs, cnp.ndarray ranked):
        """The factor's right-hand side for [I + P, A'; -A, I] p = rhs."""
        cdef double* dx = doubles(rhs, self.A.columns + self.A.rows)
        cdef double* dy = dx + self.A.columns
        cdef double* out = doubles(ranked, self.A.columns + self.kept)
        cdef int* start = self.A.start
        cdef int* index = self.A.index
        cdef double* value = self.A.value
        cdef int i, k, p
        with nogil:
            for i in range(self.A.columns):
                out[self.rank[i]] = dx[i]
            for k in range(self.kept):
                out[self.kept_rank[k]] = -dy[self.kept_row[k]]
            for k in range(self.single):
                i = self.folded_row[k]
                out[self.rank[index[start[i]]]] -= value[start[i]] * dy[i]
            for k in range(self.single, self.folded):
                i = self.folded_row[k]
                for p in range(start[i], start[i + 1]):
                    out[self.rank[index[p]]] -= value[p] * dy[i]

    def expand(self, cnp.ndarray ranked, cnp.ndarray rhs, cnp.ndarray solution):
        """Read p off the factor's solution. A row without an unknown gets its rhs plus A p."""
        cdef double* px = doubles(solution, self.A.columns + self.A.rows)
        cdef double* py = px + self.A.columns
        cdef double* dy = doubles(rhs, self.A.columns + self.A.rows) + self.A.columns
        cdef double* source = doubles(ranked, self.A.columns + self.kept)
        cdef int* start = self.A.start
        cdef int* index = self.A.index
        cdef double* value = self.A.value
        cdef int i, k, p
        cdef double total
        with nogil:
            for i in range(self.A.columns):
                px[i] = source[self.rank[i]]
            for k in range(self.kept):
                py[self.kept_row[k]] = source[self.kept_rank[k]]
            for k in range(self.single):
                i = self.folded_row[k]
                py[i] = dy[i] + value[start[i]] * px[index[start[i]]]
            for k in range(self.single, self.folded):
                i = self.folded_row[k]
                total = dy[i]
                for p in range(start[i], start[i + 1]):
                    total += value[p] * px[index[p]]
                py[i] = total
