from superscs.conic.reductions.elimination cimport Elimination
from superscs.linsys._csr cimport Csr


cdef int drop_parallel_rows(Elimination found, Csr A) except -1 nogil
