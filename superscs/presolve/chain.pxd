from superscs.problem.program cimport ConeProgram


cdef class Chain:
    cdef public ConeProgram reduced
    cdef readonly list links
    cdef public dict applied  # the link that each rule gave

    cdef int extend(self, tuple rules, omitted) except -1
    cpdef append(self, link)
    cpdef presolve(self, point)
    cpdef postsolve(self, point)


cdef Chain chain_of(ConeProgram problem, tuple rules, omitted)
