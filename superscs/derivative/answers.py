"""Differentiate a solver's answers, the last or earlier ones, in the forms in which the caller gave the data."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from threading import RLock
from typing import Any, NamedTuple

import numpy as np

from superscs._threads import Workers
from superscs._types import Vector
from superscs.derivative.doubts import UNMET, Check
from superscs.derivative.idle_bounds import with_bounds_nearer
from superscs.derivative.moves import Move, Units, any_move
from superscs.derivative.neighbours import Finding, Missing, Neighbours, Question, Value, differences
from superscs.derivative.paths import closer_solution, with_spread_multipliers
from superscs.derivative.patterns import Patterns
from superscs.derivative.sensitivity import Change, Gradient, Sensitivity
from superscs.driver import solve as driver
from superscs.driver.context import Context
from superscs.driver.setup import Setup, set_up
from superscs.linalg.csr import Csr
from superscs.presolve.far_bounds import far_bounds
from superscs.presolve.presolved import Presolved
from superscs.presolve.reduction import Rule
from superscs.presolve.rules import UNFIT_FOR_DERIVATIVES
from superscs.problem import matrices
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.settings import DEFAULTS, TOLERANCE_OF_CVXPY, Settings

AFRESH = {  # the settings that the solves of neighbours do not take over
    **dict.fromkeys(("eps_abs", "eps_rel", "callback", "log_csv_filename")),
    **{"verbose": False, "record_history": False, "max_iters": DEFAULTS.max_iters},
}


class Lineariser:
    """Where one solver's answers are linearised, one at a time. It borrows the solver's `setup` if that fits."""

    setup: Setup | None = None
    _own_setup: Setup | None = None
    _last: tuple[Point, Sensitivity] | None = None

    def __init__(self, settings: Settings, workers: Workers, lock: RLock) -> None:
        self.settings, self._workers, self._lock = settings, workers, lock

    def forget(self) -> None:
        """The solver is about to use its factors, or to change its data."""
        self._last = None

    @contextmanager
    def sensitivity(self, answer: "Answer", mu: float) -> Iterator[Sensitivity]:
        with self._lock, self._workers:
            if self._last is None or self._last[0] is not answer.point or self._last[1].mu != mu:
                if not (isinstance(mu, (float, numbers.Real)) and 0 <= mu < math.inf):
                    raise ValueError(f"mu must be a number from 0 up, not {mu!r}")
                self._last = None
                self._last = answer.point, self._linearised(answer, float(mu))
            yield self._last[1]

    def _linearised(self, answer: "Answer", mu: float) -> Sensitivity:
        presolved, point = self._presolved_for(answer, bool(mu))
        setup = self._setup_for(presolved)
        if not mu and setup.factored():
            point = with_spread_multipliers(presolved, point)
        x = answer.point.x
        found = Sensitivity(setup, point, mu, x, self.settings)
        if mu or found.conditioning.is_exact or (closer := closer_solution(presolved)) is None:
            return found
        return Sensitivity(setup, closer, mu, np.where(x == point.x, closer.x, x), self.settings)

    def neighbour(self, answer: "Answer", units: Units, move: Move, share: float, closely: bool) -> "Moved | Missing":
        """After a move by this share of the data's terms, if that leaves a solution. `closely` asks for all digits."""
        step = share / (move.share(answer.presolved.problem, units, answer.point) or 1.0)
        settings = self.settings.changed(AFRESH)
        problem = move.applied_to(answer.presolved.problem, step)
        other = Lineariser(settings, self._workers, self._lock)
        other.setup = set_up(problem, settings, self._workers, omitted=answer.presolved.omitted)
        point = closer_solution(other.setup.presolved) if closely else None
        if point is None:
            result = driver.solve(problem, other.setup, None, Context(settings, TOLERANCE_OF_CVXPY))
            if result.info.status_val != SOLVED:
                return Missing.NO_SOLUTION if result.info.status_val in (INFEASIBLE, UNBOUNDED) else Missing.UNDECIDED
            point = Point(result.x, result.y, result.s)
        return Moved(Answer(other.setup.presolved, answer.patterns, point, other), step)

    def _presolved_for(self, answer: "Answer", is_smoothed: bool) -> tuple[Presolved, Point]:
        """One with only such reductions as hold for all nearby data, in units that suit the solution."""
        presolved, point, omitted = answer.presolved, answer.point, UNFIT_FOR_DERIVATIVES
        if presolved.far_bounds is not None and presolved.far_bounds.are_broken_by(2 * point.x):
            omitted |= {far_bounds}
        if not omitted.isdisjoint(presolved.chain.applied):
            presolved = self._presolve(presolved.problem, omitted)
        if not is_smoothed and (nearer := with_bounds_nearer(presolved, point)):
            return self._presolve(nearer[0], omitted), nearer[1]
        return presolved, point

    def _presolve(self, problem: ConeProgram, omitted: frozenset[Rule]) -> Presolved:
        previous = self._own_setup.presolved if self._own_setup else None
        return Presolved(problem, self.settings.normalize, self._workers, previous, omitted)

    def _setup_for(self, presolved: Presolved) -> Setup:
        if self.setup is not None and self.setup.presolved is presolved:
            return self.setup
        self._own_setup = Setup(presolved, self.settings, self._own_setup, -math.inf)
        return self._own_setup


class Moved:
    """The answer for data that have moved by a step."""

    def __init__(self, answer: "Answer", step: float) -> None:
        self._answer, self.point, self.step = answer, answer.point, step

    @property
    def sensitivity(self) -> Sensitivity:
        with self._answer.lineariser.sensitivity(self._answer, 0.0) as found:
            return found


class Answer(NamedTuple):
    """A solution, with all that its derivatives need. Later solves and updates leave it as it is.

    Unless a method is `strict`, a change that is not finite gives NaN, as a scaled loss in PyTorch expects.
    """

    presolved: Presolved
    patterns: Patterns
    point: Point
    lineariser: Lineariser

    def move(self, dA: Any, db: Any, dc: Any, dP: Any, strict: bool = False) -> Move:
        m, n = len(self.point.y), len(self.point.x)
        dA = None if dA is None else matrices.matrix("dA", dA, (m, n))
        dP = None if dP is None else self.patterns.read_dP(dP, n)
        return Move(dA, _change("db", db, m, strict), _change("dc", dc, n, strict), dP)

    def derivative(
        self, dA: Any, db: Any, dc: Any, dP: Any, mu: float, strict: bool = False, watched: Any = slice(None)
    ) -> tuple[Change, Check]:
        """`watched` are the entries of x that must be unique."""
        move = self.move(dA, db, dc, dP, strict)
        with self.lineariser.sensitivity(self, mu) as here:
            change, check = here.forward(move, watched)
            if mu or not check.doubts():
                return change, check
            weights = np.zeros(len(self.point.x))
            weights[watched] = ((2 + np.cos(np.arange(len(weights)))) / self._units())[watched]
            question = Question(
                lambda there: there.forward(move, watched),
                move,
                lambda found: found.x[watched, None],
                lambda point: point.x[watched],
                Move(None, np.zeros(len(move.b)), weights, None),
                from_differences=differences,
            )
            return self._settled(here, question, change, check)

    def gradient(
        self, dx: Any, dy: Any, ds: Any, mu: float, strict: bool = False, probe: Callable[[], Move] | None = None
    ) -> tuple[Gradient, Check]:
        """`probe` gives a move of all that the gradient is wanted for, if that is not all of the data.

        Where multipliers are not unique, only the forward pass along it shows whether the gradient depends on them.
        """
        m, n = len(self.point.y), len(self.point.x)
        dx, dy = _change("dx", dx, n, strict), _change("dy", dy, m, strict)
        ds = None if ds is None else _change("ds", ds, m, strict)
        with self.lineariser.sensitivity(self, mu) as here:
            gradient, check = here.backward(dx, dy, ds)
            if mu or not (check.doubts() or here.has_free_multipliers(of_equalities=probe is not None)):
                return gradient, check
            if not isinstance(self.presolved.problem.A, Csr):
                return gradient, check
            move = probe() if probe else any_move(self.presolved.problem, here.units, self.point)
            unmet = here.forward(move, [])[1].unmet
            if not (check.doubts() or unmet > UNMET):
                return gradient, check

            def observed(point: Point) -> Vector:
                of_slacks = 0.0 if ds is None else ds[ds != 0] @ point.s[ds != 0]
                return np.array([dx @ point.x + dy @ point.y + of_slacks])

            question = Question(
                lambda there: there.backward(dx, dy, ds),
                move,
                lambda found: found.terms_along(move)[None],
                observed,
                Move(None, dy, -dx, None),
                rests_on_multipliers=unmet > UNMET,
            )
            if probe:  # else the move is only ours, and no doubt of it is the caller's
                check = check._replace(unmet=max(check.unmet, unmet))
            return self._settled(here, question, gradient, check)

    def _units(self) -> Vector:
        return np.where(self.point.x != 0, abs(self.point.x), 1.0)

    def _settled(self, here: Sensitivity, question: Question[Value], value: Value, check: Check) -> tuple[Value, Check]:
        finding = Finding.OPEN
        if isinstance(self.presolved.problem.A, Csr) and all(np.isfinite(part).all() for part in value):
            neighbours = Neighbours(self.point, here, partial(self.lineariser.neighbour, self, here.units))
            finding, value = neighbours.settle(question, value, check)
        if finding is Finding.CONFIRMED:
            return value, Check(check.residual, 0.0, 0.0, 0.0, 0.0)
        if finding is Finding.REFUTED:
            check = check._replace(error=math.inf)
        may_be_wrong = finding is not Finding.NO_DERIVATIVE and (
            check.is_rough or (check.is_loose and not here.conditioning.is_sharp)
        )
        return value, check._replace(is_refused=may_be_wrong and not self.lineariser.settings.rough_derivatives)

    def in_callers_forms(self, gradient: Gradient, with_P: bool = True) -> tuple[Any, Vector, Vector, Any]:
        dP = self.patterns.dP(gradient) if with_P else None
        return self.patterns.dA(gradient, self.presolved.problem.A), gradient.b, gradient.c, dP


def _change(name: str, given: Any, size: int, strict: bool) -> Vector:
    """None and 0 stand for no change."""
    if given is None or (not isinstance(given, np.ndarray) and np.isscalar(given) and given == 0):
        return np.zeros(size)
    vector: Vector = matrices.vector(name, given, size)
    if strict and (at := matrices.first_beyond(vector)) >= 0:
        raise ValueError(f"{name}[{at}] is {vector[at]}")
    return vector
