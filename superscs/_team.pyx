"""Compiled work in independent parts, which the threads of a solve share where that pays."""

from superscs._threads import SHARED_WORK


cdef class Team:
    """A subclass keeps a job's arguments in attributes, and does one part of it in `work_on`."""

    cdef int enlist(self, workers, int parts) except -1:
        self.workers, self.parts = workers, parts
        self.threaded, self.least_shared = workers is not None and workers.count > 1, SHARED_WORK
        return 0

    cdef int work_on(self, int part) except -1 nogil:
        raise NotImplementedError

    cdef int run(self, double work) except -1 nogil:
        cdef int part
        if self.threaded and work >= self.least_shared:
            with gil:
                self.workers.run([(self._work_on, part) for part in range(self.parts)], work, self.lopsided)
        else:
            for part in range(self.parts):
                self.work_on(part)
        return 0

    def _work_on(self, int part):
        with nogil:
            self.work_on(part)
