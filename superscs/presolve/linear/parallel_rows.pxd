from libc.string cimport memcpy

cimport superscs._numpy as cnp
from superscs.presolve.linear.elimination cimport Elimination
from superscs.linalg.csr cimport Csr


cdef int drop_parallel_rows(Elimination found, Csr A) except -1 nogil


cdef inline cnp.uint64_t entry_digest(int index, double ratio) noexcept nogil:
    """Of an entry's place, and of its ratio to the leading one in single precision, which hides most rounding."""
    cdef float rounded = ratio + 0.0
    cdef cnp.uint32_t value
    memcpy(&value, &rounded, 4)
    cdef cnp.uint64_t bits = <cnp.uint64_t> index << 32 | value
    bits = (bits ^ bits >> 29) * 0x9E3779B97F4A7C15ULL
    return bits ^ bits >> 32
