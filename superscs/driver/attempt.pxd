cimport cython

from superscs.driver.setup cimport Setup
from superscs.methods.monitor cimport Monitor
from superscs.termination.candidates cimport Candidate
from superscs.termination.check cimport TerminationCheck


@cython.final
cdef class Attempt:
    cdef public Setup setup
    cdef public object method  # None if time ran out before one was set up
    cdef public object start  # a Point in the caller's terms, or None
    cdef public object purpose
    cdef public str name  # for the log alone

    # What it changes in the problem
    cdef public object added  # a reduction, to the problem of an earlier attempt
    cdef public object edges  # that stand in for some cones
    cdef public double part_ratio  # the factor by which a part missed, at the point that the problem was refined for

    # How a path is followed
    cdef public bint is_careful  # it stays close to the centres, in double precision
    cdef public bint needed_care  # which is all that sets it apart from the attempt before
    cdef public bint lightens_tau  # it lowers tau kappa faster than mu while only the gap is open

    # How plain Douglas-Rachford is run
    cdef public bint runs_while_gaining  # and not only while it promises to beat a path

    # How its points are checked
    cdef public object trend  # what is known before the first point
    cdef public bint may_certify
    cdef public object certificate  # of infeasibility, which is only checked
    cdef public bint has_answer  # to fall back on, so that it need not go on for long
    cdef public bint overrules  # whether its candidate replaces the best one, better or not


@cython.final
cdef class Ending:
    cdef readonly Attempt attempt
    cdef readonly TerminationCheck check
    cdef readonly Candidate candidate
    cdef readonly bint was_warm, sagged


cdef Attempt first_attempt(Setup setup, start, Monitor monitor)
