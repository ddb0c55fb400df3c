from libc.math cimport fabs, sqrt


cdef inline void smoothed(double z, double mu, double* dual, double* slack) noexcept nogil:
    """The positive pair with dual - slack = z and dual slack = mu, without cancellation."""
    cdef double large = 0.5 * (fabs(z) + sqrt(z * z + 4 * mu)), small = mu / large
    dual[0] = large if z > 0 else small
    slack[0] = small if z > 0 else large


cdef inline double eigen_cost(double side) noexcept nogil:
    """That of an eigendecomposition of this order, in multiplications of a sparse product."""
    return (0.25 * side + 70.0) * side * side
