"""Make attempts until one decides the solve, a limit is reached, or the catalogue has no more."""

import math
from itertools import islice
from typing import Any

from superscs._counts import OutOfTime
from superscs.conic.attempts.catalogue import ATTEMPTS, cold, has_run_off, is_over
from superscs.conic.attempts.history import Ending, History, Recipe
from superscs.conic.attempts.sifting import Sieve
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.far_bounds import far_bounds
from superscs.conic.result.records import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.conic.result.report import Report
from superscs.conic.settings import Settings
from superscs.conic.stages.base import Stages
from superscs.conic.stages.exact.stages import ExactStages
from superscs.conic.stages.monitor import Monitor, Stop
from superscs.conic.stages.plan import Plan
from superscs.conic.stages.smoothed.stages import SmoothedStages
from superscs.conic.verdict.claims import Claim
from superscs.conic.verdict.diagnosis import open_test
from superscs.conic.verdict.judge import Judge
from superscs.conic.verdict.preference import preferred

ROUGH_STEPS = 100  # under CG, after which an LP's point shows most of its active set
SIFTED_SHARE = 0.3  # of the work that is left for smaller LPs, which one may take, since several will follow


class Search:
    """`attempts` and `reductions` name those that were used, and `stages` are the last that ran."""

    stages: Stages | None = None
    has_run_off = False
    _past: History | None = None

    def __init__(self, settings: Settings, tolerances: dict[str, Any], monitor: Monitor, report: Report) -> None:
        self._settings, self._tolerances, self._monitor, self._report = settings, tolerances, monitor, report
        self.attempts: list[str] = []
        self.reductions: list[str] = []

    def run(self, plan: Plan, start: Point | None) -> Claim:
        """A ray counts only together with a feasible point."""
        past = self._search("first", plan, start)
        self.has_run_off = has_run_off(past)
        found = past.feasibility and past.feasibility.best
        if past.best.status != UNBOUNDED or (found and found.status == SOLVED):
            return past.best
        return past.first.judge.unfinished(found and past.first.model.chain.enter(found.vectors.point()))

    def best_point(self) -> Point | None:
        """After an interruption: a point to go on from."""
        claims = [self._past.best] if self._past else []
        if self._monitor.judge is not None:
            claims.append(self._monitor.judge.conclude())
        claims = [claim for claim in claims if claim.status >= 0 and claim.shortfall < math.inf]
        return min(claims, key=lambda claim: claim.shortfall).vectors.point() if claims else None

    def _search(self, name: str, plan: Plan, start: Point | None) -> History:
        monitor = self._monitor
        plan.deadline = monitor.counts.deadline
        try:
            stages = plan.first()
        except OutOfTime:
            stages, monitor.stop = None, Stop.TIME_LIMIT
        past = History(self._make(name, Recipe(plan, stages, start), False), self._settings, monitor.counts)
        self._past = self._past or past
        try:
            while not (is_over(past) or monitor.stop > Stop.ANSWERED) and self._try_next(past):
                pass
        except OutOfTime:
            monitor.stop = Stop.TIME_LIMIT
        return past

    def _try_next(self, past: History) -> bool:
        """Make the first attempt of the catalogue that applies. Returns whether there was one."""
        for attempt in ATTEMPTS:
            if recipe := attempt(past):
                break
        else:
            return False
        name = attempt.__name__.replace("_", " ")
        if recipe.stages is None:
            past.feasibility = self._search(name, recipe.plan, None)
            if past.feasibility.best.status == INFEASIBLE:
                past.best = past.feasibility.best
        elif recipe.edges is not None:
            past.asides.append(self._make(name, recipe, False))
            if past.asides[-1].claim.status in (INFEASIBLE, UNBOUNDED):
                past.best = past.asides[-1].claim
        else:
            if recipe.sieve and (found := self._sift(name, recipe.sieve, recipe.plan, past)):
                recipe = recipe._replace(start=recipe.plan.model.chain.leave(found))
            past.endings.append(self._make(name, recipe, past.best.status == SOLVED and attempt is not cold))
            past.before_last, past.best = past.best, preferred(past.best, past.last.claim, self._tolerances["named"])
            if attempt is cold and self._monitor.stop <= Stop.ANSWERED:
                past.best = past.last.claim
        return True

    def _sift(self, name: str, sieve: Sieve, plan: Plan, past: History) -> Point | None:
        """Each smaller LP gets one path, for as long as they cost less together than CG is taken to."""
        budget = plan.work_of_cg

        def solve(problem: ConeProgram) -> Claim | None:
            nonlocal budget
            smaller = past.plan_for(problem, frozenset({far_bounds}))
            stages = smaller.first()
            if not isinstance(stages, SmoothedStages) or stages.work > SIFTED_SHARE * budget:
                return None
            budget -= stages.work
            claim = self._make(name, Recipe(smaller, stages), False).claim
            return None if self._monitor.stop > Stop.ANSWERED else claim

        try:
            return sieve.solution(solve)
        finally:
            self._monitor.attend(past.last.judge, False)

    def _make(self, name: str, recipe: Recipe, has_answer: bool) -> Ending:
        self._announce(name, recipe)
        try:
            ending = self._run_stages(name, recipe, has_answer)
        except OutOfTime:
            self._monitor.stop, judge = Stop.TIME_LIMIT, self._monitor.judge
            ending = Ending(name, recipe, judge, judge.conclude())
        if self._settings.verbose:
            self._report.left_open(ending.claim, open_test(ending.model, ending.judge, ending.claim))
        return ending

    def _run_stages(self, name: str, recipe: Recipe, has_answer: bool) -> Ending:
        monitor, settings, plan, stages = self._monitor, self._settings, recipe.plan, recipe.stages
        judge = Judge(plan.model, self._tolerances, monitor.counts, recipe.trend, recipe.may_certify)
        if self._report.wanted:
            judge.watcher = self._report.watch
        monitor.attend(judge, has_answer)

        if recipe.certificate is not None:
            judge.examine_certificate(recipe.certificate)
            return Ending(name, recipe, judge, judge.conclude())
        start, residual = None, math.inf
        if recipe.start is not None:
            start = plan.model.chain.enter(recipe.start)
            residual = judge.examine(start)["residual"]
        if judge.decided or stages is None:
            return Ending(name, recipe, judge, judge.conclude())

        self.stages = stages
        if isinstance(stages, SmoothedStages):
            path = stages.follow(start, residual, monitor, settings, recipe.is_careful, recipe.lightens_tau)
            if path is None:
                return Ending(name, recipe, judge, judge.conclude())
            return Ending(name, recipe, judge, judge.conclude(), path.was_warm, path.sagged)
        assert isinstance(stages, ExactStages)
        steps = recipe.steps or stages.steps(start, monitor, settings)
        allowed = islice(steps, ROUGH_STEPS) if name == "first" and plan.may_sift(stages) else steps
        for _ in stages.while_gaining(allowed) if name == "last resort" else plan.while_promising(stages, allowed):
            pass
        return Ending(name, recipe, judge, judge.conclude(), steps=None if allowed is steps else steps)

    def _announce(self, name: str, recipe: Recipe) -> None:
        reductions = []
        for rule in recipe.plan.reductions(recipe.stages):
            reductions.append(rule.__name__.replace("_", " "))
            if reductions[-1] not in self.reductions:
                self.reductions.append(reductions[-1])
        self.attempts.append(name)
        self._report.attempt(name, reductions)
