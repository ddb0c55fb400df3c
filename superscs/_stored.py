"""Every migration of stored data: pickles of earlier releases, and the private names by which they find their classes.

| Pickled `Solver` | State |
|---|---|
| Version 1 | A tuple of private objects: the problem, the settings and the last answer |
| Version 2 | A dictionary of plain values |
| Version 3 | The same, with `integers`, and with `offset` and `x` where there are some |

Versions 1 and 2 of the problem `.npz` need no migration: the second only adds arrays.
"""

import math
import sys
from collections.abc import Iterator, Mapping
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.result import Info, Progress, Result
from superscs.settings import LinearSolver

SOLVER_VERSION = 3
LATER_IN_INFO = {
    **dict.fromkeys(("accuracy", "objective_error", "bound", "mip_gap"), math.nan),
    **{"attempts": (), "reductions": (), "nodes": 0, "limit": None},
}


def solver_state(state: Any) -> dict[str, Any]:
    """The state of a pickled `Solver`, in today's version."""
    if isinstance(state, tuple):
        state = _from_version_1(*state)
    if state["version"] > SOLVER_VERSION:
        raise ValueError(
            f"the Solver was pickled in version {state['version']}, and this release reads up to {SOLVER_VERSION}"
        )
    return {"integers": None} | state


def _from_version_1(problem: Any, settings: Any, last: Any) -> dict[str, Any]:
    return {
        "version": 2,
        "A": problem.A.operator if isinstance(problem.A, _Fields) else problem.A,
        "P": problem.P,
        "b": problem.b,
        "c": problem.c,
        "cone": vars(problem.layout),
        "settings": vars(settings),
        "last": last,
        "patterns": ("csc_array", "csc_array", problem.P),
    }


class _Fields:
    """Stands in for a private class that only held data."""

    operator: Any


class _Point(tuple[Any, ...]):
    def __new__(cls, *vectors: Any) -> "_Point":
        return super().__new__(cls, vectors)


def _csr(columns: int, indptr: np.ndarray, indices: np.ndarray, data: np.ndarray) -> sp.csr_array:
    return sp.csr_array((data, indices, indptr), (len(indptr) - 1, columns))


class Discarded(dict[str, Any]):
    """Stands in for a cache of solvers, which a pickled CVXPY problem or layer once held. It is built again."""

    def __setstate__(self, state: Any) -> None:
        pass


def _stand_in(kind: type[dict[str, Any]], later: dict[str, Any]) -> type:
    """For a record whose entries were pickled as its state. It opens with those entries that were added `later`."""

    class Opening(kind):  # type: ignore[valid-type, misc]
        def __setstate__(self, state: dict[str, Any]) -> None:
            self.update(state | {key: value for key, value in later.items() if key not in state})
            self.__class__ = kind  # type: ignore[assignment]

    class Stored(Mapping[str, Any]):
        """Pickle's protocols 0 and 1 bypass `__new__`, and leave this read-only mapping."""

        def __new__(cls) -> Any:
            return Opening()

        def __iter__(self) -> Iterator[str]:
            return iter(vars(self))

        def __len__(self) -> int:
            return len(vars(self))

        def __getitem__(self, key: str) -> Any:
            return vars(self)[key]

        def __reduce__(self) -> tuple[Any, ...]:
            return kind, (later | vars(self),)

        def copy(self) -> dict[str, Any]:
            return dict(self)

    return Stored


def install_old_names(solver: type) -> None:
    """Put modules that hold only these names where `pickle` will look for them."""
    records = {
        kind.__name__: _stand_in(kind, LATER_IN_INFO if kind is Info else {}) for kind in (Result, Info, Progress)
    }
    modules: dict[str, dict[str, Any]] = {
        "api": {"Solver": solver},
        "cones.product": {"Layout": _Fields},
        "conic": {},
        "conic.derivative": {},
        "conic.derivative.batch": {"Batch": Discarded},
        "conic.keeper": {"Keeper": Discarded},
        "conic.problem": {"Problem": _Fields, "Point": _Point},
        "conic.result": records,
        "conic.result.records": records,
        "conic.settings": {"Settings": _Fields, "LinearSolver": LinearSolver},
        "conic.solver": {"Solver": solver, "ContinuousSolver": Discarded, "ModelledSolver": Discarded},
        "linsys": {},
        "linsys._csr": {"Csr": _csr},
        "linsys.operators": {"Abstract": _Fields},
    }
    for path, names in modules.items():
        module = sys.modules[f"superscs.{path}"] = ModuleType(f"superscs.{path}")
        vars(module).update(names)
