"""The conic-data API. It checks the caller's data, and keeps what one solve can leave to the next."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import fields
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from superscs._counts import Counts
from superscs._files import check_writable, write_atomically
from superscs._loading import load
from superscs._public import public
from superscs._stored import SOLVER_VERSION, solver_state
from superscs._threads import workers_for
from superscs._types import Vector
from superscs.derivative.answers import Answer, Lineariser
from superscs.derivative.doubts import warn_of
from superscs.derivative.patterns import Patterns
from superscs.driver import solve as driver
from superscs.driver.context import Context
from superscs.driver.setup import Setup, set_up
from superscs.linalg.csr import Csr
from superscs.problem import matrices
from superscs.problem.archive import archive
from superscs.problem.checks import check_problem, check_update, impossible_row
from superscs.problem.cone_dict import cone_dict, read_cone
from superscs.problem.integrality import Integrality, check_entries, has_integers, integrality_of
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED, Result
from superscs.settings import (
    DEFAULTS,
    SETUP_SETTINGS,
    TOLERANCE_OF_CVXPY,
    TOLERANCE_OF_SCS,
    Settings,
    checked,
    translate,
)
from superscs.vertex.scope import check_linear


@public
class Solver:
    """Solves min x'Px/2 + c'x subject to Ax + s = b with s in a cone, again and again as data change.

    `data` holds A, b and c, and may hold P, and the indices of `integers`. `cone` holds the cones' sizes under the
    keys of scs.
    """

    derivative_residual = math.nan
    """The relative residual of the last call to `derivative` or `adjoint`."""

    _is_modelled = False  # whether the data come from CVXPY, which has passed P as convex
    _problem: ConeProgram
    _integrality: Integrality | None
    _patterns: Patterns

    def __init__(self, data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> None:
        began = perf_counter()
        self._prepare(checked(settings))
        problem = check_problem(data, cone, self._is_modelled)
        self._integrality = integrality_of(data, problem)
        self._adopt(problem, self._settings, began)
        self._patterns = self._patterns.after(data.get("A"), data.get("P"), len(self._problem.c))

    def _prepare(self, settings: Settings) -> None:
        self._settings = settings
        self._workers = workers_for(settings.threads)
        self._lock = threading.RLock()
        self._integrality = None
        self._setup: Setup | None = None
        self._setup_seconds = 0.0  # since the last solve
        self._counts: Counts | None = None  # of the solve that is running

        self._last: Point | None = None
        self._last_x: Vector | None = None  # with integer variables
        self._vertices: Any = None  # their finder, which holds the last basis

        self._patterns = Patterns()
        self._answer: Answer | str = "solve has not been called"  # or why there is none
        self._lineariser = Lineariser(settings, self._workers, self._lock)

    def solve(self, warm_start: bool = True, x: Any = None, y: Any = None, s: Any = None) -> Result:
        """Solve, starting from x, y and s where they are given, and else from the last answer.

        With integer variables only their entries of x count, and those that are NaN are left open.
        """
        if self._integrality is not None:
            with self._lock, self._workers:
                return self._search(self._integrality, warm_start, x)
        with self._lock:
            start = driver.starting_point(self._problem, x, y, s, self._last) if warm_start else None
            self._answer = "the last solve was interrupted"
            self._lineariser.forget()
            result = self._solve(start, warm_start)
            point, info = driver.point_of(result), result.info
            self._last = point if is_a_start(result) else None
            if self._setup and info.status_val in (SOLVED, SOLVED_INACCURATE):
                self._answer = Answer(self._setup.presolved, self._patterns, point, self._lineariser)
            else:
                self._answer = f"the last solve ended as {info.status}"
            return result

    def update(self, b: Any = None, c: Any = None, *, A: Any = None, P: Any = None, **settings: Any) -> None:
        """Change data or settings. If any of them is refused, nothing changes.

        The analysis of A and P is kept as long as their patterns stay the same.
        """
        with self._lock:
            began, changed = perf_counter(), self._settings
            if settings:
                changes = translate(settings)
                for name in sorted(SETUP_SETTINGS & set(changes)):
                    if changes[name] != getattr(changed, name):
                        raise ValueError(f"{name} is fixed at set-up: make a new Solver to change it")
                changed = changed.changed(changes)
            if A is None and P is None and b is None and c is None:
                if changed.vertex:
                    check_linear(self._problem)
            else:
                self._adopt(check_update(self._problem, A, P, b, c, self._is_modelled), changed, began)
                self._patterns = self._patterns.after(A, P, len(self._problem.c))
                self._answer = "the data were updated after the last solve"
            self._settings = self._lineariser.settings = changed

    def derivative(
        self, dA: Any = None, db: Any = None, dc: Any = None, dP: Any = None, *, mu: float = 0.0
    ) -> tuple[Vector, Vector, Vector]:
        """The change (dx, dy, ds) of the last solution, to first order, for this change of the data.

        With mu > 0 it is that of the point on the central path, which is smooth in the data.
        """
        change, check = self._differentiable().derivative(dA, db, dc, dP, mu, strict=True)
        self.derivative_residual = check.residual
        warn_of([check], 2)
        return change

    def adjoint(
        self, dx: Any = None, dy: Any = None, ds: Any = None, *, mu: float = 0.0
    ) -> tuple[Any, Vector, Vector, Any]:
        """The gradient (dA, db, dc, dP) of dx'x + dy'y + ds's. dA and dP have the patterns of A and P."""
        answer = self._differentiable()
        gradient, check = answer.gradient(dx, dy, ds, mu, strict=True)
        self.derivative_residual = check.residual
        warn_of([check], 2)
        return answer.in_callers_forms(gradient)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that no private class is part of the format."""
        problem, names = self._problem, {field.name for field in fields(Settings)} - {"write_data_filename"}
        state = {
            "version": SOLVER_VERSION,
            "A": problem.A.to_scipy() if isinstance(problem.A, Csr) else problem.A.operator,
            "P": problem.P.to_scipy(),
            "b": problem.b,
            "c": problem.c,
            "cone": cone_dict(problem.layout),
            "settings": {name: value for name, value in vars(self._settings).items() if name in names},
            "last": self._last and tuple(self._last),
            "patterns": (*self._patterns[:2], self._patterns.P and self._patterns.P.to_scipy()),
            "integers": None,
        }
        if self._integrality is not None:
            state |= {"integers": self._integrality.columns, "offset": self._integrality.offset, "x": self._last_x}
        return state

    def __setstate__(self, stored: Any) -> None:
        state = solver_state(stored)
        self._prepare(DEFAULTS.changed(state["settings"]))
        self._last = state["last"] and Point(*state["last"])
        if state["integers"] is not None:
            self._integrality, self._last_x = Integrality(state["integers"], state["offset"]), state["x"]
        A_form, P_form, given_P = state["patterns"]
        self._patterns = Patterns(A_form, P_form, None if given_P is None else Csr.from_scipy(given_P))

        A = matrices.constraint_matrix(state["A"], state["A"].shape)
        problem = ConeProgram(A, Csr.from_scipy(state["P"]), state["b"], state["c"], read_cone(state["cone"]))
        self._adopt(problem, self._settings, perf_counter())

    def _adopt(self, problem: ConeProgram, settings: Settings, began: float) -> None:
        """Take checked data, and set them up unless a search will do that for itself."""
        if self._integrality is not None:
            check_entries(problem)
        if settings.vertex:
            check_linear(problem)
        if settings.write_data_filename is not None:
            write_atomically(settings.write_data_filename, archive(problem, self._integrality))
        setup, previous = None, self._setup
        self._lineariser.forget()
        if self._integrality is None and impossible_row(problem) is None:
            with driver.scope(problem, settings, self._workers):
                try:
                    setup = set_up(problem, settings, self._workers, previous, self._deadline(settings, began))
                except BaseException:
                    if previous:  # its methods may already hold the refused data
                        self._setup = self._lineariser.setup = Setup(previous.presolved, self._settings, previous)
                    raise
        self._problem, self._setup, self._lineariser.setup = problem, setup, setup
        self._setup_seconds += perf_counter() - began

    def _deadline(self, settings: Settings, now: float) -> float:
        return now - self._setup_seconds + (settings.time_limit_secs or math.inf)

    def _begin(self) -> tuple[float, Counts, float]:
        """For a solve: the tolerance that stands in for one that is not set, its counts, and its time in set-up."""
        self._counts = Counts(self._deadline(self._settings, perf_counter()))
        setup_seconds, self._setup_seconds = self._setup_seconds, 0.0
        return TOLERANCE_OF_CVXPY if self._is_modelled else TOLERANCE_OF_SCS, self._counts, setup_seconds

    def _solve(self, start: Point | None, may_restart: bool) -> Result:
        context = Context(self._settings, *self._begin())
        solve = partial(driver.solve, self._problem, self._setup, start, context)
        with driver.scope(self._problem, self._settings, self._workers):
            try:
                if not (self._settings.vertex and self._setup):
                    return solve()
                self._vertices = self._vertices or load("superscs.vertex.finder").Finder()
                return self._vertices.solve(self._setup.presolved, context, may_restart, solve)
            except BaseException:
                self._last = context.best_point() or self._last
                raise

    def _search(self, integrality: Integrality, warm_start: bool, x: Any) -> Result:
        from superscs.integer import run  # only data that list integer variables load that package
        from superscs.integer.continuous import Shared

        if self._settings.log_csv_filename is not None:
            check_writable(self._settings.log_csv_filename)
        start = self._last_x if x is None else matrices.vector("x", x, len(self._problem.c))
        usual_tolerance, counts, setup_seconds = self._begin()
        shared = Shared(self._settings, usual_tolerance, self._workers, counts)
        result = run.solve(self._problem, integrality, shared, start if warm_start else None, setup_seconds)
        if result.info.status_val != UNBOUNDED and np.isfinite(result.x).all():
            if self._settings.vertex and result.info.limit not in ("time_limit_secs", "interrupt"):
                context = Context(shared.quiet(), usual_tolerance, counts)
                load("superscs.vertex.finder").at_fixed_integers(self._problem, integrality, result, context)
            self._last_x = result.x.copy()
        return result

    def _abandon(self) -> None:
        """From another thread: let a solve that is running end as if its time were up."""
        if self._counts:
            self._counts.deadline = -math.inf

    def _answer_at(self, point: Point) -> Answer:
        """For derivatives at a solution that was found earlier, for the same data."""
        assert self._setup
        self._lineariser.forget()
        return Answer(self._setup.presolved, self._patterns, point, self._lineariser)

    def _differentiable(self) -> Answer:
        if self._integrality is not None:
            raise ValueError("a problem with integer variables has no derivative")
        return answer_of(self._answer)


def solve(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Result:
    """Solve min x'Px/2 + c'x subject to Ax + s = b with s in a cone.

    `data` holds A, b and c. It may hold P, the indices of `integers`, and a warm start x, y and s.
    """
    known = checked(settings)
    if has_integers(data) or known.vertex or known.write_data_filename is not None:
        return Solver(data, cone, **settings).solve(x=data.get("x"), y=data.get("y"), s=data.get("s"))
    return driver.solve_data(data, cone, known)


def modelled_solver(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Solver:
    """A solver for data that CVXPY has compiled."""
    solver = Solver.__new__(Solver)
    solver._is_modelled = True
    Solver.__init__(solver, data, cone, **settings)
    return solver


MakeSolver = Callable[..., Solver]  # the class, or `modelled_solver`


def answer_of(found: Answer | str) -> Answer:
    if isinstance(found, str):
        raise ValueError(f"there is no solution to differentiate: {found}")
    return found


def is_a_start(result: Result) -> bool:
    """Whether the next solve should start here. A point that the path has discredited could pass on its own."""
    status = result.info.status_val
    return status == SOLVED or (status not in (INFEASIBLE, UNBOUNDED) and result.info.limit is not None)
