"""Choose between exact and smoothed stages, and between factors and conjugate gradients.

Every choice rests on operation counts and on observed progress, never on the clock.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any

from superscs import _costs as costs
from superscs._counts import OutOfTime
from superscs._threads import Workers
from superscs.kkt.direct.system import TooLarge
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.base import Stages
from superscs.methods.path.method import DifferentiableStages, SmoothedStages
from superscs.methods.splitting.method import ExactStages
from superscs.presolve.chain import Rule
from superscs.presolve.linear.passes import presolve
from superscs.presolve.presolved import Model
from superscs.presolve.rules import LINEAR_IN_VECTORS, OPTIONAL
from superscs.problem.program import ConeProgram
from superscs.settings import Settings

MAX_ENTRIES = 1e9  # of a factor that the settings demand: 8 GB
AUTO_ENTRIES = 2e8  # of a factor that "auto" chooses
TYPICAL_STEPS = 250  # of exact stages, on the problems that they suit
CG_ODDS = 6.0  # CG often needs far more, so it must promise this gain
TRIAL = 0.2  # the share of the smoothed stages' predicted work that exact ones get before they are judged

# An ordering may take this effort, and so much more for each entry of A and P. If it needs more, it is put off until
# CG has had a trial: first a short one, and then in full. CG seldom suits an LP, which has no
# such trial until its ordering has cost as much as a typical run of CG.
EFFORT, HASTY, PATIENT, FOR_AN_LP = 1.5e7, 8.0, 400.0, 5000.0

# Plain Douglas-Rachford goes on while it promises to finish within the first multiple of a path's work, since it tends
# to speed up, and has spent no more than the second.
BENEFIT_OF_DOUBT, LONGEST_TRIAL = 1.5, 2


def set_up(
    problem: ConeProgram,
    settings: Settings,
    workers: Workers,
    previous: "Plan | None" = None,
    deadline: float = math.inf,
    omitted: frozenset[Rule] = frozenset(),
) -> "Plan":
    """Presolve, scale, choose a method and analyse its KKT system. What still fits is kept from the `previous` one."""
    omitted = omitted if settings.presolve else omitted | OPTIONAL
    model = Model(problem, settings.normalize, workers, previous.model if previous else None, omitted)
    return Plan(model, settings, previous, deadline)


class Plan:
    """Holds the stages that a model's solves use. Those of a `previous` plan are kept if they fit.

    Its paths end on the active set, if it `finishes` them.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        previous: "Plan | None" = None,
        deadline: float = math.inf,
        finishes: bool = True,
    ) -> None:
        self.deadline, self._finishes, self._tries_low_rank = deadline, finishes, settings.presolve
        self.model, self._smoothing, self._solver = model, settings.smoothing, settings.linear_solver
        A, P = model.scaled.A, model.scaled.P
        if not isinstance(A, Csr):
            if self._solver == "direct":
                raise ValueError("linear_solver 'direct' needs the entries of A, which is a LinearOperator")
            self._solver = "cg"
        if self._solver == "cg":
            if self._smoothing is True:
                raise ValueError("smoothing=True needs a factorisation, so neither CG nor a LinearOperator")
            self._smoothing = False
        self._lacking_a_barrier = [cone.name for cone in model.scaled.layout.cones if not cone.has_barrier]
        if self._lacking_a_barrier:
            if self._smoothing is True:
                raise ValueError(f"smoothing=True needs a barrier, which {self._lacking_a_barrier[0]} cones lack")
            self._smoothing = False
        self._open = self._solver == "auto" and self._smoothing is not True  # whether CG is an option
        self.limits = Limits(AUTO_ENTRIES if self._open else MAX_ENTRIES)
        sizes = model.cones.work, A.nnz + P.nnz, A.rows + A.columns
        self._step_work, self._cg_step_work = costs.likely_splitting_step(*sizes), costs.likely_cg_step(*sizes)
        self._stages: dict[tuple[str, Limits | None], Stages | None] = {}
        if previous and previous.model.cones is model.cones:
            same = previous.model.problem.A is model.problem.A and previous.model.problem.P is model.problem.P
            self._stages = {
                key: kept for key, kept in previous._stages.items() if (kept.rebind(model.scaled) if kept else same)
            }
        self._hasty = self._patient = self.limits
        if self._open:
            efforts = (HASTY, PATIENT) if P.nnz or not model.scaled.is_polyhedral else (FOR_AN_LP, FOR_AN_LP)
            self._hasty, self._patient = (Limits(AUTO_ENTRIES, EFFORT + each * (A.nnz + P.nnz)) for each in efforts)
        with suppress(OutOfTime):
            self.first()  # its analysis is part of the set-up

    def _get(self, kind: Any, limits: Limits | None) -> Any:
        """The stages of this kind, or None if their factor passes the limits and there is another way."""
        if (key := (kind.__name__, limits)) not in self._stages:
            if perf_counter() >= self.deadline:
                raise OutOfTime
            try:
                options = () if kind is ExactStages else (self.model.omitted, self._finishes, self._tries_low_rank)
                self._stages[key] = kind(self.model.scaled, self.model.cones, limits, *options)
            except TooLarge as error:
                if self._smoothing is True if kind is not ExactStages else self._solver == "direct":
                    raise MemoryError(f"smoothing and linear_solver must leave a choice here: {error}") from None
                self._stages[key] = None
        return self._stages[key]

    def exact(self) -> ExactStages:
        factored = self._get(ExactStages, self._hasty) if self._solver != "cg" else None
        heavy = (
            self._solver == "auto"
            and factored
            and factored.operator.system.factor_work > TYPICAL_STEPS * self._cg_step_work
        )
        return self._get(ExactStages, None) if heavy or factored is None else factored

    def first(self) -> Stages:
        if self._smoothing is False:
            return self.exact()
        smoothed, layout = self._get(SmoothedStages, self._hasty), self.model.scaled.layout
        work = smoothed.work if smoothed else math.inf
        if self._smoothing == "auto" and layout.has_matrix_cones:
            return self.exact() if work > TYPICAL_STEPS * self._step_work else smoothed
        if self._open and work > self.work_of_cg:
            return self._get(ExactStages, None)
        return smoothed or self.exact()

    def smoothed(self) -> SmoothedStages | None:
        """Unless the settings or the size of their factor rule them out."""
        if self._smoothing is False:
            return None
        for limits in (self._hasty, self._patient, self.limits):
            if stages := self._get(SmoothedStages, limits):
                break
        return stages

    def factored(self) -> SmoothedStages | None:
        """Stages for a derivative, whatever ran, unless their factor is ruled out or too large."""
        self.deadline = math.inf
        if self._solver == "cg" or self._lacking_a_barrier:
            return None
        for stages in self._stages.values():
            if isinstance(stages, SmoothedStages) and set(stages.chain.applied).issubset(LINEAR_IN_VECTORS):
                return stages
        return self._get(DifferentiableStages, self.limits)

    def reductions(self, stages: Stages | None) -> list[Rule]:
        """The rules that stand between the caller's problem and these stages."""
        return [*self.model.chain.applied, *(stages.chain.applied if isinstance(stages, SmoothedStages) else ())]

    @property
    def work_of_cg(self) -> float:
        """What a factored alternative may cost, for CG not to be preferred."""
        return CG_ODDS * TYPICAL_STEPS * self._cg_step_work

    def may_sift(self, stages: Stages | None) -> bool:
        """Whether these stages run CG on an LP only because its factor would be too dear."""
        problem = self.model.scaled
        if not (self._open and self._smoothing == "auto" and problem.is_polyhedral and not problem.P.nnz):
            return False
        is_cg = isinstance(stages, ExactStages) and stages.operator.system.iterative
        return is_cg and presolve not in self.model.omitted

    def while_promising(self, exact: ExactStages, steps: Iterator[None]) -> Iterator[None]:
        """Take exact steps for as long as finishing with them looks cheaper than smoothed stages."""
        if self._smoothing is False:
            yield from steps
            return
        trail: list[tuple[float, float]] = []  # the work so far, and the least log-distance by then
        half, rivals = 0, self._rivals()
        work = next(rivals)
        for _ in steps:
            yield
            if work == math.inf or exact.distance <= 1:
                continue
            trail.append((exact.spent, min(math.log(max(exact.distance, 1.0)), trail[-1][1] if trail else math.inf)))
            while trail[half][0] < exact.spent / 2:
                half += 1
            rate = (trail[half][1] - trail[-1][1]) / (exact.spent / 2 + 1)
            is_promising = trail[-1][1] <= BENEFIT_OF_DOUBT * work * rate and exact.spent <= LONGEST_TRIAL * work
            if exact.spent > TRIAL * work and not is_promising and not (work := next(rivals, 0.0)):
                return

    def _rivals(self) -> Iterator[float]:
        """The work of smoothed stages: a guess each time that their ordering is put off, and then the prediction."""
        guess = TYPICAL_STEPS * self._cg_step_work
        for limits, work in ((self._hasty, guess), (self._patient, CG_ODDS * guess), (self.limits, math.inf)):
            if smoothed := self._get(SmoothedStages, limits):
                yield smoothed.work
                return
            yield work
