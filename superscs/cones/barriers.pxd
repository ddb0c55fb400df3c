cimport cython

from superscs._team cimport Team
from superscs.linalg.csr cimport Csr
from superscs.linalg.elimination cimport ImplicitFactor


cdef enum Job:
    SMOOTH
    RECENTRE
    MISMATCH
    LARGEST
    APPLY
    PULL


@cython.final
cdef class Barriers(Team):
    cdef list runs, buffers
    cdef void** barrier
    cdef Py_ssize_t* first_row
    cdef double* results
    cdef double work
    cdef Job job
    cdef double mu, leeway, least, turn
    cdef bint transposed
    cdef const int* starts
    cdef double* vector
    cdef double* z
    cdef double* dual
    cdef double* slack
    cdef double* total

    cdef double each(self, Job job, double work) except? -1 nogil


@cython.final
cdef class Metric(ImplicitFactor):
    cdef readonly Csr down
    cdef Barriers barriers
    cdef Py_ssize_t size, equalities
    cdef object bound

    cdef int reset(self) except -1 nogil
    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil
    cdef int smooth(self, double mu, double leeway=*) except -1 nogil
    cdef int recentre(self, double mu, double least, double equality, double turn) except -1 nogil
    cdef double mismatch(self, double mu) except? -1 nogil
    cdef double largest(self, const double* vector) except? -1 nogil
    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil
