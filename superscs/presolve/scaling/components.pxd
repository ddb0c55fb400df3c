cimport superscs._numpy as cnp
from superscs.linalg.csr cimport Csr


cdef int label_components(Csr A, Csr P, cnp.ndarray blocks, int* of_row, int* of_column) except -1
cdef bint find_shrinkage(int m, int n, const int* label, const double* b, double usual, double* factor) noexcept
