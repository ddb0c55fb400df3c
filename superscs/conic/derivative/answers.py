"""Differentiate a solver's answers, the last or earlier ones, in the forms in which the caller gave the data."""

import math
import numbers
from collections.abc import Callable
from threading import RLock
from typing import Any, NamedTuple, TypeVar

import numpy as np

from superscs._threads import Workers
from superscs._types import Vector
from superscs.conic.derivative.doubts import Check
from superscs.conic.derivative.idle_bounds import with_bounds_nearer
from superscs.conic.derivative.multipliers import with_spread_multipliers
from superscs.conic.derivative.patterns import Patterns
from superscs.conic.derivative.sensitivity import Gradient, Sensitivity
from superscs.conic.problem import matrices
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.reductions.chain import Rule
from superscs.conic.reductions.far_bounds import far_bounds
from superscs.conic.reductions.model import Model
from superscs.conic.reductions.rules import UNFIT_FOR_DERIVATIVES
from superscs.conic.settings import Settings
from superscs.conic.stages.plan import Plan

Value = TypeVar("Value")
Change = tuple[Vector, Vector, Vector]


class Workshop:
    """Where one solver's answers are linearised, one at a time. It borrows the solver's `plan` if that fits."""

    plan: Plan | None = None
    _own_plan: Plan | None = None
    _last: tuple[Point, Sensitivity] | None = None

    def __init__(self, settings: Settings, workers: Workers, lock: RLock) -> None:
        self._settings, self._workers, self._lock = settings, workers, lock

    def forget(self) -> None:
        """The solver is about to use its factors, or to change its data."""
        self._last = None

    def run(self, answer: "Answer", mu: float, job: Callable[..., Value], *arguments: Any) -> Value:
        """Call a method of the answer's Sensitivity."""
        with self._lock, self._workers:
            if self._last is None or self._last[0] is not answer.point or self._last[1].mu != mu:
                if not (isinstance(mu, (float, numbers.Real)) and 0 <= mu < math.inf):
                    raise ValueError(f"mu must be a number from 0 up, not {mu!r}")
                self._last = None
                model, point = self._model_for(answer, bool(mu))
                plan = self._plan_for(model)
                if not mu and plan.factored():
                    point = with_spread_multipliers(model, point)
                self._last = answer.point, Sensitivity(plan, point, float(mu), answer.point.x, self._settings)
            return job(self._last[1], *arguments)

    def _model_for(self, answer: "Answer", is_smoothed: bool) -> tuple[Model, Point]:
        """One with only such reductions as hold for all nearby data, in units that suit the solution."""
        model, point, omitted = answer.model, answer.point, UNFIT_FOR_DERIVATIVES
        if model.far_bounds is not None and model.far_bounds.are_broken_by(2 * point.x):
            omitted |= {far_bounds}
        if not omitted.isdisjoint(model.chain.applied):
            model = self._new_model(model.problem, omitted)
        if not is_smoothed and (nearer := with_bounds_nearer(model, point)):
            return self._new_model(nearer[0], omitted), nearer[1]
        return model, point

    def _new_model(self, problem: ConeProgram, omitted: frozenset[Rule]) -> Model:
        previous = self._own_plan.model if self._own_plan else None
        return Model(problem, self._settings.normalize, self._workers, previous, omitted)

    def _plan_for(self, model: Model) -> Plan:
        if self.plan is not None and self.plan.model is model:
            return self.plan
        self._own_plan = Plan(model, self._settings, self._own_plan, -math.inf)
        return self._own_plan


class Answer(NamedTuple):
    """A solution, with all that its derivatives need. Later solves and updates leave it as it is.

    Unless a method is `strict`, a change that is not finite gives NaN, as a scaled loss in PyTorch expects.
    """

    model: Model
    patterns: Patterns
    point: Point
    workshop: Workshop

    def derivative(
        self, dA: Any, db: Any, dc: Any, dP: Any, mu: float, strict: bool = False, watched: Any = slice(None)
    ) -> tuple[Change, Check]:
        """`watched` are the entries of x that must be unique."""
        m, n = len(self.point.y), len(self.point.x)
        dA = None if dA is None else matrices.matrix("dA", dA, (m, n))
        dP = None if dP is None else self.patterns.read_dP(dP, n)
        db, dc = _change("db", db, m, strict), _change("dc", dc, n, strict)
        return self.workshop.run(self, mu, Sensitivity.forward, dA, db, dc, dP, watched)

    def gradient(self, dx: Any, dy: Any, ds: Any, mu: float, strict: bool = False) -> tuple[Gradient, Check]:
        m, n = len(self.point.y), len(self.point.x)
        dx, dy = _change("dx", dx, n, strict), _change("dy", dy, m, strict)
        ds = None if ds is None else _change("ds", ds, m, strict)
        return self.workshop.run(self, mu, Sensitivity.backward, dx, dy, ds)

    def in_callers_forms(self, gradient: Gradient, with_P: bool = True) -> tuple[Any, Vector, Vector, Any]:
        dP = self.patterns.dP(gradient) if with_P else None
        return self.patterns.dA(gradient, self.model.problem.A), gradient.b, gradient.c, dP


def _change(name: str, given: Any, size: int, strict: bool) -> Vector:
    """None and 0 stand for no change."""
    if given is None or (not isinstance(given, np.ndarray) and np.isscalar(given) and given == 0):
        return np.zeros(size)
    vector: Vector = matrices.vector(name, given, size)
    if strict and (at := matrices.first_beyond(vector)) >= 0:
        raise ValueError(f"{name}[{at}] is {vector[at]}")
    return vector
