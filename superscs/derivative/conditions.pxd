cimport cython

from superscs.cones.jacobian cimport ProductJacobian
from superscs.derivative.factored cimport Factored
from superscs.derivative.krylov cimport Equations
from superscs.linalg.csr cimport Csr


@cython.final
cdef class Conditions(Equations):
    cdef Csr A, P
    cdef ProductJacobian jacobian
    cdef Factored factored
    cdef object buffers
    cdef Py_ssize_t n, m, equalities, linear
    cdef double mu, regularisation
    cdef bint is_regularised, is_blurred
    cdef double* b
    cdef double* c
    cdef double* y
    cdef double* dy
    cdef double* kept_dy
    cdef double* spare

    cdef double move_to(self, const double* point, double* residual) except -1 nogil
    cdef int factor(self, const double* z, double regularisation, const int* blocks, Py_ssize_t count) except -1 nogil
    cdef Py_ssize_t first_blurred(self) noexcept nogil
    cdef int sharpen(self, double* unknowns) except -1 nogil
    cdef int times_regularisation(self, const double* unknowns, double* out) except -1 nogil
    cdef int exact_residual(self, double* unknowns, const double* rhs, double* out) except -1 nogil
    cdef int multiplier(self, const double* dz, double* dy) except -1 nogil
