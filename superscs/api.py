"""The conic-data API. Only data that list integer variables load the package for them."""

import math
from collections.abc import Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from superscs._counts import Counts
from superscs._files import check_writable, write_atomically
from superscs.conic import solver as continuous
from superscs.conic.problem import matrices
from superscs.conic.problem.archive import archive
from superscs.conic.problem.program import ConeProgram
from superscs.conic.result.records import UNBOUNDED, Result
from superscs.conic.settings import Settings
from superscs.conic.solver import ContinuousSolver, ModelledSolver

if TYPE_CHECKING:
    from superscs.integer.program import Integrality

PICKLE_VERSION = 3  # version 2, with `integers` and `offset`


class Solver(ContinuousSolver):
    """Solves min x'Px/2 + c'x subject to Ax + s = b with s in a cone, again and again as data change.

    `data` holds A, b and c, and may hold P, and the indices of `integers`. `cone` holds the cones' sizes under the
    keys of scs.
    """

    _integrality: "Integrality | None" = None
    _last_x: np.ndarray | None = None

    # All that is public stands in this class itself, for tools that list a class's own members.
    update = ContinuousSolver.update
    derivative = ContinuousSolver.derivative
    adjoint = ContinuousSolver.adjoint

    def _checked(self, data: Mapping[str, Any], cone: Mapping[str, Any]) -> ConeProgram:
        problem = super()._checked(data, cone)
        self._integrality = integrality_of(data, problem)
        return problem

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__() | {"version": PICKLE_VERSION, "integers": None}
        if self._integrality:
            state |= {"integers": self._integrality.columns, "offset": self._integrality.offset, "x": self._last_x}
        return state

    def __setstate__(self, state: Any) -> None:
        if isinstance(state, dict) and state["version"] > PICKLE_VERSION:
            raise ValueError(
                f"the Solver was pickled in version {state['version']}, and this release reads up to {PICKLE_VERSION}"
            )
        if isinstance(state, dict) and state.get("integers") is not None:
            from superscs.integer.program import Integrality

            self._integrality, self._last_x = Integrality(state["integers"], state["offset"]), state["x"]
        super().__setstate__(state)

    def _adopt(self, problem: ConeProgram, settings: Settings, began: float) -> None:
        if self._integrality is None:
            super()._adopt(problem, settings, began)
            return
        from superscs.integer.program import check_entries

        check_entries(problem)
        if settings.write_data_filename is not None:
            write_atomically(settings.write_data_filename, archive(problem, more=self._integrality.arrays()))
        self._problem = problem
        self._setup += perf_counter() - began

    def solve(self, warm_start: bool = True, x: Any = None, y: Any = None, s: Any = None) -> Result:
        """Solve, starting from x, y and s where they are given, and else from the last answer.

        With integer variables only their entries of x count, and those that are NaN are left open.
        """
        if self._integrality is None:
            return super().solve(warm_start, x, y, s)
        from superscs.integer import run
        from superscs.integer.continuous import Shared

        with self._lock, self._workers:
            settings = self._settings
            start = self._last_x if x is None else matrices.vector("x", x, len(self._problem.c))
            if settings.log_csv_filename is not None:
                check_writable(settings.log_csv_filename)
            setup, self._setup = self._setup, 0.0
            self._counts = Counts(perf_counter() - setup + (settings.time_limit_secs or math.inf))
            shared = Shared(settings, self._USUAL_TOLERANCE, self._workers, self._counts)
            result = run.solve(self._problem, self._integrality, shared, start if warm_start else None, setup)
            if result.info.status_val != UNBOUNDED and np.isfinite(result.x).all():
                self._last_x = result.x.copy()
            return result

    def _differentiable(self) -> Any:
        if self._integrality is not None:
            raise ValueError("a problem with integer variables has no derivative")
        return super()._differentiable()


class ModelledIntegerSolver(Solver, ModelledSolver):
    """For data from CVXPY."""


def has_integers(data: Any) -> bool:
    return (type(data) is dict or isinstance(data, Mapping)) and data.get("integers") is not None


def integrality_of(data: Mapping[str, Any], problem: ConeProgram) -> "Integrality | None":
    if not has_integers(data):
        return None
    from superscs.integer.program import check_integrality

    return check_integrality(data, problem)


def solve(data: Mapping[str, Any], cone: Mapping[str, Any], **settings: Any) -> Result:
    """Solve min x'Px/2 + c'x subject to Ax + s = b with s in a cone.

    `data` holds A, b and c. It may hold P, the indices of `integers`, and a warm start x, y and s.
    """
    if has_integers(data):
        return Solver(data, cone, **settings).solve(x=data.get("x"), y=data.get("y"), s=data.get("s"))
    return continuous.solve(data, cone, **settings)
