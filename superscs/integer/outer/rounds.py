"""Solve the master, complete the points that it finds, cut with what that shows, and go round again."""

import math
from collections.abc import Callable
from time import perf_counter

import numpy as np

from superscs._types import Vector
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.ledger import Ledger
from superscs.integer.outer.lifting import OBJECTIVE, Lifting
from superscs.integer.outer.master import Listener, Master

COARSE, FINE = 1, 6  # the digits within which two cuts count as the same
GAP_SHARE = 0.2  # the share of the open gap that a round may leave in the master
FIRST_GAP = 0.02  # and the share of the objective's size, while there is no solution
MOST_IDLE = 3  # rounds that find no new assignment, after which the master is given up
# The work of HiGHS: for a run, and for each time that it reports, each also by the master's rows and entries.
RUN, RUN_PER_ENTRY, REPORT, REPORT_PER_ENTRY = 1e7, 2e4, 1e5, 100.0


class Rounds:
    """`between` is called whenever HiGHS reports, and may do other work on the ledger."""

    def __init__(
        self, formulation: Formulation, lifting: Lifting, ledger: Ledger, shared: Shared, between: Callable[[], object]
    ) -> None:
        self._formulation, self._lifting, self._ledger, self._shared = formulation, lifting, ledger, shared
        self._between, self._master = between, Master(lifting.linear)
        self._is_linear = formulation.problem.is_polyhedral and not formulation.problem.P.nnz
        self._method = "HiGHS" if self._is_linear else "outer"
        self._points: list[Vector] = []
        self._nodes = self._size = self._new = 0
        self.bound, self.work = -math.inf, 0.0

    def run(self) -> None:
        """Until the search is decided, or the master has nothing more to give."""
        ledger, master, idle = self._ledger, self._master, 0
        master.add(self._lifting.first_cuts(), FINE)
        digits = FINE
        while master.is_faithful and not ledger.is_decided and idle < MOST_IDLE:
            for lesson in ledger.lessons:
                master.add(self._lifting.cuts_from(lesson), digits)
                digits = COARSE if not self.work else FINE
            ledger.lessons.clear()
            digits = FINE
            for point in self._points[-2:]:
                master.add(self._lifting.cuts_against(point), FINE)

            if not self._round(0.0 if idle else self._gap()):
                return
            idle = 0 if self._new else idle + 1
            if idle == MOST_IDLE - 1:  # a big-M row may leak
                master.tighten_tolerance()

    def _gap(self) -> float:
        """In the master's units. While the cuts are poor, its optimum is not worth a proof."""
        ledger, weight = self._ledger, self._lifting.weight
        if self._is_linear:
            return 0.0
        if ledger.best is None or ledger.bound == -math.inf:
            return FIRST_GAP * OBJECTIVE
        return GAP_SHARE * weight * (ledger.objective - ledger.bound)

    def _round(self, gap: float) -> bool:
        """Returns whether the master was solved."""
        ledger, self._size = self._ledger, self._master.size
        self._points, self._nodes, self._new, self._cutoff = [], 0, 0, ledger.cutoff
        self.work += RUN + RUN_PER_ENTRY * self._size
        self._ledger.report(self._method)
        seconds = self._shared.counts.deadline - perf_counter()
        answer = self._master.solve(self._in_master(ledger.cutoff), gap, seconds, Listener(self._take, self._hear))
        self._note(answer.bound, max(answer.nodes, 1))
        return answer.is_whole

    def _in_master(self, objective: float) -> float:
        return (objective - self._formulation.constant) * self._lifting.weight

    def _take(self, point: Vector) -> None:
        assignment = np.round(point[self._formulation.integers])
        self._new += not self._ledger.knows(assignment)
        self._ledger.consider(assignment)
        self._points.append(point)

    def _hear(self, bound: float, nodes: int) -> bool:
        self.work += REPORT + REPORT_PER_ENTRY * self._size
        self._note(bound, nodes)
        self._between()
        return self._ledger.is_decided

    def _note(self, bound: float, nodes: int) -> None:
        ledger = self._ledger
        is_cut_off = bound >= self._in_master(self._cutoff)
        self.bound = max(self.bound, self._cutoff if is_cut_off else bound / self._lifting.weight + self._formulation.constant)
        ledger.nodes += max(nodes - self._nodes, 0)
        self._nodes = max(nodes, self._nodes)
        ledger.raise_bound(self.bound)
        ledger.report(self._method)
