from superscs.conic.reductions.elimination cimport Elimination


cdef int drop_parallel_rows(Elimination found) except -1
