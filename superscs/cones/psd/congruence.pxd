cdef void congruence(int side, double* G, bint transposed, double* x, double* first, double* second) noexcept nogil
cdef void congruence_at(int side, double* G, const int* starts, double* x, double* first, double* second) noexcept nogil
