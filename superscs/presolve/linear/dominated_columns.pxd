from superscs.presolve.linear.elimination cimport Elimination, Variable


cdef int fix_dominated_columns(Elimination found, const Variable* variable) except -1
