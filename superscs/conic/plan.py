"""Choose between exact and smoothed stages, and between factors and conjugate gradients.

Every choice rests on operation counts and on observed progress, never on the clock.
"""

import math
from collections.abc import Iterator
from functools import cached_property

from superscs._counts import Counts
from superscs.conic.exact import ExactStages
from superscs.conic.model import Model
from superscs.conic.problem import Point
from superscs.conic.settings import Settings
from superscs.conic.smoothed import SmoothedStages
from superscs.conic.stages import IDLE, Stages
from superscs.conic.verdict import Judge
from superscs.linsys._csr import Csr
from superscs.linsys.direct import TooLarge

MAX_ENTRIES = 1e9  # of a factor that the settings demand: 8 GB
AUTO_ENTRIES = 2e8  # of a factor that "auto" chooses
TYPICAL_STEPS = 250  # of exact stages, on the problems that they suit
PSD_ODDS, CG_ODDS = 1.5, 6.0  # exact stages often need far more, so they must promise this gain
CG_WORK = 20.0  # of a step under CG, for each entry of A and P
TRIAL = 0.2  # the share of the smoothed stages' predicted work that exact ones get before they are judged
HUGE = 1e6  # entries of A; beyond this, exact stages under CG get their trial before any analysis


class Plan:
    """Holds the stages that a model's solves use. Those of a `previous` plan are kept if they fit."""

    def __init__(self, model: Model, settings: Settings, previous: "Plan | None" = None) -> None:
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
        self._max_entries = MAX_ENTRIES if self._solver == "direct" or self._smoothing is True else AUTO_ENTRIES
        self._step_work = model.cones.work + 6.0 * (A.nnz + P.nnz) + 40.0 * (A.rows + A.columns) + 4e4
        self._cg_step_work = self._step_work + CG_WORK * (A.nnz + P.nnz + A.rows + A.columns)
        if previous and previous.model.cones is model.cones:
            for name in ("_smoothed", "_exact", "_cg"):
                if (stages := vars(previous).get(name)) and stages.rebind(model.scaled):
                    vars(self)[name] = stages
        self.current: Stages = self._first()

    @cached_property
    def _smoothed(self) -> SmoothedStages | None:
        try:
            return SmoothedStages(self.model.scaled, self.model.cones, self._max_entries)
        except TooLarge as error:
            if self._smoothing is True:
                raise MemoryError(f"smoothing=True is not possible here: {error}") from None
            return None

    @cached_property
    def _cg(self) -> ExactStages:
        return ExactStages(self.model.scaled, self.model.cones, None)

    @cached_property
    def _exact(self) -> ExactStages:
        if self._solver == "cg":
            return self._cg
        try:
            stages = ExactStages(self.model.scaled, self.model.cones, self._max_entries)
        except TooLarge as error:
            if self._solver == "direct":
                raise MemoryError(f"linear_solver 'direct' is not possible here: {error}") from None
            return self._cg
        heavy = stages.operator.system.factor_work > TYPICAL_STEPS * self._cg_step_work
        return self._cg if heavy and self._solver == "auto" else stages

    def _first(self) -> Stages:
        if self._smoothing is False:
            return self._exact
        has_psd = len(self.model.scaled.layout.s) or len(self.model.scaled.layout.cs)
        open_choice = self._smoothing == "auto" and self._solver == "auto"
        if open_choice and not has_psd and self.model.scaled.A.nnz > HUGE and "_smoothed" not in vars(self):
            return self._cg
        if (smoothed := self._smoothed) is None:
            return self._exact if has_psd or not open_choice else self._cg
        if self._smoothing == "auto" and has_psd and smoothed.work > PSD_ODDS * TYPICAL_STEPS * self._step_work:
            return self._exact
        if open_choice and smoothed.work > CG_ODDS * TYPICAL_STEPS * self._cg_step_work:
            return self._cg
        return smoothed

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        self.current = first = self._first()
        steps = first.steps(start, judge, settings, counts)
        if isinstance(first, ExactStages) and self._smoothing == "auto":
            yield from self._while_promising(first, steps)
            yield IDLE
            if self._smoothed:
                self.current = self._smoothed
                yield from self.current.steps(start, judge, settings, counts)
        else:
            yield from steps
        if self._smoothing is not False and not judge.reserve:
            self.current = self._exact
            yield from self.current.steps(judge.best_solution(), judge, settings, counts)

    def _while_promising(self, exact: ExactStages, steps: Iterator[str]) -> Iterator[str]:
        """Take exact steps for as long as finishing with them looks cheaper than smoothed stages."""
        trail: list[tuple[float, float]] = []  # the work so far, and the least log-distance by then
        half = 0
        for kind in steps:
            yield kind
            trail.append((exact.spent, min(math.log(max(exact.distance, 1.0)), trail[-1][1] if trail else math.inf)))
            while trail[half][0] < exact.spent / 2:
                half += 1
            if "_smoothed" not in vars(self) and exact.spent < TYPICAL_STEPS * self._cg_step_work / 2:
                continue
            rate = (trail[half][1] - trail[-1][1]) / (exact.spent / 2 + 1)
            remaining = trail[-1][1] / rate if rate > 0 else math.inf
            if "_smoothed" not in vars(self) and remaining < 2 * TYPICAL_STEPS * self._cg_step_work - exact.spent:
                continue
            work = self._smoothed.work if self._smoothed else math.inf
            if exact.spent > TRIAL * work and (remaining > 1.5 * work or exact.spent > 2 * work):
                return
