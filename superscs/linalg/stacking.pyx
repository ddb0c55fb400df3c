"""Put matrices together and take them apart. On a small one, SciPy's own checks would take a hundred times as long."""

from libc.string cimport memcpy

cimport superscs._numpy as cnp
from superscs._buffers cimport copy, ints, length, same_ints
from superscs.linalg.csr cimport Csr, new_csr


def stacked(*parts):
    """The rows of these matrices, one under another."""
    cdef Csr part = parts[0]
    cdef Py_ssize_t rows = 0, entries = 0
    cdef int columns = part.columns, row = 0, i
    for part in parts:
        if part.columns != columns:
            raise ValueError("only matrices of one width can be stacked")
        rows, entries = rows + part.rows, entries + part.nnz
    if max(rows, entries) >= 2 ** 31:
        raise MemoryError("the stacked matrix has more entries than 32-bit indices allow")

    cdef Csr out = new_csr(rows, columns, entries)
    for part in parts:
        memcpy(out.index + out.nnz, part.index, part.nnz * sizeof(int))
        copy(part.nnz, part.value, out.value + out.nnz)
        for i in range(1, part.rows + 1):
            out.start[row + i] = out.nnz + part.start[i]
        row, out.nnz = row + part.rows, out.nnz + part.nnz
    return out


cdef cnp.ndarray column_numbers(chosen, int columns):
    cdef cnp.ndarray numbers = chosen.astype("int32")
    cdef int* number = ints(numbers, 0)
    cdef Py_ssize_t k
    for k in range(length(numbers)):
        if not 0 <= number[k] < columns:
            raise IndexError(f"there is no column {number[k]}")
    return numbers


def picking(chosen, int columns, double value):
    """A row for each chosen column, with this value there."""
    cdef cnp.ndarray numbers = column_numbers(chosen, columns)
    cdef int* number = ints(numbers, 0)
    cdef int k, count = length(numbers)
    cdef Csr out = new_csr(count, columns, count)
    for k in range(count):
        out.start[k + 1], out.index[k], out.value[k] = k + 1, number[k], value
    out.nnz = count
    return out


def take_columns(Csr A not None, chosen):
    """Each at most once. Stored zeros are left out."""
    cdef cnp.ndarray numbers = column_numbers(chosen, A.columns), places = same_ints(A.columns, -1)
    cdef int* number = ints(numbers, 0)
    cdef int* place = ints(places, 0)
    cdef int k, count = length(numbers)
    for k in range(count):
        place[number[k]] = k
    return renumbered(A, place, count)


def without_zeros(Csr A not None):
    return renumbered(A, NULL, A.columns)


cdef Csr renumbered(Csr A, const int* place, int columns):
    cdef Csr out = new_csr(A.rows, columns, A.nnz)
    cdef int i, j, p
    for i in range(A.rows):
        for p in range(A.start[i], A.start[i + 1]):
            j = place[A.index[p]] if place else A.index[p]
            if j >= 0 and A.value[p] != 0:
                out.index[out.nnz], out.value[out.nnz] = j, A.value[p]
                out.nnz += 1
        out.start[i + 1] = out.nnz
    return out
