"""Serve the calls of `problem.solve` that name no solver, or one that we are to replace.

CVXPY has no setting for this. Its `Problem._solve` is wrapped, which leaves its tables of solvers as they are. So a
library that asks for another solver's data still gets that solver's, and no cached compilation outlives an undo.
"""

import functools
import threading
from collections.abc import Iterable
from typing import Any, ClassVar

import cvxpy

from cvxpy_plugin._interface import NAME
from cvxpy_plugin._options import for_unnamed
from superscs._checks import choice
from superscs._dialects import DIALECTS


class Default:
    """In force until `undo`, or the end of a `with`. Several may be in force, and end in any order."""

    _in_force: ClassVar[list["Default"]] = []
    _lock = threading.Lock()

    def __init__(self, replace: Iterable[str] | str) -> None:
        known = choice({name.lower(): name for name in DIALECTS})
        self._replaced = {known("replace", name) for name in ([replace] if isinstance(replace, str) else replace)}
        with self._lock:
            if not getattr(cvxpy.Problem._solve, "serves_superscs", False):
                cvxpy.Problem._solve = _serving(cvxpy.Problem._solve)
            self._in_force.append(self)

    def undo(self) -> None:
        with self._lock:
            if self in self._in_force:
                self._in_force.remove(self)
            if not self._in_force and getattr(cvxpy.Problem._solve, "serves_superscs", False):
                cvxpy.Problem._solve = cvxpy.Problem._solve.__wrapped__

    def __enter__(self) -> "Default":
        return self

    def __exit__(self, *error: Any) -> None:
        self.undo()


def _serving(usual: Any) -> Any:
    @functools.wraps(usual)
    def solve(problem: Any, solver: Any = None, *arguments: Any, **options: Any) -> Any:
        in_force = list(Default._in_force)
        if in_force and not (options.get("requires_grad") or options.get("nlp")):
            translate = None
            if solver is None and not _is_linear_with_integers(problem):
                translate = for_unnamed
            elif isinstance(solver, str) and any(solver.upper() in one._replaced for one in in_force):
                translate = DIALECTS[solver.upper()].translate
            if translate:
                is_bisected = options.get("qcp") and not problem.is_dcp()  # the options are then the bisection's
                solver, options = NAME, options if is_bisected else translate(options)
        return usual(problem, solver, *arguments, **options)

    solve.serves_superscs = True  # type: ignore[attr-defined]
    return solve


def _is_linear_with_integers(problem: Any) -> bool:
    return bool(problem.is_mixed_integer() and problem.is_qp() and problem.objective.expr.is_pwl())
