"""What all attempts of one solve share."""

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport INFINITY

from superscs._counts cimport Counts

from superscs.driver.log import Log
from superscs.settings import AIM


cdef dict tolerances_of(settings, double usual):
    """If the user has set neither tolerance, the `usual` one is the least that counts as solved."""
    absolute, relative = settings.eps_abs, settings.eps_rel
    cdef bint is_user_set = absolute is not None or relative is not None
    other = usual if is_user_set else AIM
    return {"absolute": other if absolute is None else absolute, "relative": other if relative is None else relative,
            "infeasible": settings.eps_infeas, "leeway": usual / other, "is_user_set": is_user_set}


@cython.final
@cython.freelist(2)
cdef class Context:
    """`usual_tolerance` stands in for one that the user has not set.

    Several solves may share their `counts`, and with them a deadline.
    """

    def __init__(self, settings, usual_tolerance, Counts counts=None, double setup_seconds=0):
        self.settings, self.tolerances = settings, tolerances_of(settings, usual_tolerance)
        self.began, self.setup_seconds = perf_counter(), setup_seconds
        if counts is None:
            counts = Counts(self.began - setup_seconds + (settings.time_limit_secs or INFINITY))
        self.monitor = Monitor(settings.max_iters, counts)
        self.attempts = self.reductions = ()
        is_watched = settings.callback is not None or settings.log_csv_filename is not None
        if settings.verbose or settings.record_history or is_watched:
            self.log = Log(settings, self.monitor, self.began - setup_seconds)

    def best_point(self):
        """After an interruption: a point to go on from."""
        candidates = [] if self.history is None else [self.history.best]
        if self.monitor.check is not None:
            candidates.append(self.monitor.check.conclude())
        best, least = None, INFINITY
        for candidate in candidates:
            if candidate.status >= 0 and candidate.reduced_ratio < least:
                best, least = candidate, candidate.reduced_ratio
        return None if best is None else best.vectors.point()
