# cython: auto_pickle=False
"""Rows of A in the matrix [I + P, A'; A, -I]: as unknowns of their own, or folded into its first block.

`nodes[i]` is the unknown of row i, or FOLDED, or ELSEWHERE if a Schur complement takes care of it.
"""

import numpy as np

cimport cython
cimport numpy as cnp
from libc.string cimport memmove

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
    cdef int kept, folded
    cdef int* rank  # of each column
    cdef int* kept_row
    cdef int* kept_rank
    cdef int* folded_row  # of each entry of the folded rows
    cdef int* folded_rank
    cdef int* folded_place

    def __init__(self, Csr A, cnp.ndarray nodes, cnp.ndarray ranks):
        cdef int* node = ints(nodes, A.rows)
        cdef int* rank = ints(ranks, A.columns)
        cdef Py_ssize_t entries = 0
        cdef int i, p
        for i in range(A.rows):
            entries += (A.start[i + 1] - A.start[i]) * (node[i] == FOLDED)
        self.A, self.nodes, self.tables = A, nodes, np.empty(A.columns + 2 * A.rows + 3 * entries, np.int32)
        self.rank = ints(self.tables, 0)
        self.kept_row = self.rank + A.columns
        self.kept_rank, self.folded_row = self.kept_row + A.rows, self.kept_row + 2 * A.rows
        self.folded_rank, self.folded_place = self.folded_row + entries, self.folded_row + 2 * entries
        for i in range(A.columns):
            self.rank[i] = rank[i]
        for i in range(A.rows):
            if node[i] >= 0:
                self.kept_row[self.kept], self.kept_rank[self.kept] = i, rank[node[i]]
                self.kept += 1
            for p in range(A.start[i], A.start[i + 1] if node[i] == FOLDED else 0):
                self.folded_row[self.folded], self.folded_rank[self.folded] = i, rank[A.index[p]]
                self.folded_place[self.folded] = p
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
        cdef double* value = self.A.value
        cdef int i, k
        with nogil:
            for i in range(self.A.columns):
                out[self.rank[i]] = dx[i]
            for k in range(self.kept):
                out[self.kept_rank[k]] = -dy[self.kept_row[k]]
            for k in range(self.folded):
                out[self.folded_rank[k]] -= value[self.folded_place[k]] * dy[self.folded_row[k]]

    def expand(self, cnp.ndarray ranked, cnp.ndarray rhs, cnp.ndarray solution):
        """Read p off the factor's solution. A folded row gets its rhs plus A p, and one ELSEWHERE its rhs."""
        cdef double* px = doubles(solution, self.A.columns + self.A.rows)
        cdef double* py = px + self.A.columns
        cdef double* dy = doubles(rhs, self.A.columns + self.A.rows) + self.A.columns
        cdef double* source = doubles(ranked, self.A.columns + self.kept)
        cdef double* value = self.A.value
        cdef int i, k
        with nogil:
            for i in range(self.A.columns):
                px[i] = source[self.rank[i]]
            memmove(py, dy, self.A.rows * sizeof(double))
            for k in range(self.kept):
                py[self.kept_row[k]] = source[self.kept_rank[k]]
            for k in range(self.folded):
                py[self.folded_row[k]] += value[self.folded_place[k]] * source[self.folded_rank[k]]
