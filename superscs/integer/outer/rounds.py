"""Solve the master, complete the points that it finds, cut with what that shows, and go round again."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from superscs._types import Vector
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.incumbent import Incumbent
from superscs.integer.outer.cuts import Cuts
from superscs.integer.outer.lifting import Lifting
from superscs.integer.outer.master import Answer, Listener, Master

COARSE, FINE = 1, 6  # the digits within which two cuts count as the same
EARLY = 3.0  # a run that cannot end the search stops once its own gap is within so many times the cuts' error
MOST_IDLE = 3  # rounds that find no new assignment, after which the master is given up
SEPARATED = 2  # the last points of a run, which are also cut off directly
# The work of HiGHS: for a run, and for each time that it reports, each also by the master's rows and entries.
RUN, RUN_PER_ENTRY, REPORT, REPORT_PER_ENTRY = 2e7, 1e4, 1e5, 150.0


@dataclass
class Round:
    """One run of the master, whose `points` improve one on another. `value` is the last one's objective."""

    cutoff: float = math.inf
    size: int = 0
    nodes: int = 0
    has_news: bool = False
    value: float = math.inf
    points: list[Vector] = field(default_factory=list)


class Rounds:
    """`between` is called whenever HiGHS reports, and may do other work on the incumbent."""

    def __init__(
        self,
        formulation: Formulation,
        lifting: Lifting,
        incumbent: Incumbent,
        shared: Shared,
        between: Callable[["Rounds"], object],
    ) -> None:
        self._formulation, self._lifting, self._incumbent, self._shared = formulation, lifting, incumbent, shared
        self._between, self._master = between, Master(lifting.linear, is_hasty=not formulation.is_linear)
        self._round = Round()
        self.method = "HiGHS" if formulation.is_linear else "outer"
        self.bound, self.work = -math.inf, 0.0

    def run(self) -> None:
        """Until the search is decided, or the master has nothing more to give."""
        if self._formulation.is_linear:  # the master is the whole problem
            if self._master.is_faithful and not self._is_over():
                self._solve()
            return
        self._add(self._lifting.first_cuts(), FINE)
        idle = 0
        while self._master.is_faithful and not self._is_over() and idle < MOST_IDLE:
            self._cut()
            if self._solve().has_failed:
                return
            idle = 0 if self._round.has_news else idle + 1

    def _add(self, batches: list[Cuts], digits: int) -> None:
        for cuts in batches:
            self._shared.check_time()
            self._master.add(cuts, digits)

    def _is_over(self) -> bool:
        return self._incumbent.is_decided or self._incumbent.is_master_refuted

    def _cut(self) -> None:
        """What the tree has taught before the first round only sketches the cones, after the root's own lesson."""
        for place, lesson in enumerate(self._incumbent.lessons):
            self._add(self._lifting.cuts_from(lesson), COARSE if place and not self.work else FINE)
        self._incumbent.lessons.clear()
        for point in self._round.points[-SEPARATED:]:
            self._add(self._lifting.cuts_against(point), FINE)

    def _solve(self) -> Answer:
        self._round = Round(self._incumbent.cutoff, self._master.size)
        self.work += RUN + RUN_PER_ENTRY * self._round.size
        self._incumbent.report(self.method)
        cutoff, listener = self._in_master(self._round.cutoff), Listener(self._take, self._hear)
        most_nodes = (self._shared.settings.max_nodes or math.inf) - self._incumbent.nodes
        answer = self._master.solve(cutoff, most_nodes, self._shared.counts, listener)
        self._note(answer.bound, max(answer.nodes, 1))
        return answer

    def _in_master(self, objective: float) -> float:
        return (objective - self._formulation.constant) * self._lifting.weight

    def _from_master(self, objective: float) -> float:
        if objective >= self._in_master(self._round.cutoff):
            return self._round.cutoff  # to the last digit
        return objective / self._lifting.weight + self._formulation.constant

    def _take(self, point: Vector) -> None:
        assignment = np.round(point[self._formulation.integers])
        self._round.has_news |= not self._incumbent.knows(assignment)
        self._incumbent.consider(assignment)
        self._round.points.append(point)
        self._round.value = self._from_master(float(self._lifting.linear.cost @ point))

    def _hear(self, bound: float, nodes: int) -> bool:
        self.work += REPORT + REPORT_PER_ENTRY * self._round.size
        self._note(bound, nodes)
        self._between(self)
        return self._is_over() or self._needs_cuts()

    def _needs_cuts(self) -> bool:
        """Whether the master has a point under the cutoff, so that its bound can never reach that."""
        incumbent, value = self._incumbent, self._round.value
        if self._formulation.is_linear or not (self._round.has_news and value < incumbent.cutoff):
            return False
        return value - self.bound <= EARLY * (incumbent.objective - value)

    def _note(self, bound: float, nodes: int) -> None:
        self.bound = max(self.bound, self._from_master(bound))
        self._incumbent.nodes += max(nodes - self._round.nodes, 0)
        self._round.nodes = max(nodes, self._round.nodes)
        self._incumbent.raise_masters_bound(self.bound)
        self._incumbent.report(self.method)
