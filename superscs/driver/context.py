"""What all attempts of one solve share."""

import math
from time import perf_counter

from superscs._counts import Counts
from superscs.driver.history import History
from superscs.driver.log import Report
from superscs.methods.base import Stages
from superscs.methods.monitor import Monitor
from superscs.problem.program import Point
from superscs.settings import Settings


class Context:
    """`usual_tolerance` stands in for one that the user has not set.

    Several solves may share their `counts`, and with them a deadline.
    """

    method: Stages | None = None  # the last that ran
    history: History | None = None

    def __init__(
        self, settings: Settings, usual_tolerance: float, counts: Counts | None = None, setup_seconds: float = 0.0
    ) -> None:
        self.settings, self.tolerances = settings, settings.tolerances(usual_tolerance)
        self.began, self.setup_seconds = perf_counter(), setup_seconds
        counts = counts or Counts(self.began + (settings.time_limit_secs or math.inf))
        self.monitor = Monitor(settings.max_iters, counts)
        self.log = Report(settings, self.monitor, self.began - setup_seconds)
        self.attempts: list[str] = []  # the names that `info` lists
        self.reductions: list[str] = []

    def best_point(self) -> Point | None:
        """After an interruption: a point to go on from."""
        claims = [self.history.best] if self.history and self.history.endings else []
        if self.monitor.judge is not None:
            claims.append(self.monitor.judge.conclude())
        claims = [claim for claim in claims if claim.status >= 0 and claim.shortfall < math.inf]
        return min(claims, key=lambda claim: claim.shortfall).vectors.point() if claims else None
