from superscs.methods.monitor cimport Monitor
from superscs.problem.iterate cimport Iterate
from superscs.termination.residuals cimport Measures


cdef assemble(int status, Iterate vectors, Measures measures, Monitor monitor, limit, double setup_seconds,
              double solve_seconds)
