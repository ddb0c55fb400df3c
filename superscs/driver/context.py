"""What all attempts of one solve share."""

import math
from time import perf_counter

from superscs._counts import Counts
from superscs.driver.history import History
from superscs.driver.log import Log
from superscs.methods.base import Method
from superscs.methods.monitor import Monitor
from superscs.problem.program import Point
from superscs.settings import Settings


class Context:
    """`usual_tolerance` stands in for one that the user has not set.

    Several solves may share their `counts`, and with them a deadline.
    """

    method: Method | None = None  # the last that ran
    history: History | None = None

    def __init__(
        self, settings: Settings, usual_tolerance: float, counts: Counts | None = None, setup_seconds: float = 0.0
    ) -> None:
        self.settings, self.tolerances = settings, settings.tolerances(usual_tolerance)
        self.began, self.setup_seconds = perf_counter(), setup_seconds
        counts = counts or Counts(self.began + (settings.time_limit_secs or math.inf))
        self.monitor = Monitor(settings.max_iters, counts)
        self.log = Log(settings, self.monitor, self.began - setup_seconds)
        self.attempts: list[str] = []  # the names that `info` lists
        self.reductions: list[str] = []

    def best_point(self) -> Point | None:
        """After an interruption: a point to go on from."""
        candidates = [self.history.best] if self.history and self.history.endings else []
        if self.monitor.check is not None:
            candidates.append(self.monitor.check.conclude())
        candidates = [
            candidate for candidate in candidates if candidate.status >= 0 and candidate.reduced_ratio < math.inf
        ]
        return min(candidates, key=lambda candidate: candidate.reduced_ratio).vectors.point() if candidates else None
