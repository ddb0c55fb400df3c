"""The continuous solves of one search: what they share, and a series of them that keeps its analysis."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import superscs._costs as costs
from superscs._counts import Counts
from superscs._threads import Workers
from superscs.driver import solve as driver
from superscs.driver.context import Context
from superscs.driver.setup import Setup, set_up
from superscs.presolve.presolved import Presolved
from superscs.presolve.reduction import Rule
from superscs.problem.program import ConeProgram, Point
from superscs.result import Result
from superscs.settings import Settings

QUIET = {"verbose": False, "callback": None, "record_history": False, "log_csv_filename": None}
GRACE = 0.5  # seconds that completing a start may take, however short the limit


class Stopped(Exception):
    """A limit was reached. The argument names it."""


@dataclass
class Shared:
    """`counts` holds the deadline. `usual` is the tolerance that stands in for one that the user has not set."""

    settings: Settings
    usual: float
    workers: Workers
    counts: Counts
    steps: int = 0
    work: float = 0.0
    variables: int | None = None  # the caller's, if an expansion has added others

    def check_time(self) -> None:
        if perf_counter() >= self.counts.deadline:
            raise Stopped("time_limit_secs")

    @contextmanager
    def grace(self) -> Iterator[None]:
        """For completing a start, which is worth a little more time than is left."""
        deadline = self.counts.deadline
        self.counts.deadline = extended = max(deadline, perf_counter() + GRACE)
        try:
            yield
        finally:
            if self.counts.deadline == extended:  # else the solve has been abandoned
                self.counts.deadline = deadline

    def quiet(self, **changes: Any) -> Settings:
        return self.settings.changed(QUIET | changes)


class Series:
    """Problems that mostly differ in b and c alone."""

    def __init__(self, shared: Shared, omitted: frozenset[Rule] = frozenset()) -> None:
        self._shared = shared
        self._omitted = omitted
        self._setup: Setup | None = None

    @property
    def presolved(self) -> Presolved:
        assert self._setup is not None
        return self._setup.presolved

    def solve(self, problem: ConeProgram, settings: Settings, start: Point | None = None) -> Result:
        shared, counts, previous = self._shared, self._shared.counts, self._setup
        if previous is None or previous.presolved.problem is not problem:
            self._setup = set_up(problem, settings, shared.workers, previous, counts.deadline, self._omitted)

        solves, factorisations = counts.linear_solves, counts.factorizations
        result = driver.solve(problem, self._setup, start, Context(settings, shared.usual, counts))
        solves, factorisations = counts.linear_solves - solves, counts.factorizations - factorisations
        shared.steps += result.info.iter
        shared.work += costs.whole_solve(problem.size, solves, factorisations)
        return result
