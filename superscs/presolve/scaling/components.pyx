"""The parts of a problem that share no variable and no cone.

Without curvature, such a part's solution is in proportion to its own right-hand side, whatever the others' are.
"""

from libc.math cimport fabs

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, larger, length, new_ints, zero_doubles
from superscs.linalg.csr cimport Csr

cdef double SMALL = 1e-2  # a part whose right-hand side is under this share of the usual gets a unit of its own


cdef inline int root(int* parent, int j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


def components(Csr A, Csr P, cnp.ndarray blocks):
    """A label for each row, and for each column. It is n for a part with curvature, and for a cone with no variable."""
    cdef cnp.ndarray row_labels = new_ints(A.rows), column_labels = new_ints(A.columns + 1)
    cdef int* of_row = ints(row_labels, 0)
    cdef int* parent = ints(column_labels, 0)
    cdef int* size = ints(blocks, 0)
    cdef int n = A.columns, first = 0, label, other, i, j, k, p
    for j in range(n + 1):
        parent[j] = n if j == n or P.start[j] < P.start[j + 1] else j
    for k in range(length(blocks)):
        label = root(parent, A.index[A.start[first]]) if A.start[first] < A.start[first + size[k]] else n
        for p in range(A.start[first] + 1, A.start[first + size[k]]):
            other = root(parent, A.index[p])
            parent[min(label, other)] = max(label, other)
            label = max(label, other)
        for i in range(first, first + size[k]):
            of_row[i] = label
        first += size[k]
    for i in range(A.rows):
        of_row[i] = root(parent, of_row[i])
    for j in range(n):
        parent[j] = root(parent, j)
    return row_labels, column_labels[:n]


def shrinkage(cnp.ndarray row_labels, int n, cnp.ndarray right_side, double usual):
    """For each label, the factor on the unit of its variables. None if all are 1."""
    cdef cnp.ndarray factors = zero_doubles(n + 1)
    cdef double* factor = doubles(factors, 0)
    cdef double* b = doubles(right_side, length(row_labels))
    cdef int* label = ints(row_labels, 0)
    cdef bint is_any = False
    cdef Py_ssize_t i
    for i in range(length(row_labels)):
        factor[label[i]] = larger(factor[label[i]], fabs(b[i]) / usual)
    for i in range(n + 1):
        factor[i] = factor[i] if i < n and 0 < factor[i] < SMALL else 1
        is_any |= factor[i] < 1
    return factors if is_any else None
