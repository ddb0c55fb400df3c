"""What an attempt is to do, how it ended, and what all of them have found so far."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from superscs._counts import Counts
from superscs._types import Indices, Vector
from superscs.conic.attempts.sifting import Sieve
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.chain import Reduction, Rule
from superscs.conic.reductions.model import Model
from superscs.conic.settings import Settings
from superscs.conic.stages.base import Stages
from superscs.conic.stages.plan import Plan
from superscs.conic.verdict.claims import Claim
from superscs.conic.verdict.judge import Judge
from superscs.conic.verdict.trend import Trend


class Recipe(NamedTuple):
    plan: Plan
    stages: Stages | None  # None asks for a search of its own, which only finds out whether the plan is feasible
    start: Point | None = None  # in the caller's terms
    is_careful: bool = False  # a path stays close to the centres, in double precision
    lightens_tau: bool = False  # it lowers tau kappa faster than mu while only the gap is open
    trend: Trend | None = None  # what is known before the first point
    may_certify: bool = True
    hiding: float = math.inf  # the factor by which a part missed, at the point that the model was refined for
    edges: Indices | None = None  # that stand in for some cones. Then only a certificate counts
    certificate: Vector | None = None  # of infeasibility, which is only judged
    sieve: Sieve | None = None  # looks for a start first
    steps: Iterator[None] | None = None  # of exact stages, to go on with


class Ending(NamedTuple):
    name: str
    recipe: Recipe
    judge: Judge
    claim: Claim
    was_warm: bool = False
    sagged: bool = False
    steps: Iterator[None] | None = None  # that exact stages have yet to take

    @property
    def model(self) -> Model:
        return self.recipe.plan.model


class History:
    """The attempts on one problem, and the `best` of their claims."""

    before_last: Claim | None = None  # what was best before the last attempt
    feasibility: "History | None" = None  # of the search without the objective

    def __init__(self, first: Ending, settings: Settings, counts: Counts) -> None:
        self.endings, self.best = [first], first.claim
        self.asides: list[Ending] = []  # the attempts without some cones, which no other attempt builds on
        self._settings, self._counts = settings, counts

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
            one for one in reversed(self.endings) if not one.model.is_altered and one.recipe.certificate is None
        )

    def count(self, name: str) -> int:
        return sum(one.name == name for one in self.endings)

    def plan_for(self, problem: ConeProgram, omitted: frozenset[Rule], *added: Rule) -> Plan:
        model = Model(problem, self._settings.normalize, self.first.model.cones.workers, None, omitted, added)
        return self.plan_of(model)

    def plan_after(self, model: Model, reduction: Reduction) -> Plan:
        return self.plan_of(model.after(reduction))

    def plan_of(self, model: Model) -> Plan:
        return Plan(model, self._settings, None, self._counts.deadline)
