from libc.math cimport sqrt

from superscs._buffers cimport dot
from superscs.cones.base cimport Cone
from superscs.cones.jacobian cimport Jacobian


cdef inline double norm(const double* triple) noexcept nogil:
    return sqrt(dot(3, triple, triple))


cdef bint is_flat(double entry, const double* triple) noexcept nogil
cdef void on_smooth_boundary(const double* inside, const double* normal, double* frame, double* weights) noexcept nogil


cdef class TripleJacobian(Jacobian):
    cdef Cone cone

    cdef bint is_dual(self, Py_ssize_t k) noexcept nogil
    cdef double depth(self, Py_ssize_t k, const double* inside, const double* normal) noexcept nogil
    cdef double on_boundary(self, Py_ssize_t k, const double* inside, const double* normal, double* frame,
                            double* weights) noexcept nogil
