"""The parts of a problem that share no variable and no cone.

Without curvature, such a part's solution is in proportion to its own right-hand side, whatever the others' are.
"""

from libc.math cimport fabs

from superscs._buffers cimport clear, ints, larger, length

cdef double SMALL = 1e-2  # a part whose right-hand side is under this share of the usual gets a unit of its own


cdef inline int root(int* parent, int j) noexcept nogil:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


cdef int label_components(Csr A, Csr P, cnp.ndarray blocks, int* of_row, int* of_column) except -1:
    """A label is n for a part with curvature, and for a cone with no variable. `of_column` has room for n + 1."""
    cdef int* parent = of_column
    cdef int* size = ints(blocks, 0)
    cdef int n = A.columns, first = 0, label, other, i, j, k, p
    for j in range(n + 1):
        parent[j] = n if j == n or P.start[j] < P.start[j + 1] else j
    for k in range(length(blocks)):
        label = root(parent, A.index[A.start[first]]) if A.start[first] < A.start[first + size[k]] else n
        for p in range(A.start[first] + 1, A.start[first + size[k]]):
            if parent[A.index[p]] != label:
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
    return 0


cdef bint find_shrinkage(int m, int n, const int* label, const double* b, double usual, double* factor) noexcept:
    """For each of the n + 1 labels, the factor on the unit of its variables. Returns whether any is not 1."""
    cdef bint is_any = False
    cdef int i
    clear(n + 1, factor)
    for i in range(m):
        factor[label[i]] = larger(factor[label[i]], fabs(b[i]) / usual)
    for i in range(n + 1):
        factor[i] = factor[i] if i < n and 0 < factor[i] < SMALL else 1
        is_any |= factor[i] < 1
    return is_any
