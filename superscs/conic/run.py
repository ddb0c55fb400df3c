"""One solve: make attempts until a verdict or a limit, and say no more than was proved."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from superscs._counts import Counts
from superscs.conic.problem import matrices
from superscs.conic.problem.checks import impossible_row
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.model import Model
from superscs.conic.reductions.rescaling import Rescaling
from superscs.conic.result.assembly import assemble
from superscs.conic.result.records import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED, UNFINISHED, Progress, Result
from superscs.conic.result.report import Report
from superscs.conic.settings import Settings
from superscs.conic.stages.monitor import Monitor, Stop
from superscs.conic.stages.plan import OutOfTime, Plan
from superscs.conic.stages.smoothed.stages import SmoothedStages
from superscs.conic.verdict.claims import Claim
from superscs.conic.verdict.judge import Judge

NEARLY = 100.0  # "solved (inaccurate)" misses being acceptable by at most this factor
RESCALINGS = 6
SKEWED, FAR = 1e3, 1e2  # a rescaling with less skew and reach than these changes too little to help
SURE = 1e-6  # an objective that is known to this share of itself needs no rescaling
VAGUE = 1e-2  # a path that ends with the objective known to this share has found the size of the solution
HOPELESS = 1e6  # with more cancellation than this, what a rescaled solve found could be rounding
GAIN = 100.0  # by which a rescaling must better an answer for another to be tried


class Run:
    """`setup` is the time already spent on the problem, which counts against the time limit."""

    def __init__(self, settings: Settings, tolerances: dict[str, Any], setup: float) -> None:
        self._settings, self._tolerances, self._setup, self._began = settings, tolerances, setup, perf_counter()
        self.counts = Counts(self._began - setup + (settings.time_limit_secs or math.inf))
        self._monitor, self._report = Monitor(settings.max_iters, self.counts), Report(settings)
        self._system, self._scale = "none", settings.scale
        self.judge: Judge | None = None

    def solve(self, problem: ConeProgram, plan: Plan | None, start: Point | None) -> Result:
        self._report.begin(problem, self._tolerances)
        if plan is None:
            return self._result(INFEASIBLE, *_infinite_bound(problem))
        self.judge = judge = Judge(plan.model, self._tolerances, self.counts)
        claim = self._attempts(plan, judge, start)
        status = claim.status
        if status == UNBOUNDED:
            claim = self._confirm_feasible(plan.model, judge, claim)
            status = claim.status
        elif status == UNFINISHED and judge.best_shortfall <= NEARLY:
            is_near = not self._tolerances["named"] or claim.error <= NEARLY
            is_near &= (
                claim.objective_error <= VAGUE * abs(claim.measures["pobj"]) + NEARLY * claim.measures["gap_allowed"]
                or not judge.has_objective
            )
            status = SOLVED_INACCURATE if is_near else UNFINISHED
        measures = claim.measures
        measures["objective_error"] = claim.objective_error
        return self._result(status, claim.vectors.point(), measures)

    def _attempts(self, plan: Plan, judge: Judge, start: Point | None) -> Claim:
        """The plan's stages, then the same in units taken from the iterates, and then its last resort."""
        monitor, settings, residual = self._monitor, self._settings, math.inf
        monitor.judge = judge
        if self._report.wanted:
            judge.watcher = self._watch
        if start is not None:
            residual = judge.examine(start := plan.model.chain.enter(start))["residual"]
        if judge.decided:
            return judge.incumbent
        try:
            plan.run(start, residual, monitor, settings)
            if not judge.decided and isinstance(plan.current, SmoothedStages):
                self._rescale(plan.model, judge)
            if (best := judge.conclude()).status == UNFINISHED and monitor.stop <= Stop.ANSWERED:
                plan.last_resort(plan.model.chain.enter(best.vectors.point()), monitor, settings)
        except OutOfTime:
            monitor.stop = Stop.TIME_LIMIT
        if plan.current:
            self._system, self._scale = plan.current.system_name, plan.current.scale or settings.scale
        return judge.conclude()

    def _rescale(self, first: Model, judge: Judge) -> None:
        model, trend, monitor = first, judge.trend, self._monitor
        try:
            for _ in range(RESCALINGS):
                held, last = judge.conclude(), judge.last_point()
                if judge.decided or monitor.stop > Stop.ANSWERED or last is None or not self._is_doubtful(held, judge):
                    return
                rescaling, had_answer, distance = Rescaling(model.scaled, last), held.status == SOLVED, held.distance
                is_vague = not held.objective_error < VAGUE * abs(held.measures["pobj"]) or not judge.has_objective
                is_far = not had_answer and is_vague and rescaling.reach > FAR
                changes_much = is_far or rescaling.skew > SKEWED or rescaling.cost < 1 / SKEWED
                if not changes_much or rescaling.cancellation > HOPELESS:
                    return
                judge.attend(model := model.after(rescaling))
                Plan(model, self._settings, None, self.counts.deadline).run(None, math.inf, monitor, self._settings)
                if had_answer and judge.conclude().status == SOLVED and judge.incumbent.distance > distance / GAIN:
                    return
        finally:
            if model is not first:
                judge.conclude()
                judge.attend(first, trend)

    def _is_doubtful(self, held: Claim, judge: Judge) -> bool:
        """Whether there is no answer, or by default one whose objective has too few digits of its own."""
        if held.status != SOLVED or self._tolerances["named"] or not judge.has_objective:
            return bool(held.status == UNFINISHED)
        return bool(held.objective_error > SURE * abs(held.measures["pobj"]))

    def _confirm_feasible(self, model: Model, judge: Judge, ray: Claim) -> Claim:
        """A ray of descent proves only that the dual is infeasible. Seek a feasible point too."""
        n, settings = len(model.problem.c), self._settings
        bare = Model(
            replace(model.problem, P=matrices.empty(n, n), c=np.zeros(n)), settings.normalize, model.cones.workers
        )
        plan = Plan(bare, settings, None, self.counts.deadline)
        claim = self._attempts(plan, Judge(bare, self._tolerances, self.counts), None)
        if claim.status != UNFINISHED:
            return ray if claim.status == SOLVED else claim
        return judge.unfinished(model.chain.enter(claim.vectors.point()))

    def _watch(self, measures: dict[str, float], mu: float) -> bool:
        counts, seconds = self.counts, perf_counter() - self._began + self._setup
        work = {"mu": mu, "linear_solves": counts.linear_solves, "matvecs": counts.matvecs, "time": seconds}
        shown = {key: measures[key] for key in ("res_pri", "res_dual", "gap", "pobj", "dobj")}
        self._report.add(Progress(iter=self._monitor.iterations, **shown, **work))
        return self._report.stop_asked

    def _result(self, status: int, point: Point, measures: dict[str, float]) -> Result:
        facts = {
            "setup_time": 1e3 * self._setup,
            "solve_time": 1e3 * (perf_counter() - self._began),
            "lin_sys_solver": self._system,
            "scale": self._scale,
            "history": tuple(self._report.history) if self._settings.record_history else (),
        }
        result = assemble(status, point, measures, self._monitor, facts)
        self._report.end(result.info)
        self._monitor.judge = None
        if self.judge:
            self.judge.watcher = None
        return result


def _infinite_bound(problem: ConeProgram) -> tuple[Point, dict[str, float]]:
    """The certificate for a row with an infinite right-hand side: b'y = -inf, with A'y finite."""
    row, y = impossible_row(problem), np.zeros(len(problem.b))
    y[row] = -np.sign(problem.b[row])
    return Point(np.zeros(len(problem.c)), y, np.zeros_like(y), 0.0), Claim(0, 0).measures | {"res_infeas": 0.0}
