from superscs.linalg.csr cimport Csr


cdef void mix_into(Csr T, Csr A, double factor, double* target) noexcept nogil
