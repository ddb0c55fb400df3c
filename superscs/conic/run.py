"""One solve: search for a verdict, and say no more than was proved."""

import math
from time import perf_counter
from typing import Any

import numpy as np

from superscs._counts import Counts
from superscs.conic.attempts.search import Search
from superscs.conic.problem.checks import impossible_row
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.result.assembly import LIMITS, assemble
from superscs.conic.result.records import INFEASIBLE, SOLVED_INACCURATE, UNFINISHED, Result
from superscs.conic.result.report import Report
from superscs.conic.settings import Settings
from superscs.conic.stages.monitor import Monitor
from superscs.conic.stages.plan import Plan
from superscs.conic.verdict.claims import Claim
from superscs.conic.verdict.preference import is_nearly_solved


class Run:
    """`setup` is the time already spent on the problem, which counts against the time limit.

    Several runs may share their `counts`, and with them a deadline.
    """

    def __init__(
        self, settings: Settings, tolerances: dict[str, Any], setup: float, counts: Counts | None = None
    ) -> None:
        self._settings, self._tolerances, self._setup, self._began = settings, tolerances, setup, perf_counter()
        self.counts = counts or Counts(self._began - setup + (settings.time_limit_secs or math.inf))
        self._monitor = Monitor(settings.max_iters, self.counts)
        self._report = Report(settings, self._monitor, self._began - setup)
        self.search = Search(settings, tolerances, self._monitor, self._report)

    def solve(self, problem: ConeProgram, plan: Plan | None, start: Point | None) -> Result:
        self._report.begin(problem, self._tolerances)
        if plan is None:
            return self._result(INFEASIBLE, *_infinite_bound(problem))
        claim = self.search.run(plan, start)
        status = claim.status
        if status == UNFINISHED and not self.search.has_run_off and is_nearly_solved(claim, self._tolerances["named"]):
            status = SOLVED_INACCURATE
        measures = claim.measures
        measures["objective_error"] = claim.objective_error
        return self._result(status, claim.vectors.point(), measures, claim)

    def _result(self, status: int, point: Point, measures: dict[str, float], claim: Claim | None = None) -> Result:
        stages = self.search.stages
        facts = {
            "setup_time": 1e3 * self._setup,
            "solve_time": 1e3 * (perf_counter() - self._began),
            "lin_sys_solver": stages.system_name if stages else "none",
            "scale": (stages and stages.scale) or self._settings.scale,
            "history": tuple(self._report.history) if self._settings.record_history else (),
            "attempts": tuple(self.search.attempts),
            "reductions": tuple(self.search.reductions),
            "limit": LIMITS.get(self._monitor.stop),
        }
        result = assemble(status, point, measures, self._monitor, facts)
        self._report.end(result.info, claim)
        self._monitor.attend(None, False)  # the judge's watcher leads back to the monitor
        return result


def _infinite_bound(problem: ConeProgram) -> tuple[Point, dict[str, float]]:
    """The certificate for a row with an infinite right-hand side: b'y = -inf, with A'y finite."""
    row, y = impossible_row(problem), np.zeros(len(problem.b))
    y[row] = -np.sign(problem.b[row])
    return Point(np.zeros(len(problem.c)), y, np.zeros_like(y), 0.0), Claim(0, 0).measures | {"res_infeas": 0.0}
