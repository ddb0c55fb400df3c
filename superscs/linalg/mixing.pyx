"""Products T A for a block-diagonal T whose values change while the patterns stay."""

cimport superscs._numpy as cnp
from superscs._buffers cimport clear, doubles, ints, length, new_doubles, new_ints, same_ints
from superscs.linalg.csr cimport Csr, new_csr


def block_identity(cnp.ndarray sizes):
    """The identity, stored with full diagonal blocks of these sizes."""
    cdef Py_ssize_t count = length(sizes), k, rows = 0, entries = 0
    cdef int* size = ints(sizes, count)
    cdef int i, j, first = 0, at = 0
    for k in range(count):
        rows, entries = rows + size[k], entries + size[k] * size[k]
    cdef cnp.ndarray indptr = same_ints(rows + 1, 0), indices = new_ints(entries)
    cdef cnp.ndarray data = new_doubles(entries)
    cdef int* start = ints(indptr, rows + 1)
    cdef int* index = ints(indices, entries)
    cdef double* value = doubles(data, entries)
    for k in range(count):
        for i in range(first, first + size[k]):
            for j in range(first, first + size[k]):
                index[at], value[at] = j, i == j
                at += 1
            start[i + 1] = at
        first += size[k]
    return Csr(rows, indptr, indices, data)


def widen(Csr A, Csr T):
    """A, with zeros stored so that the rows that one block of T mixes have one pattern."""
    if T.nnz == T.rows:
        return A
    cdef Py_ssize_t bound = 0
    cdef int first = 0, size, i, p, j, at = 0, width
    for i in range(A.rows):
        bound += <Py_ssize_t> (A.start[i + 1] - A.start[i]) * (T.start[i + 1] - T.start[i])
    if bound >= 2 ** 31:
        raise MemoryError("the scaled rows of A have more entries than 32-bit indices allow")
    cdef Csr wide = new_csr(A.rows, A.columns, bound)
    cdef cnp.ndarray places = same_ints(A.columns, -1)
    cdef int* start = wide.start
    cdef int* index = wide.index
    cdef int* place = ints(places, A.columns)
    cdef double* value = wide.value
    with nogil:
        while first < A.rows:
            size, width = T.start[first + 1] - T.start[first], 0
            for p in range(A.start[first], A.start[first + size]):
                j = A.index[p]
                if place[j] < at:
                    place[j], index[at + width] = at + width, j
                    width += 1
            clear(size * width, value + at)
            for i in range(size):
                for p in range(width):
                    index[at + i * width + p] = index[at + p]
                for p in range(A.start[first + i], A.start[first + i + 1]):
                    value[place[A.index[p]] + i * width] = A.value[p]
                start[first + i + 1] = at + (i + 1) * width
            first, at = first + size, at + size * width
    wide.nnz = at
    return wide


cdef void mix_into(Csr T, Csr A, double factor, double* target) noexcept nogil:
    cdef int i, k, p, width
    cdef double weight
    cdef double* source
    for i in range(A.rows):
        width, k = A.start[i + 1] - A.start[i], T.start[i]
        weight, source = factor * T.value[k], A.value + A.start[T.index[k]]
        for p in range(width):
            target[p] = weight * source[p]
        for k in range(T.start[i] + 1, T.start[i + 1]):
            weight, source = factor * T.value[k], source + width
            for p in range(width):
                target[p] += weight * source[p]
        target += width


def mix(Csr T, Csr A, double factor, Csr out):
    """out = factor T A, for a widened A."""
    mix_into(T, A, factor, doubles(out.data, A.nnz))
