"""Count a solve's steps, and say when its stages must stop."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport perf_counter

from superscs.supermann.scheme cimport START

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, each of which takes the GIL
# The patience under a tolerance that the user has set, which is worth more.
cdef double USUAL_SHARE = 1, USUAL_STEPS = 50


@cython.final
cdef class Monitor:
    """Once the judge holds an answer, the stages get `patience_share` of their steps again, and `patience_steps`."""

    def __init__(self, double max_iters, Counts counts not None):
        self.max_iters, self.counts, self.next_signal_check = max_iters, counts, perf_counter() + SIGNAL_INTERVAL

    def attend(self, Judge judge, bint has_answer):
        """Start an attempt."""
        self.judge, self.has_answer, self.deadline_step = judge, has_answer, 0
        if self.stop == ANSWERED:
            self.stop = RUNNING

    def set_patience(self, double share=USUAL_SHARE, double steps=USUAL_STEPS):
        self.patience_share, self.patience_steps = share, steps

    @property
    def tally(self):
        """The number of steps of each kind, in the order of STEP_KINDS."""
        return list(self.steps)[:START]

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
        if not (self.has_answer or self.judge.holds()):
            self.deadline_step = 0
        elif not self.deadline_step:
            self.deadline_step = (1 + self.patience_share) * self.iterations + self.patience_steps
        if self.stop:
            return True
        if self.judge.decided or self.judge.has_overstepped:
            self.stop = ANSWERED
        elif 0 < self.deadline_step < self.iterations and (self.judge.settle() or self.has_answer):
            self.stop = ANSWERED
        elif self.iterations >= self.max_iters:
            self.stop = MAX_ITERS
        elif now >= self.counts.deadline:
            self.stop = TIME_LIMIT
        elif self.judge.stop_asked:
            self.stop = CALLBACK
        return self.stop != RUNNING

    def count(self, int kind=START):
        """For stages in Python: count a step, or none, and return whether to stop."""
        return self.after(kind)
