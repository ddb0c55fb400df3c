from superscs.linsys.eliminations.base cimport Scaling


cdef class Cone:
    cdef public Py_ssize_t size
    cdef public double work

    cdef int project_at(self, double* point, bint dual) except -1 nogil


cdef class Barrier(Scaling):
    cdef Py_ssize_t size
    cdef object buffers
    cdef double* down
    cdef double leeway  # by which `smooth` may miss, in units of sqrt(mu)

    cdef void reset(self) noexcept nogil
    cdef void hint(self, const double* z, const double* dual, double mu) noexcept nogil
    cdef void smooth(self, const double* z, double mu, double* dual, double* slack) noexcept nogil
    cdef bint recentre(self, double* z, double mu, double least, double turn, double* dual,
                       double* slack) noexcept nogil
    cdef double largest(self, const double* vector) noexcept nogil
    cdef double mismatch(self, const double* z, const double* total, double mu, double* dual,
                         double* slack) noexcept nogil
    cdef void mend_slack(self, const double* scaled, double* slack) noexcept nogil
