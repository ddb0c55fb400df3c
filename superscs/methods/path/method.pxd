from superscs.cones.composite cimport Product
from superscs.kkt.base cimport LinearSystem
from superscs.methods.monitor cimport Monitor
from superscs.methods.path.operator cimport PathOperator
from superscs.methods.polish.polisher cimport Polisher
from superscs.presolve.chain cimport Chain
from superscs.problem.program cimport ConeProgram


cdef class PathFollowing:
    cdef readonly Chain chain
    cdef readonly Product cones
    cdef readonly double work
    cdef readonly object spheres
    cdef ConeProgram problem
    cdef LinearSystem system
    cdef PathOperator built_operator
    cdef Polisher polisher
    cdef object omitted, limits, path, path_settings
    cdef bint tries_low_rank, has_run

    cdef Chain reduce(self, ConeProgram problem)
    cdef Chain reduce_as_before(self, ConeProgram problem)
    cdef follow(self, start, double residual, Monitor monitor, settings, bint is_careful, bint lightens_tau)
    cdef path_for(self, settings)
