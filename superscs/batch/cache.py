"""Keep a solver from one problem to the next, so that those of one structure share its analysis."""

from collections.abc import Mapping
from threading import RLock
from typing import Any

import numpy as np

from superscs.problem.checks import check_keys
from superscs.problem.integrality import has_integers
from superscs.problem.matrices import fingerprint
from superscs.solver import MakeSolver, Solver


class SolverCache:
    """Threads that may share one hold its `lock` for as long as they use its solver."""

    solver: Solver | None = None
    is_continued = False  # whether the last problem had the cone and the sizes of the one before

    def __init__(self, kind: MakeSolver = Solver) -> None:
        self._kind, self.lock = kind, RLock()
        self._structure: Any = None
        self._settings: dict[str, Any] = {}
        self._matrices: dict[str, Any] = dict.fromkeys("AP")  # their fingerprints

    def solver_for(
        self, data: Mapping[str, Any], cone: Any, settings: dict[str, Any], same_matrices: bool = False
    ) -> Solver:
        """A solver that holds these data. A caller who knows that A and P are the last can spare comparing them."""
        structure, solver = _structure(data, cone), self.solver
        matrices = self._matrices if same_matrices else {key: fingerprint(data.get(key)) for key in "AP"}
        self.is_continued, self.solver = solver is not None and structure == self._structure, None
        if solver is not None and self.is_continued and settings == self._settings:
            check_keys(data)
            changed = {key: data.get(key) for key in "AP" if matrices[key] != self._matrices[key]}
            solver.update(data["b"], data["c"], **changed)
        else:
            solver = self._kind(data, cone, **settings)
        self.solver, self._structure, self._settings, self._matrices = solver, structure, dict(settings), matrices
        return solver


def _plain(sizes: Any) -> Any:
    if isinstance(sizes, int):
        return sizes
    return (
        list(sizes) if type(sizes) is list and {int, float}.issuperset(map(type, sizes)) else np.ravel(sizes).tolist()
    )


def _structure(data: Mapping[str, Any], cone: Any) -> Any:
    """What an update cannot change, in a form that compares exactly. Malformed data equal nothing."""
    try:
        sizes = {key: _plain(size) for key, size in cone.items()}
        whole = (_plain(data["integers"]), data.get("offset")) if has_integers(data) else None
        return sizes, len(data["b"]), len(data["c"]), data.get("A") is None, data.get("P") is None, whole
    except (AttributeError, KeyError, TypeError, ValueError):
        return object()
