"""Stages without a linear solve. Each fixes a centre and a weight between x and y, and is of one of two kinds.

An *anchored* stage is one run of Halpern's iteration, as in cuPDLPx. In an *educated* one, a short such run is the
operator whose fixed point SuperMann seeks. That spreads the cost of a direction over many steps, and the run damps the
fast rotations that a short memory could not follow. Educated stages go first. On the plateaus of an LP they gain
nothing, and anchored ones take over.
"""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

import superscs._costs as costs
from superscs._loading import load
from superscs._threads import SERIAL
from superscs.cones.composite import Product
from superscs.methods.base import Method, directions
from superscs.methods.matrix_free.compiled import CompiledSteps
from superscs.methods.matrix_free.saddle import Saddle
from superscs.methods.matrix_free.span import Run
from superscs.methods.matrix_free.steps import Array, Steps
from superscs.methods.matrix_free.watch import Halt, Watch
from superscs.methods.monitor import Monitor
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.problem.program import ConeProgram, Point
from superscs.settings import Settings
from superscs.supermann.bridge import supermann

WEIGHT_GAIN, WEIGHT_REACH = 0.45, 1e8  # the share of the way that the weight goes, and the most that it moves in all
LOPSIDED, BACK = 15.0, 1.5  # where one residual is so many times the other, the weight goes back by this factor
STANDSTILL = 10.0  # the factor where only one of x and y has moved at all, as when a loose bound has misled the first
LONGEST_STAGE = 0.28  # as a share of all steps so far

# An educated stage
LEAST_RUN, RUN_SHARE = 8, 0.03  # the steps of a run: at least so many, and this share of all so far
LEAST_RUNS, MOST_RUNS = 3, 14  # each run keeps a vector
FAIR_TRIAL = 6  # runs, after which it has failed if it leaves this share of the residual of an LP, or else the next:
POOR, STALLED = 0.35, 0.9
FIRST_WAIT = 2  # anchored stages after a failure. It doubles with each

# An anchored one ends once the residual has fallen to the first share, or to the second and rises again.
SUFFICIENT, NECESSARY = 0.3, 0.7
LEAST_LOOK, LOOK_SHARE = 32, 0.1  # the steps between looks at it: at least so many, and this share of the stage's


def _device_module() -> Any:
    try:
        load("torch")
    except ImportError as error:
        raise ImportError(f"a device needs PyTorch, which `pip install 'superscs[gpu]'` installs: {error}") from None
    return load("superscs.methods.matrix_free.device")


class MatrixFree(Method):
    """`scaling` is the equilibration that led to the problem, if nothing else has changed its units since."""

    def __init__(
        self, problem: ConeProgram, cones: Product, scaling: DiagonalScaling | None, device: str | None
    ) -> None:
        self._problem, self._cones, self._scaling = problem, cones, scaling
        self._device = None if device is None else _device_module().find_device(device)
        self._saddle: Saddle | None = None
        self._steps: Steps | None = None
        self._weight = 0.0
        self.work = costs.matrix_free_step(cones.work, problem.A.nnz + problem.P.nnz, len(problem.b) + len(problem.c))
        self.reduced_ratio, self.spent = math.inf, 0.0  # from an acceptable answer, as a factor; and the work so far
        self.taken = 0

    @property
    def system_name(self) -> str:
        return "none" if self._device is None else f"none ({self._device})"

    def rebind(self, problem: ConeProgram) -> bool:
        """Under the same matrices, their layout for the steps is kept."""
        if (len(problem.b), len(problem.c)) != (len(self._problem.b), len(self._problem.c)):
            return False
        self._problem = problem
        if not (self._saddle and self._saddle.rebind(problem)):
            self._saddle = self._steps = None
        return True

    def _steps_in(self, saddle: Saddle, is_double: bool) -> Steps:
        if self._steps is None or (self._steps.is_double != is_double and self._device is None):
            self._steps = None  # which frees its memory first
            if self._device is None:
                self._steps = CompiledSteps(saddle, self._cones.workers, is_double)
            else:
                self._steps = _device_module().DeviceSteps(saddle, self._device)
        return self._steps

    def steps(self, start: Point | None, monitor: Monitor, settings: Settings) -> Iterator[None]:
        """Yield between runs. They end when the monitor says so, or when numbers overflow."""
        saddle = self._saddle = self._saddle or Saddle(self._problem, self._cones, self._scaling)
        watch = Watch(self._steps_in(saddle, False), monitor, self.work)
        watch.steps.start_at(np.zeros(saddle.n + saddle.m) if start is None else saddle.position(start))
        try:
            for _ in self._stages(saddle, watch, start is not None, settings):
                self.reduced_ratio, self.spent, self.taken = watch.reduced_ratio, watch.spent, watch.taken
                yield
        except Halt:
            return

    def _stages(self, saddle: Saddle, watch: Watch, is_warm: bool, settings: Settings) -> Iterator[None]:
        first_weight, move, basis = saddle.first_weight() * settings.scale, None, None
        self._weight = self._weight if is_warm and self._weight else first_weight
        is_lp = self._problem.is_polyhedral and not self._problem.P.nnz
        is_accelerated = settings.direction != "none" and settings.memory != 0
        wait, next_wait = 0 if is_accelerated else math.inf, FIRST_WAIT
        while True:
            watch.steps.begin_stage(move, self._weight)
            watch.counts.matvecs += 2
            if wait:
                basis = None  # the largest array of all, which may never be needed again
                move, left = yield from _anchored(watch)
                wait -= 1
            else:
                basis = watch.steps.zeros(MOST_RUNS, saddle.n + saddle.m) if basis is None else basis
                move, left = yield from _educated(watch, basis, settings)
                if left > (POOR if is_lp else STALLED):
                    wait, next_wait = next_wait, 2 * next_wait

            of_x, of_y = watch.steps.length(move[: saddle.n]), watch.steps.length(move[saddle.n :])
            if settings.adaptive_scale and (of_x or of_y):
                weight = self._weight * _reweighing(of_x, of_y, self._weight, watch.balance)
                self._weight = min(max(weight, first_weight / WEIGHT_REACH), first_weight * WEIGHT_REACH)
                watch.counts.scale_updates += 1
            if left > STALLED and watch.is_near_certificate(move) and not watch.steps.is_double:
                centre, move, basis = watch.steps.position(move), None, None
                watch.steps = self._steps_in(saddle, True)
                watch.steps.start_at(centre)


def _reweighing(of_x: float, of_y: float, weight: float, balance: float) -> float:
    """A factor on the weight that evens out how far y and x move.

    Where the solution is not unique, one of them wanders for as long as its strides grow. So the weight does not go on
    in favour of a residual that is already far below the other.
    """
    if not (of_x and of_y):
        return STANDSTILL if of_y else 1 / STANDSTILL
    imbalance = of_y / of_x / weight
    if balance < 1 / LOPSIDED and imbalance > 1:
        return 1 / BACK
    if balance > LOPSIDED and imbalance < 1:
        return BACK
    return imbalance**WEIGHT_GAIN


Stage = Generator[None, None, tuple[Array, float]]  # it gives its move, and the share of the residual that is left


def _square_between(_: None, iterate: Array, moved: Array, roots: Array) -> Array:
    change = (iterate - moved) / roots
    return change @ change


def _anchored(watch: Watch) -> Stage:
    steps = watch.steps

    def residual_after(count: int) -> tuple[Array, float]:
        iterate, moved = watch.look_after(count)
        return moved, math.sqrt(steps.across(_square_between, None, iterate, moved, steps.roots))

    steps.anchor_at(None)
    first, last, began = residual_after(1)[1], math.inf, watch.taken
    while True:
        move, now = residual_after(max(LEAST_LOOK * steps.patience, int(LOOK_SHARE * (watch.taken - began))))
        watch.consider(move, now)
        yield
        is_long = watch.taken - began >= LONGEST_STAGE * watch.taken
        if now <= SUFFICIENT * first or last < now <= NECESSARY * first or is_long:
            return move, now / (first or 1.0)
        last = now


def _educated(watch: Watch, basis: Array, settings: Settings) -> Stage:
    """The safeguard is left out: a run is nonexpansive only in a norm that would cost a product each time."""
    steps, began, norms = watch.steps, watch.taken, []
    length = max(LEAST_RUN * steps.patience, int(RUN_SHARE * watch.taken))
    run = Run(watch, length, basis)
    proposer = directions(settings, MOST_RUNS, 1.0, SERIAL)
    scheme = replace(settings.scheme(1.0), max_backtracks=0, safeguard=False)
    for step in supermann(run, np.zeros(MOST_RUNS), proposer, scheme):
        norms.append(step.norm)
        watch.consider(run.end, step.norm / length, step.kind)
        yield
        is_long = len(norms) > LEAST_RUNS and watch.taken - began >= LONGEST_STAGE * watch.taken
        if is_long or run.evaluations + 2 > MOST_RUNS:  # a step that fails takes two
            break
    return run.end, norms[-1] / (norms[0] or 1.0) if len(norms) > FAIR_TRIAL else 0.0
