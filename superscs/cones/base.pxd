from superscs.linalg.elimination cimport ImplicitFactor


cdef struct AxisTable:  # what `Automorphisms` holds for each row, and for each of its logarithms
    int* first
    int* second
    int* mate
    double* share
    int* log
    int* base
    int* top
    Py_ssize_t log_count


cdef class Cone:
    cdef public object entry
    cdef object sizes
    cdef public Py_ssize_t size
    cdef public double work

    cdef int project_at(self, double* point, bint dual) except -1 nogil
    cdef int write_axes(self, AxisTable* table, int first_row, const double* guide, bint dual) except -1


cdef class Barrier(ImplicitFactor):
    cdef Py_ssize_t size
    cdef object buffers
    cdef double* down
    cdef double leeway  # by which `smooth` may miss, in units of sqrt(mu)

    cdef void reset(self) noexcept nogil
    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil
    cdef int smooth(self, const double* z, double mu, double* dual, double* slack) except -1 nogil
    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) except -1 nogil
    cdef double largest(self, const double* vector) noexcept nogil
    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) except? -1 nogil
    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil
