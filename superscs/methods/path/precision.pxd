cimport cython

from superscs.methods.path.operator cimport PathOperator


@cython.final
cdef class Precision:
    cdef PathOperator operator
    cdef double regularisation, error
    cdef int failures
    cdef bint affords_qr

    cdef void reset(self) noexcept nogil
    cdef bint factor(self) except -1 nogil
    cdef int after_success(self) except -1 nogil
    cdef bint after_failure(self) except -1 nogil
    cdef int improve_solves(self) except -1 nogil
