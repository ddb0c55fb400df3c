"""One run of a method on one presolved problem: what it is to do, and how it ended."""

from enum import Enum, auto
from inspect import isgetsetdescriptor

cimport cython
from libc.math cimport INFINITY

from superscs.methods.monitor cimport TIME_LIMIT

from superscs._counts import OutOfTime


class Purpose(Enum):
    SOLVE = auto()
    FEASIBILITY = auto()  # it opens a history of its own, which only finds out whether there is a feasible point
    CERTIFICATE = auto()  # its problem is a relaxation or a restriction, so nothing else counts


cdef object TO_SOLVE = Purpose.SOLVE


@cython.final
@cython.freelist(2)
cdef class Attempt:
    """`how` sets any other fields. Once it is made, an attempt is not changed."""

    def __init__(self, Setup setup not None, method, start=None, **how):
        self.setup, self.method, self.start, self.purpose, self.name = setup, method, start, TO_SOLVE, "first"
        self.part_ratio, self.may_certify = INFINITY, True
        for name, value in how.items():
            setattr(self, name, value)

    def changed(self, **changes):
        return Attempt(**{name: getattr(self, name) for name in FIELDS} | changes)

    def again(self, **changes):
        """On the same problem."""
        return self.changed(**dict(added=None, needed_care=False, overrules=False) | changes)


FIELDS = [name for name, member in vars(Attempt).items() if isgetsetdescriptor(member)]


@cython.final
@cython.freelist(2)
cdef class Ending:
    def __init__(self, Attempt attempt, TerminationCheck check, Candidate candidate, bint was_warm=False,
                 bint sagged=False):
        self.attempt, self.check, self.candidate = attempt, check, candidate
        self.was_warm, self.sagged = was_warm, sagged

    def of(self, Attempt attempt):
        """The same, as the ending of another attempt."""
        return Ending(attempt, self.check, self.candidate, self.was_warm, self.sagged)

    @property
    def presolved(self):
        return self.attempt.setup.presolved


cdef Attempt first_attempt(Setup setup, start, Monitor monitor):
    setup.deadline = monitor.counts.deadline
    try:
        method = setup.first()
    except OutOfTime:
        method, monitor.stop = None, TIME_LIMIT
    return Attempt(setup, method, start)
