from libc.math cimport fabs, sqrt


cdef inline void smoothed(double z, double mu, double* dual, double* slack) noexcept nogil:
    """The positive pair with dual - slack = z and dual slack = mu, without cancellation."""
    cdef double large = 0.5 * (fabs(z) + sqrt(z * z + 4 * mu)), small = mu / large
    dual[0] = large if z > 0 else small
    slack[0] = small if z > 0 else large
