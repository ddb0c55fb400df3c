"""One solve: take steps until a verdict or a limit, and say no more than was proved."""

import math
from collections import Counter
from dataclasses import replace
from time import perf_counter

import numpy as np

from superscs._counts import Counts
from superscs.conic import matrices
from superscs.conic.gauge import Measures
from superscs.conic.model import Model
from superscs.conic.plan import OutOfTime, Plan
from superscs.conic.presolve import impossible_row
from superscs.conic.problem import Point, Problem
from superscs.conic.report import Report
from superscs.conic.result import (
    INFEASIBLE,
    SOLVED,
    SOLVED_INACCURATE,
    UNBOUNDED,
    UNFINISHED,
    Info,
    Progress,
    Result,
)
from superscs.conic.settings import Settings
from superscs.conic.stages import IDLE
from superscs.conic.verdict import Claim, Judge
from superscs.supermann.scheme import STEP_KINDS

NEARLY = 100.0  # "solved (inaccurate)" misses the tolerance by at most this factor
NAMES = {SOLVED: "solved", INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}


class Run:
    """`setup` is the time already spent on the problem, which counts against the time limit."""

    def __init__(self, settings: Settings, setup: float) -> None:
        self._settings, self._setup, self._began = settings, setup, perf_counter()
        self._deadline = self._began - setup + (settings.time_limit_secs or math.inf)
        self._counts, self._steps, self._report = Counts(deadline=self._deadline), Counter[str](), Report(settings)
        self._iterations, self._limit = 0, ""
        self._system, self._scale = "none", settings.scale
        self.judge: Judge | None = None

    def solve(self, problem: Problem, plan: Plan | None, start: Point | None) -> Result:
        self._report.begin(problem)
        if plan is None:
            claim = _infinite_bound(problem)
        else:
            self.judge = Judge(plan.model, self._settings, self._counts)
            claim = self._iterate(plan, self.judge, start)
            if claim.status == UNBOUNDED:
                claim = self._confirm_feasible(plan.model, claim)
        result = self._result(claim)
        self._report.end(result.info)
        return result

    def _iterate(self, plan: Plan, judge: Judge, start: Point | None) -> Claim:
        settings, report = self._settings, self._report
        if report.wanted:
            judge.watcher = lambda measures: report.add(
                self._progress(measures, plan.current.mu if plan.current else 0.0)
            )
        if start is not None:
            judge.see(start)
        if not judge.verdict:
            try:
                self._limit = self._take_steps(plan, judge, start)
            except OutOfTime:
                self._limit = "time_limit_secs"
            if plan.current:
                self._system, self._scale = plan.current.system_name, plan.current.scale or settings.scale
        if judge.reserve:
            return judge.reserve
        m, n = len(plan.model.scaled.b), len(plan.model.scaled.c)
        claim = judge.claim(SOLVED, judge.best or Point(np.zeros(n), np.zeros(m), np.zeros(m)))
        return replace(claim, status=SOLVED_INACCURATE if claim.measures.error <= NEARLY else UNFINISHED)

    def _take_steps(self, plan: Plan, judge: Judge, start: Point | None) -> str:
        """Returns the limit to name if there is no verdict."""
        patience = 0
        for kind in plan.steps(start, judge, self._settings, self._counts):
            self._steps[kind] += 1
            self._iterations += kind in STEP_KINDS
            patience = patience or (2 * self._iterations + 50 if judge.reserve else 0)
            if judge.verdict or (patience and self._iterations > patience):
                break
            if limit := self._limit_reached():
                if kind != IDLE and plan.current:
                    judge.see(plan.current.point())
                return limit
        return "the limit of precision"

    def _limit_reached(self) -> str:
        if self._iterations >= self._settings.max_iters:
            return "max_iters"
        if perf_counter() >= self._deadline:
            return "time_limit_secs"
        return "the callback's stop" if self._report.stop_asked else ""

    def _confirm_feasible(self, model: Model, ray: Claim) -> Claim:
        """A ray of descent proves only that the dual is infeasible. Seek a feasible point too."""
        n = len(model.problem.c)
        bare = replace(model.problem, P=matrices.empty(n, n), c=np.zeros(n))
        plan = Plan(Model(bare, self._settings.normalize, model.cones.workers), self._settings, None, self._deadline)
        claim = self._iterate(plan, Judge(plan.model, self._settings, self._counts), None)
        if claim.status == SOLVED:
            return ray
        if claim.status == INFEASIBLE or self.judge is None:
            return claim
        return replace(self.judge.claim(SOLVED, model.enter(claim.point)), status=UNFINISHED)

    def _progress(self, m: Measures, mu: float) -> Progress:
        counts, seconds = self._counts, perf_counter() - self._began + self._setup
        return Progress(self._iterations, *m[:5], mu, counts.linear_solves, counts.matvecs, seconds)

    def _result(self, claim: Claim) -> Result:
        (x, y, s, _), measures, counts, steps = claim.point, claim.measures, self._counts, self._steps
        slackness = abs(float(s[y != 0] @ y[y != 0]))
        if claim.status in (INFEASIBLE, UNBOUNDED):
            for vector in (x, s) if claim.status == INFEASIBLE else (y,):
                vector.fill(math.nan)
            value, slackness = math.inf if claim.status == INFEASIBLE else -math.inf, math.nan
            measures = measures._replace(pobj=value, dobj=value)
        opening = "solved (inaccurate - " if claim.status == SOLVED_INACCURATE else "unfinished ("
        seconds = perf_counter() - self._began
        accepted, rejected = steps["blind"] + steps["educated"], steps["safeguard"]
        info = Info(
            status=NAMES.get(claim.status, f"{opening}reached {self._limit})"),
            status_val=claim.status,
            iter=self._iterations,
            **dict(zip(Measures._fields, measures[:8])),  # type: ignore[arg-type]
            comp_slack=slackness,
            setup_time=1e3 * self._setup,
            solve_time=1e3 * seconds,
            lin_sys_time=1e3 * counts.lin_sys_seconds,
            cone_time=1e3 * counts.cone_seconds,
            accel_time=1e3 * (seconds - counts.lin_sys_seconds - counts.cone_seconds),
            lin_sys_solver=self._system,
            scale=self._scale,
            scale_updates=counts.scale_updates,
            accepted_accel_steps=accepted,
            rejected_accel_steps=rejected,
            aa_stats=_acceleration_statistics(self._iterations, accepted, rejected),
            linear_solves=counts.linear_solves,
            factorizations=counts.factorizations,
            matvecs=counts.matvecs,
            projections=counts.projections,
            **{f"{kind}_steps": steps[kind] for kind in STEP_KINDS},  # type: ignore[arg-type]
            history=tuple(self._report.history) if self._settings.record_history else (),
        )
        return Result(x, y, s, info)


def _acceleration_statistics(steps: int, accepted: int, rejected: int) -> dict[str, float]:
    """scs's keys. Ours has none of its other reasons to reject a step, and keeps no last values."""
    reasons = dict.fromkeys((f"n_reject_{why}" for why in ("lapack", "rank0", "nonfinite", "weight_cap")), 0)
    unknown = dict.fromkeys(("last_rank", "last_aa_norm", "last_regularization"), math.nan)
    return {"iter": steps, "n_accept": accepted, "n_safeguard_reject": rejected, **reasons, **unknown}


def _infinite_bound(problem: Problem) -> Claim:
    """The certificate for a row with an infinite right-hand side: b'y = -inf, with A'y finite."""
    row, y = impossible_row(problem), np.zeros(len(problem.b))
    y[row] = -np.sign(problem.b[row])
    point = Point(np.zeros(len(problem.c)), y, np.zeros_like(y), 0.0)
    return Claim(INFEASIBLE, point, Measures(res_infeas=0.0))
