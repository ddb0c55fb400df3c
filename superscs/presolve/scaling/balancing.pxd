cimport cython

cimport superscs._numpy as cnp
from superscs._memory cimport Block
from superscs.problem.program cimport ConeProgram


@cython.final
@cython.no_gc
cdef class Factors:
    cdef Block memory
    cdef double* rows
    cdef double* columns
    cdef int* row_labels  # of the components, or NULL if they are not known
    cdef int* column_labels


cpdef Factors balance(ConeProgram problem, cnp.ndarray blocks)
cdef double typical(Py_ssize_t size, const double* value) noexcept nogil
