"""What the attempts on one problem have found so far."""

from typing import Any

from superscs.driver.attempt import Attempt, Ending, Purpose
from superscs.driver.setup import Setup
from superscs.methods.monitor import Monitor, Stop
from superscs.presolve.presolved import Presolved
from superscs.presolve.reduction import Reduction, Rule
from superscs.problem.program import ConeProgram
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.settings import Settings
from superscs.termination.candidates import Candidate
from superscs.termination.preference import preferred


class History:
    """Their `endings`, and the `best` of their candidates."""

    best: Candidate
    before_last: Candidate | None = None  # what was best before the last attempt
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
            one for one in reversed(self.endings) if not one.presolved.is_altered and one.attempt.certificate is None
        )

    def count(self, *kinds: type[Reduction]) -> int:
        """The attempts that added a reduction of just such a kind."""
        return sum(type(one.attempt.added) in kinds for one in self.endings)

    def record(self, ending: Ending) -> None:
        attempt, candidate = ending.attempt, ending.candidate
        if attempt.purpose is Purpose.FEASIBILITY:
            self.feasibility = History(self._settings, self.monitor)
            self.feasibility.record(ending.of(attempt.changed(purpose=Purpose.SOLVE)))
        elif self.feasibility and not self.feasibility.is_closed:
            self.feasibility.record(ending)
        elif attempt.purpose is Purpose.CERTIFICATE:
            self.asides.append(ending)
            if candidate.status in (INFEASIBLE, UNBOUNDED):
                self.best = candidate
        elif not self.endings:
            self.endings, self.best = [ending], candidate
        else:
            self.endings.append(ending)
            self.before_last = self.best
            overrules = attempt.overrules and self.monitor.stop <= Stop.ANSWERED
            self.best = (
                candidate if overrules else preferred(self.best, candidate, ending.check.tolerances["is_user_set"])
            )

    def close_feasibility(self, found: "History") -> None:
        found.is_closed = True
        if found.best.status == INFEASIBLE:
            self.best = found.best

    def conclusion(self) -> Candidate:
        """A ray counts only together with a feasible point."""
        found = self.feasibility and self.feasibility.best
        if self.best.status != UNBOUNDED or (found and found.status == SOLVED):
            return self.best
        return self.first.check.unfinished(found and self.first.presolved.chain.presolve(found.vectors.point()))

    def presolve_again(self, problem: ConeProgram, omitted: frozenset[Rule], *added: Rule) -> Presolved:
        return Presolved(problem, self._settings.normalize, self.first.presolved.cones.workers, None, omitted, added)

    def attempt_on(self, presolved: Presolved, **how: Any) -> Attempt:
        """From a cold start, by the method that suits it."""
        setup = Setup(presolved, self._settings, None, self.monitor.counts.deadline)
        return Attempt(setup, setup.first(), **how)

    def attempt_after(self, presolved: Presolved, reduction: Reduction, **how: Any) -> Attempt:
        return self.attempt_on(presolved.after(reduction), added=reduction, **how)
