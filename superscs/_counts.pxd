cdef class Counts:
    cdef public long long linear_solves, factorizations, matvecs, projections, scale_updates
    cdef public double lin_sys_seconds, cone_seconds, deadline
