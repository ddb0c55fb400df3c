"""One smoothed projection of a large cone can take minutes. So its steps heed the time limit themselves."""

from time import perf_counter

from superscs._counts import Counts, OutOfTime

GRACE = 0.5  # seconds past the limit in which a step may still end
SECONDS_PER_WORK = 5e-10  # about half of the usual, so that what could still end in time is begun


class Timer:
    """`counts` are those of the solve that is running."""

    def __init__(self) -> None:
        self.counts = Counts()

    def begin(self, work: float = 0.0) -> None:
        """Before a step that cannot be interrupted."""
        if perf_counter() + SECONDS_PER_WORK * work > self.counts.deadline + GRACE:
            raise OutOfTime
