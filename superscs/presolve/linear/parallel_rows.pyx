"""Linear rows that are multiples of one another. One that the other implies is dropped."""

from libc.math cimport fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memset

cimport superscs._numpy as cnp
from superscs.presolve.linear.elimination cimport Elimination, without_noise
from superscs.linalg.csr cimport Csr

cdef int PROBES = 8  # of the hash table, for each row


cdef inline double leading_entry(Csr A, int row) noexcept nogil:
    cdef int p, first = A.start[row]
    for p in range(A.start[row], A.start[row + 1]):
        first = p if A.index[p] < A.index[first] else first
    return A.value[first]


cdef inline cnp.uint64_t digest(Csr A, int row, double lead) noexcept nogil:
    """The same for all multiples of a row, in whatever order its entries are, unless rounding falls badly."""
    cdef cnp.uint64_t total = 0
    cdef double inverse = 1 / lead
    cdef int p
    for p in range(A.start[row], A.start[row + 1]):
        total += entry_digest(A.index[p], A.value[p] * inverse)
    return total


cdef bint is_multiple(Csr A, int row, int other, double factor, double* zeros) noexcept nogil:
    cdef bint agrees = A.start[row + 1] - A.start[row] == A.start[other + 1] - A.start[other]
    cdef int p
    for p in range(A.start[other], A.start[other + 1]):
        zeros[A.index[p]] = factor * A.value[p]
    for p in range(A.start[row], A.start[row + 1]):
        agrees &= without_noise(A.value[p] - zeros[A.index[p]], fabs(A.value[p])) == 0
        zeros[A.index[p]] = 0
    for p in range(A.start[other], A.start[other + 1]):
        agrees &= zeros[A.index[p]] == 0
        zeros[A.index[p]] = 0
    return agrees


cdef void compare(Elimination found, int row, int earlier, double factor) noexcept nogil:
    """The row is this multiple of the earlier one."""
    cdef double room = without_noise(found.b[row] - factor * found.b[earlier], fabs(found.b[row]))
    if earlier < found.equalities:
        if room == 0 or (room > 0 and row >= found.equalities):
            found.drop(row)
    elif factor > 0:
        found.drop(row if room >= 0 else earlier)


cdef int drop_parallel_rows(Elimination found, Csr A) except -1 nogil:
    """Among those of its A with several entries, before any variable is solved for."""
    cdef cnp.uint64_t slots = 64, key, at
    cdef int row, other, count = 0
    for row in range(found.linear):
        count += A.start[row + 1] - A.start[row] > 1 and not found.is_gone[row]
    while slots < 2 * <cnp.uint64_t> count:
        slots *= 2
    cdef double* zeros = <double*> calloc(A.columns + 2 * <size_t> found.linear + slots // 2, sizeof(double))
    if zeros == NULL:
        with gil:
            raise MemoryError("presolve has no room to compare rows")
    cdef double* lead = zeros + A.columns
    cdef cnp.uint64_t* digests = <cnp.uint64_t*> (lead + found.linear)
    cdef int* table = <int*> (digests + found.linear)
    memset(table, -1, slots * sizeof(int))
    for row in range(found.linear):
        if A.start[row + 1] - A.start[row] < 2 or found.is_gone[row]:
            continue
        lead[row] = leading_entry(A, row)
        key = digests[row] = digest(A, row, lead[row])
        if lead[row]:
            for at in range(PROBES):
                other = table[key + at & slots - 1]
                if other >= 0 and digests[other] == key and not found.is_gone[other] and is_multiple(
                        A, row, other, lead[row] / lead[other], zeros):
                    compare(found, row, other, lead[row] / lead[other])
                if found.is_gone[row]:
                    break
                if other < 0 or found.is_gone[other]:
                    table[key + at & slots - 1] = row
                    break
    free(zeros)
    return 0
