"""The conic-data API."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from superscs._files import check_writable
from superscs._threads import Workers, available_cores
from superscs.conic import matrices
from superscs.conic.model import Model
from superscs.conic.plan import Plan
from superscs.conic.presolve import impossible_row
from superscs.conic.problem import INFINITE, Point, Problem, check_problem
from superscs.conic.result import INFEASIBLE, UNBOUNDED, Result
from superscs.conic.run import Run
from superscs.conic.settings import SETUP_SETTINGS, Settings, translate
from superscs.io.npz import save_problem


class Solver:
    """Solves min x'Px/2 + c'x subject to Ax + s = b with s in a cone, again and again as data change.

    `data` holds A, b and c, and may hold P. `cone` holds the cones' sizes under the keys of scs.
    """

    def __init__(self, data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> None:
        self._prepare(Settings(**translate(settings)), None)
        with self._setting_up():
            self._adopt(check_problem(data, cone), self._settings)

    def _prepare(self, settings: Settings, last: Point | None) -> None:
        self._settings, self._last, self._setup = settings, last, 0.0
        self._workers, self._lock = Workers(settings.threads or available_cores()), threading.RLock()
        self._plan: Plan | None = None

    def __getstate__(self) -> tuple[Problem, Settings, Point | None]:
        return self._problem, replace(self._settings, write_data_filename=None), self._last

    def __setstate__(self, state: tuple[Problem, Settings, Point | None]) -> None:
        self._prepare(*state[1:])
        with self._setting_up():
            self._adopt(state[0], self._settings)

    def solve(self, warm_start: bool = True, x: Any = None, y: Any = None, s: Any = None) -> Result:
        """Solve, starting from x, y and s where they are given, and else from the last answer."""
        with self._working():
            start = self._start(x, y, s) if warm_start else None
            if self._settings.log_csv_filename is not None:
                check_writable(self._settings.log_csv_filename)
            plan, run, self._setup = self._plan, Run(self._settings, self._setup), 0.0
            try:
                result = run.solve(self._problem, plan, plan.model.enter(start) if plan and start else None)
            except BaseException:
                if plan and run.judge and (best := run.judge.best_solution()):
                    self._last = plan.model.leave(best)[1]
                raise
            has_point = result.info.status_val not in (INFEASIBLE, UNBOUNDED)
            self._last = Point(result.x.copy(), result.y.copy(), result.s.copy()) if has_point else None
            return result

    def update(self, b: Any = None, c: Any = None, *, A: Any = None, P: Any = None, **settings: Any) -> None:
        """Change data or settings. If any of them is refused, nothing changes.

        The analysis of A and P is kept as long as their patterns stay the same.
        """
        with self._setting_up():
            changes = translate(settings)
            for name in sorted(SETUP_SETTINGS & set(changes)):
                if changes[name] != getattr(self._settings, name):
                    raise ValueError(f"{name} is fixed at set-up: make a new Solver to change it")
            changed = replace(self._settings, **changes) if changes else self._settings
            if any(value is not None for value in (A, P, b, c)):
                self._adopt(self._problem.updated(A, P, b, c), changed)
            self._settings = changed

    def _adopt(self, problem: Problem, settings: Settings) -> None:
        deadline = self._began - self._setup + (settings.time_limit_secs or math.inf)
        if settings.write_data_filename is not None:
            save_problem(settings.write_data_filename, problem)
        plan, previous = None, self._plan
        if impossible_row(problem) is None:
            try:
                model = Model(problem, settings.normalize, self._workers, previous.model if previous else None)
                plan = Plan(model, settings, previous, deadline)
            except BaseException:
                if previous:  # its stages may already hold the refused data
                    self._plan = Plan(previous.model, self._settings, previous)
                raise
        self._problem, self._plan = problem, plan

    def _start(self, x: Any, y: Any, s: Any) -> Point | None:
        if x is None and y is None and s is None and self._last is None:
            return None
        m, n = len(self._problem.b), len(self._problem.c)
        last, parts = self._last or Point(np.zeros(n), np.zeros(m), np.zeros(m)), []
        for name, given, kept in zip("xys", (x, y, s), last[:3]):
            part = kept if given is None else matrices.vector(name, given, np.size(kept))
            parts.append(np.where(abs(part) < INFINITE, part, 0.0))
        return Point(parts[0], parts[1], parts[2])

    @contextmanager
    def _working(self) -> Iterator[None]:
        with self._lock, self._workers.running(), np.errstate(all="ignore"):
            yield

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        with self._working():
            self._began = perf_counter()
            yield
            self._setup += perf_counter() - self._began


def solve(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Result:
    """Solve min x'Px/2 + c'x subject to Ax + s = b with s in a cone.

    `data` holds A, b and c, and may hold P and a warm start x, y and s.
    """
    return Solver(data, cone, **settings).solve(x=data.get("x"), y=data.get("y"), s=data.get("s"))
