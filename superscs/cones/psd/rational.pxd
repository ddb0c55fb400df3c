cdef int prepare() except -1
cdef bint roughly_smooth(int side, const double* z, double mu, double leeway, float* work, double* slack) noexcept nogil
