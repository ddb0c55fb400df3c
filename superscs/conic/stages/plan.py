"""Choose between exact and smoothed stages, and between factors and conjugate gradients.

Every choice rests on operation counts and on observed progress, never on the clock.
"""

import math
from collections.abc import Iterator
from time import perf_counter
from typing import Any

from superscs.conic.problem.program import Point
from superscs.conic.reductions.model import Model
from superscs.conic.reductions.rules import LINEAR_IN_VECTORS
from superscs.conic.settings import Settings
from superscs.conic.stages.base import Stages
from superscs.conic.stages.exact.stages import ExactStages
from superscs.conic.stages.monitor import Monitor
from superscs.conic.stages.smoothed.stages import DifferentiableStages, SmoothedStages
from superscs.linsys._csr import Csr
from superscs.linsys.direct.system import TooLarge
from superscs.linsys.ldl.analysis import Limits

MAX_ENTRIES = 1e9  # of a factor that the settings demand: 8 GB
AUTO_ENTRIES = 2e8  # of a factor that "auto" chooses
TYPICAL_STEPS = 250  # of exact stages, on the problems that they suit
CG_ODDS = 6.0  # CG often needs far more, so it must promise this gain
CG_WORK = 20.0  # of a step under CG, for each entry of A and P
TRIAL = 0.2  # the share of the smoothed stages' predicted work that exact ones get before they are judged
LAST_PATIENCE = 5000  # steps that exact stages, as the last resort, may take without progress
EFFORT, EFFORT_PER_ENTRY = 1.5e7, 8.0  # an ordering that takes longer is put off until CG has had its trial


class OutOfTime(Exception):
    """The time limit has passed, so no further analysis is begun."""


class Plan:
    """Holds the stages that a model's solves use. Those of a `previous` plan are kept if they fit."""

    def __init__(
        self, model: Model, settings: Settings, previous: "Plan | None" = None, deadline: float = math.inf
    ) -> None:
        self._deadline = deadline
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
        self._open = self._solver == "auto" and self._smoothing is not True  # whether CG is an option
        self._limits = Limits(AUTO_ENTRIES if self._open else MAX_ENTRIES)
        self._step_work = model.cones.work + 6.0 * (A.nnz + P.nnz) + 40.0 * (A.rows + A.columns) + 4e4
        self._cg_step_work = self._step_work + CG_WORK * (A.nnz + P.nnz + A.rows + A.columns)
        self._stages: dict[tuple[str, Limits | None], Stages | None] = {}
        if previous and previous.model.cones is model.cones:
            same = previous.model.problem.A is model.problem.A and previous.model.problem.P is model.problem.P
            self._stages = {
                key: kept for key, kept in previous._stages.items() if (kept.rebind(model.scaled) if kept else same)
            }
        self._hasty = Limits(AUTO_ENTRIES, EFFORT + EFFORT_PER_ENTRY * (A.nnz + P.nnz)) if self._open else self._limits
        try:
            self.first: Stages | None = self._first()
        except OutOfTime:
            self.first = None
        self.current = self.first

    def _get(self, kind: Any, limits: Limits | None) -> Any:
        """The stages of this kind, or None if their factor passes the limits and there is another way."""
        if (key := (kind.__name__, limits)) not in self._stages:
            if perf_counter() >= self._deadline:
                raise OutOfTime
            try:
                self._stages[key] = kind(self.model.scaled, self.model.cones, limits)
            except TooLarge as error:
                if self._smoothing is True if kind is not ExactStages else self._solver == "direct":
                    raise MemoryError(f"smoothing and linear_solver must leave a choice here: {error}") from None
                self._stages[key] = None
        return self._stages[key]

    def _exact(self) -> ExactStages:
        factored = self._get(ExactStages, self._hasty) if self._solver != "cg" else None
        heavy = (
            self._solver == "auto"
            and factored
            and factored.operator.system.factor_work > TYPICAL_STEPS * self._cg_step_work
        )
        return self._get(ExactStages, None) if heavy or factored is None else factored

    def _first(self) -> Stages:
        if self._smoothing is False:
            return self._exact()
        smoothed, layout = self._get(SmoothedStages, self._hasty), self.model.scaled.layout
        work = smoothed.work if smoothed else math.inf
        if self._smoothing == "auto" and (len(layout.s) or len(layout.cs)):
            return self._exact() if work > TYPICAL_STEPS * self._step_work else smoothed
        if self._open and work > CG_ODDS * TYPICAL_STEPS * self._cg_step_work:
            return self._get(ExactStages, None)
        return smoothed or self._exact()

    def _smoothed(self) -> SmoothedStages | None:
        return self._get(SmoothedStages, self._hasty) or self._get(SmoothedStages, self._limits)

    def factored(self) -> SmoothedStages | None:
        """Stages for a derivative, whatever ran, unless their factor is ruled out or too large."""
        self._deadline = math.inf
        if self._solver == "cg" or not (stages := self._smoothed()):
            return None
        return (
            stages
            if stages.chain.applied.issubset(LINEAR_IN_VECTORS)
            else self._get(DifferentiableStages, self._limits)
        )

    def run(self, start: Point | None, residual: float, monitor: Monitor, settings: Settings) -> None:
        """The first attempt, from a start with this relative residual."""
        self._deadline = monitor.counts.deadline
        self.current = first = self.first or self._first()
        if isinstance(first, ExactStages):
            steps = first.steps(start, monitor, settings)
            for _ in self._while_promising(first, steps) if self._smoothing == "auto" else steps:
                pass
            if monitor.stop or self._smoothing != "auto" or not (smoothed := self._smoothed()):
                return
            self.current = first = smoothed
        assert isinstance(first, SmoothedStages)
        first.run(start, residual, monitor, settings)

    def last_resort(self, start: Point, monitor: Monitor, settings: Settings) -> None:
        """Exact stages, for as long as they make progress."""
        if self._smoothing is False:
            return
        self.current = exact = self._exact()
        best, improved = math.inf, 0
        for count, _ in enumerate(exact.steps(start, monitor, settings)):
            if exact.distance < best / 2:
                best, improved = exact.distance, count
            if count > 2 * improved + LAST_PATIENCE:
                return

    def _while_promising(self, exact: ExactStages, steps: Iterator[None]) -> Iterator[None]:
        """Take exact steps for as long as finishing with them looks cheaper than smoothed stages."""
        trail: list[tuple[float, float]] = []  # the work so far, and the least log-distance by then
        half, smoothed = 0, self._get(SmoothedStages, self._hasty)
        work = smoothed.work if smoothed else CG_ODDS * TYPICAL_STEPS * self._cg_step_work
        for _ in steps:
            yield
            if work == math.inf or exact.distance <= 1:
                continue
            trail.append((exact.spent, min(math.log(max(exact.distance, 1.0)), trail[-1][1] if trail else math.inf)))
            while trail[half][0] < exact.spent / 2:
                half += 1
            rate = (trail[half][1] - trail[-1][1]) / (exact.spent / 2 + 1)
            if exact.spent > TRIAL * work and (not trail[-1][1] <= 1.5 * work * rate or exact.spent > 2 * work):
                if smoothed:
                    return
                smoothed = self._smoothed()  # the guess has run out: analyse in full
                work = smoothed.work if smoothed else math.inf
