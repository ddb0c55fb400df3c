"""A solver of continuous problems, which keeps its analysis as the data change."""

import importlib
import math
import threading
from collections.abc import Mapping
from dataclasses import fields
from time import perf_counter
from typing import Any

import numpy as np

from superscs._counts import Counts
from superscs._files import check_writable, write_atomically
from superscs._threads import Workers, available_cores
from superscs._types import Vector
from superscs.conic.derivative.answers import Answer, Workshop
from superscs.conic.derivative.doubts import warn_of
from superscs.conic.derivative.patterns import Patterns
from superscs.conic.problem import matrices
from superscs.conic.problem.archive import archive
from superscs.conic.problem.checks import check_cone, check_problem, check_update, impossible_row
from superscs.conic.problem.program import INFINITE, ConeProgram, Point
from superscs.conic.reductions.model import Model
from superscs.conic.reductions.rules import OPTIONAL
from superscs.conic.result.records import INFEASIBLE, SOLVED, SOLVED_INACCURATE, UNBOUNDED, Result
from superscs.conic.run import Run
from superscs.conic.settings import DEFAULTS, SETUP_SETTINGS, Settings, translate
from superscs.conic.stages.plan import Plan
from superscs.linsys._csr import Csr

PICKLE_VERSION = 2


class ContinuousSolver:
    _USUAL_TOLERANCE = 1e-4  # that of scs
    _MODELLED = False
    _patterns: Patterns
    derivative_residual = math.nan  # relative, of the last call to `derivative` or `adjoint`

    def __init__(self, data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> None:
        began = perf_counter()
        self._prepare(DEFAULTS.changed(translate(settings)), None)
        with self._workers:
            self._adopt(self._checked(data, cone), self._settings, began)
        self._patterns = self._patterns.after(data.get("A"), data.get("P"), len(self._problem.c))

    def _checked(self, data: Mapping[str, Any], cone: Mapping[str, Any]) -> ConeProgram:
        problem: ConeProgram = check_problem(data, cone, self._MODELLED)
        return problem

    def _prepare(self, settings: Settings, last: Point | None) -> None:
        self._settings, self._last, self._setup = settings, last, 0.0
        self._workers, self._lock = Workers(settings.threads or available_cores()), threading.RLock()
        self._plan: Plan | None = None
        self._counts: Counts | None = None
        self._patterns = Patterns()
        self._answer: Answer | str = "solve has not been called"  # or why there is none
        self._workshop = Workshop(settings, self._workers, self._lock)

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that no private class is part of the format."""
        problem, names = self._problem, {field.name for field in fields(Settings)} - {"write_data_filename"}
        return {
            "version": PICKLE_VERSION,
            "A": problem.A.to_scipy() if isinstance(problem.A, Csr) else problem.A.operator,
            "P": problem.P.to_scipy(),
            "b": problem.b,
            "c": problem.c,
            "cone": problem.layout.as_dict(),
            "settings": {name: value for name, value in vars(self._settings).items() if name in names},
            "last": self._last and tuple(self._last),
            "patterns": (*self._patterns[:2], self._patterns.P and self._patterns.P.to_scipy()),
        }

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, tuple):  # version 1
            problem, settings, last = state
        else:
            A = matrices.constraint_matrix(state["A"], state["A"].shape)
            problem = ConeProgram(A, Csr.from_scipy(state["P"]), state["b"], state["c"], check_cone(state["cone"]))
            settings, last = DEFAULTS.changed(state["settings"]), state["last"] and Point(*state["last"])
        self._prepare(settings, last)
        A_form, P_form, P = (
            ("csc_array", "csc_array", problem.P.to_scipy()) if isinstance(state, tuple) else state["patterns"]
        )
        self._patterns = Patterns(A_form, P_form, None if P is None else Csr.from_scipy(P))
        with self._workers:
            self._adopt(problem, settings, perf_counter())

    def solve(self, warm_start: bool = True, x: Any = None, y: Any = None, s: Any = None) -> Result:
        """Solve, starting from x, y and s where they are given, and else from the last answer."""
        with self._lock, self._workers:
            start = self._start(x, y, s) if warm_start else None
            self._answer = "the last solve was interrupted"
            self._workshop.forget()
            result = self._solve(start)
            point, info = Point(result.x.copy(), result.y.copy(), result.s.copy()), result.info
            self._last = point if is_a_start(result) else None
            if self._plan and info.status_val in (SOLVED, SOLVED_INACCURATE):
                self._answer = Answer(self._plan.model, self._patterns, point, self._workshop)
            else:
                self._answer = f"the last solve ended as {info.status}"
            return result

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

    def _differentiable(self) -> Answer:
        return answer_of(self._answer)

    def _solve(self, start: Point | None) -> Result:
        settings = self._settings
        if settings.log_csv_filename is not None:
            check_writable(settings.log_csv_filename)
        run, self._setup = Run(settings, settings.tolerances(self._USUAL_TOLERANCE), self._setup), 0.0
        self._counts = run.counts
        try:
            return run.solve(self._problem, self._plan, start)
        except BaseException:
            self._last = run.search.best_point() or self._last
            raise

    def _abandon(self) -> None:
        """From another thread: let a solve that is running end as if its time were up."""
        if self._counts:
            self._counts.deadline = -math.inf

    def update(self, b: Any = None, c: Any = None, *, A: Any = None, P: Any = None, **settings: Any) -> None:
        """Change data or settings. If any of them is refused, nothing changes.

        The analysis of A and P is kept as long as their patterns stay the same.
        """
        with self._lock, self._workers:
            began, changed = perf_counter(), self._settings
            if settings:
                changes = translate(settings)
                for name in sorted(SETUP_SETTINGS & set(changes)):
                    if changes[name] != getattr(changed, name):
                        raise ValueError(f"{name} is fixed at set-up: make a new Solver to change it")
                changed = changed.changed(changes)
            if not (A is None and P is None and b is None and c is None):
                self._adopt(check_update(self._problem, A, P, b, c, self._MODELLED), changed, began)
                self._patterns = self._patterns.after(A, P, len(self._problem.c))
                self._answer = "the data were updated after the last solve"
            self._settings = self._workshop.settings = changed

    def _adopt(self, problem: ConeProgram, settings: Settings, began: float) -> None:
        deadline = began - self._setup + (settings.time_limit_secs or math.inf)
        if settings.write_data_filename is not None:
            write_atomically(settings.write_data_filename, archive(problem))
        plan, previous = None, self._plan
        self._workshop.forget()
        if impossible_row(problem) is None:
            try:
                omitted = frozenset() if settings.presolve else OPTIONAL
                model = Model(problem, settings.normalize, self._workers, previous.model if previous else None, omitted)
                plan = Plan(model, settings, previous, deadline)
            except BaseException:
                if previous:  # its stages may already hold the refused data
                    self._plan = self._workshop.plan = Plan(previous.model, self._settings, previous)
                raise
        self._problem, self._plan, self._workshop.plan = problem, plan, plan
        self._setup += perf_counter() - began

    def _start(self, x: Any, y: Any, s: Any) -> Point | None:
        if x is None and y is None and s is None and self._last is None:
            return None
        m, n = len(self._problem.b), len(self._problem.c)
        last, parts = self._last or Point(np.zeros(n), np.zeros(m), np.zeros(m)), []
        for name, given, kept in zip("xys", (x, y, s), (last.x, last.y, last.s)):
            part: Any = kept if given is None else matrices.vector(name, given, len(kept))
            is_finite = matrices.first_beyond(part, INFINITE / 2) < 0
            parts.append(part if is_finite else np.where(abs(part) < INFINITE, part, 0.0))
        return Point(parts[0], parts[1], parts[2])


class ModelledSolver(ContinuousSolver):
    """For data from CVXPY."""

    _USUAL_TOLERANCE = 1e-5  # what CVXPY asks of SCS
    _MODELLED = True


def answer_of(found: Answer | str) -> Answer:
    if isinstance(found, str):
        raise ValueError(f"there is no solution to differentiate: {found}")
    return found


def is_a_start(result: Result) -> bool:
    """Whether the next solve should start here. A point that the path has discredited could pass on its own."""
    status = result.info.status_val
    return status == SOLVED or (status not in (INFEASIBLE, UNBOUNDED) and result.info.limit is not None)


def solve(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Result:
    began, solver = perf_counter(), ContinuousSolver.__new__(ContinuousSolver)
    solver._prepare(DEFAULTS.changed(translate(settings)), None)
    with solver._workers:  # once for both halves, as it takes a tenth of a small solve
        solver._adopt(check_problem(data, cone), solver._settings, began)
        return solver._solve(solver._start(data.get("x"), data.get("y"), data.get("s")))


def __getattr__(name: str) -> Any:
    """Pickles of versions 1 and 2 look for the public Solver here."""
    if name == "Solver":
        return importlib.import_module("superscs").Solver
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
