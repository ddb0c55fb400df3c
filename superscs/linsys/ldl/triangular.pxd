from superscs.linsys.ldl.storage cimport Ldl


cdef void solve_all(Ldl ldl, double* x, double* gathered) noexcept nogil
