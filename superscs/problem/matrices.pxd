cimport superscs._numpy as cnp
from superscs.linalg.csr cimport Csr


cpdef enum:
    LARGEST_INDEX = 2147483646  # one below the largest 32-bit integer


cpdef Py_ssize_t first_beyond(cnp.ndarray values, double limit=*) except -2
cpdef cnp.ndarray vector(name, value, size=*)
cpdef Csr matrix(name, value, tuple shape)
cpdef constraint_matrix(value, tuple shape)
cpdef Csr symmetric_matrix(value, Py_ssize_t size, bint averaged=*)
