"""Count a solve's steps, and say when its method must stop."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter

from superscs.supermann.scheme cimport START

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, each of which takes the GIL
# The patience under a tolerance that the user has set, which is worth more.
cdef double USUAL_SHARE = 1, USUAL_STEPS = 50


@cython.final
@cython.freelist(2)
cdef class Monitor:
    """Once the check holds an answer, the method gets `patience_share` of its steps again, and `patience_steps`."""

    def __init__(self, double max_iters, Counts counts not None):
        self.max_iters, self.counts, self.next_signal_check = max_iters, counts, perf_counter() + SIGNAL_INTERVAL

    cpdef attend(self, TerminationCheck check, bint has_answer):
        """Start an attempt."""
        self.check, self.has_answer, self.deadline_step = check, has_answer, 0
        if self.stop == ANSWERED:
            self.stop = RUNNING

    cpdef set_patience(self, double share=USUAL_SHARE, double steps=USUAL_STEPS):
        self.patience_share, self.patience_steps = share, steps

    cdef bint after(self, int kind) except -1 nogil:
        self.steps[kind] += 1
        self.iterations += kind != START
        return self.must_stop()

    cdef bint must_stop(self) except -1 nogil:
        cdef double now = perf_counter()
        if now > self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            with gil:
                PyErr_CheckSignals()
        if not (self.has_answer or self.check.holds()):
            self.deadline_step = 0
        elif not self.deadline_step:
            self.deadline_step = (1 + self.patience_share) * self.iterations + self.patience_steps
        if self.stop:
            return True
        if self.check.decided or self.check.has_overstepped:
            self.stop = ANSWERED
        elif 0 < self.deadline_step < self.iterations and (self.check.settle() or self.has_answer):
            self.stop = ANSWERED
        elif self.iterations >= self.max_iters:
            self.stop = MAX_ITERS
        elif now >= self.counts.deadline:
            self.stop = TIME_LIMIT
        elif self.check.stop_asked:
            self.stop = CALLBACK
        return self.stop != RUNNING

    def reclassify(self, int old, int new):
        """A step that has been counted turns out to be of another kind."""
        self.steps[old] -= 1
        self.steps[new] += 1

    def count(self, int kind=START):
        """For a method in Python: count a step, or none, and return whether to stop."""
        return self.after(kind)
