"""What the attempts on one problem have found so far."""

from typing import Any

from superscs.driver.attempt import Attempt, Ending, Purpose
from superscs.driver.setup import Plan
from superscs.methods.monitor import Monitor, Stop
from superscs.presolve.chain import Reduction, Rule
from superscs.presolve.presolved import Model
from superscs.problem.program import ConeProgram
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.settings import Settings
from superscs.termination.candidates import Claim
from superscs.termination.preference import preferred


class History:
    """Their `endings`, and the `best` of their candidates."""

    best: Claim
    before_last: Claim | None = None  # what was best before the last attempt
    feasibility: "History | None" = None  # of the problem without its objective
    is_closed = False  # whether no attempt will follow

    def __init__(self, settings: Settings, monitor: Monitor) -> None:
        self._settings, self.monitor = settings, monitor
        self.endings: list[Ending] = []
        self.asides: list[Ending] = []  # the attempts at a certificate alone, which no other attempt builds on
        self.fallbacks: list[Any] = []  # those that have been tried

    @property
    def first(self) -> Ending:
        return self.endings[0]

    @property
    def last(self) -> Ending:
        return self.endings[-1]

    @property
    def base(self) -> Ending:
        """The last attempt on the problem as it was equilibrated."""
        return next(
            one for one in reversed(self.endings) if not one.model.is_altered and one.attempt.certificate is None
        )

    def count(self, *kinds: type[Reduction]) -> int:
        """The attempts that added a reduction of just such a kind."""
        return sum(type(one.attempt.added) in kinds for one in self.endings)

    def record(self, ending: Ending) -> None:
        attempt, claim = ending.attempt, ending.claim
        if attempt.purpose is Purpose.FEASIBILITY:
            self.feasibility = History(self._settings, self.monitor)
            self.feasibility.record(ending._replace(attempt=attempt._replace(purpose=Purpose.SOLVE)))
        elif self.feasibility and not self.feasibility.is_closed:
            self.feasibility.record(ending)
        elif attempt.purpose is Purpose.CERTIFICATE:
            self.asides.append(ending)
            if claim.status in (INFEASIBLE, UNBOUNDED):
                self.best = claim
        elif not self.endings:
            self.endings, self.best = [ending], claim
        else:
            self.endings.append(ending)
            self.before_last = self.best
            overrules = attempt.overrules and self.monitor.stop <= Stop.ANSWERED
            self.best = claim if overrules else preferred(self.best, claim, ending.judge.tolerances["named"])

    def close_feasibility(self, found: "History") -> None:
        found.is_closed = True
        if found.best.status == INFEASIBLE:
            self.best = found.best

    def conclusion(self) -> Claim:
        """A ray counts only together with a feasible point."""
        found = self.feasibility and self.feasibility.best
        if self.best.status != UNBOUNDED or (found and found.status == SOLVED):
            return self.best
        return self.first.judge.unfinished(found and self.first.model.chain.enter(found.vectors.point()))

    def presolve_again(self, problem: ConeProgram, omitted: frozenset[Rule], *added: Rule) -> Model:
        return Model(problem, self._settings.normalize, self.first.model.cones.workers, None, omitted, added)

    def attempt_on(self, model: Model, **how: Any) -> Attempt:
        """From a cold start, by the method that suits it."""
        plan = Plan(model, self._settings, None, self.monitor.counts.deadline)
        return Attempt(plan, plan.first(), **how)

    def attempt_after(self, model: Model, reduction: Reduction, **how: Any) -> Attempt:
        return self.attempt_on(model.after(reduction), added=reduction, **how)
