cdef class Team:
    cdef readonly object workers
    cdef int parts
    cdef bint threaded, lopsided
    cdef double least_shared

    cdef int enlist(self, workers, int parts) except -1
    cdef int work_on(self, int part) except -1 nogil
    cdef int run(self, double work) except -1 nogil
