from superscs._team cimport Team
from superscs.linalg.ldl.storage cimport Ldl


cdef enum:  # in place of the number of the unknown that stands for a row of A
    FOLDED = -1
    ELSEWHERE = -2


cdef class ImplicitFactor:
    cdef readonly bint implicit

    cdef int apply(self, double* vector, bint transposed) except -1 nogil
    cdef int pull(self, double* vector, const int* starts) except -1 nogil
    cdef int inverse_metrics(self, double* out) except -1 nogil


cdef class Term(Team):
    cdef public Py_ssize_t unknowns, listed
    cdef public double entries, factor_work, solve_work

    cdef int list_entries(self, const int* nodes, int first_unknown, int* rows, int* columns) except -1
    cdef int reserve(self, Ldl ldl) except -1
    cdef int prepare(self) except -1 nogil
    cdef int fill(self, double* values, double* diagonal, double* least_pivots) except -1 nogil
    cdef int add_to(self, Ldl ldl) except -1 nogil
    cdef int reduce(self, double* rhs) except -1 nogil
    cdef int recover(self, const double* rhs, double* solution) except -1 nogil
