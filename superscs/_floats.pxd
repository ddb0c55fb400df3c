# The constants of `_floats.py`, for kernels.

cdef extern from "<float.h>":
    const double EPSILON "DBL_EPSILON"
    const double ROUNDOFF "1e-16"
    const double TINY "1e-300"
