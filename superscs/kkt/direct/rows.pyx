"""Rows of A in the matrix [I + P, A'; A, -I]: as unknowns of their own, or folded into its first block.

`nodes[i]` is the unknown of row i, or FOLDED, or ELSEWHERE if a Schur complement takes care of it.
"""

cimport cython

cimport superscs._numpy as cnp
from superscs._buffers cimport allocate, copy, ints
from superscs.linalg.csr cimport Csr, add_product, schedule_of, subtract_transposed
from superscs.linalg.elimination cimport FOLDED
from superscs._triangle cimport triangle_size


cdef Py_ssize_t count_entries(Csr A, const int* node) noexcept:
    cdef Py_ssize_t count = 0, size
    cdef int i
    for i in range(A.rows):
        size = A.start[i + 1] - A.start[i]
        count += size if node[i] >= 0 else triangle_size(size) if node[i] == FOLDED else 0
    return count


cdef void write_pattern(Csr A, const int* node, int* row, int* column) noexcept:
    """The rows and columns of the entries that `fill` writes."""
    cdef Py_ssize_t count = 0
    cdef int i, p, q
    for i in range(A.rows):
        for p in range(A.start[i], A.start[i + 1]):
            if node[i] >= 0:
                row[count], column[count] = node[i], A.index[p]
                count += 1
            elif node[i] == FOLDED:
                for q in range(A.start[i], p + 1):
                    row[count], column[count] = A.index[p], A.index[q]
                    count += 1


@cython.final
cdef class Rows:
    """Moves vectors between the order (x, y) and the factor's own order."""

    def __init__(self, Csr A, cnp.ndarray nodes, cnp.ndarray ranks):
        cdef int i
        self.A, self.node, self.rank = A, ints(nodes, A.rows), ints(ranks, A.columns)
        schedule = schedule_of(A, self.node, FOLDED)
        self.buffers, self.folded = [nodes, ranks, schedule], ints(schedule, 0)
        self.over_columns = <double*> allocate(self.buffers, A.columns, sizeof(double))
        self.kept_row = <int*> allocate(self.buffers, 2 * A.rows, sizeof(int))
        self.kept_rank = self.kept_row + A.rows
        for i in range(A.rows):
            if self.node[i] >= 0:
                self.kept_row[self.kept], self.kept_rank[self.kept] = i, self.rank[self.node[i]]
                self.kept += 1

    cdef double* fill(self, double* out) noexcept nogil:
        """Write the values of the entries in the pattern. Returns their end."""
        cdef int* start = self.A.start
        cdef double* value = self.A.value
        cdef int i, p, q
        for i in range(self.A.rows):
            if self.node[i] >= 0:
                for p in range(start[i], start[i + 1]):
                    out[0] = value[p]
                    out += 1
            elif self.node[i] == FOLDED:
                for p in range(start[i], start[i + 1]):
                    for q in range(start[i], p + 1):
                        out[0] = value[p] * value[q]
                        out += 1
        return out

    cdef void reduce(self, const double* rhs, double* ranked) noexcept nogil:
        """The factor's right-hand side for [I + P, A'; -A, I] p = rhs."""
        cdef const double* dy = rhs + self.A.columns
        cdef Py_ssize_t i, k
        copy(self.A.columns, rhs, self.over_columns)
        subtract_transposed(self.A, self.folded, dy, self.over_columns)
        for i in range(self.A.columns):
            ranked[self.rank[i]] = self.over_columns[i]
        for k in range(self.kept):
            ranked[self.kept_rank[k]] = -dy[self.kept_row[k]]

    cdef void expand(self, const double* ranked, const double* rhs, double* solution) noexcept nogil:
        """Read p off the factor's solution. A folded row gets its rhs plus A p, and one ELSEWHERE its rhs."""
        cdef double* py = solution + self.A.columns
        cdef Py_ssize_t i, k
        for i in range(self.A.columns):
            solution[i] = ranked[self.rank[i]]
        copy(self.A.rows, rhs + self.A.columns, py)
        for k in range(self.kept):
            py[self.kept_row[k]] = ranked[self.kept_rank[k]]
        add_product(self.A, self.folded, solution, py)
