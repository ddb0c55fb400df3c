"""A solver for convex cone programs: Douglas-Rachford splitting, accelerated by SuperMann.

The public API is what the manual shows: names from here, and from `splitting`, `diffcp`, `layers`, `jax` and `pyomo`.
"""

import typing as _typing

from superscs import _built  # noqa: F401
from superscs._loading import load as _load
from superscs._stored import install_old_names as _install_old_names
from superscs._version import __version__
from superscs.cones.barrier_only.cone import BarrierCone
from superscs.cones.base import Cone
from superscs.cones.kinds import register_cone
from superscs.derivative.doubts import DerivativeError, DerivativeWarning
from superscs.interfaces.cvxpy_hook import make_default
from superscs.interfaces.cvxpy_hook import register_with_cvxpy as _register_with_cvxpy
from superscs.result import (
    FAILED,
    INDETERMINATE,
    INFEASIBLE,
    INFEASIBLE_INACCURATE,
    SIGINT,
    SOLVED,
    SOLVED_INACCURATE,
    UNBOUNDED,
    UNBOUNDED_INACCURATE,
    UNFINISHED,
    Info,
    Progress,
    Result,
)
from superscs.settings import SETUP_SETTINGS, SOLVE_SETTINGS, LinearSolver
from superscs.solver import Solver, solve
from superscs.supermann.interfaces import Direction

if _typing.TYPE_CHECKING:
    from superscs import splitting as splitting
    from superscs.adapters.qpsolvers import solve_qp
    from superscs.adapters.scipy import linprog
    from superscs.batch.many import solve_many
    from superscs.comparison.api import Comparison, compare
    from superscs.explanation.api import explain
    from superscs.explanation.records import Explanation
    from superscs.io.files import read, write
    from superscs.io.problem import FormatError, Problem
    from superscs.program import Solution, solve_program
    from superscs.supermann.fixed_point import FixedPointResult, FixedPointStep, fixed_point
    from superscs.vertex.basis import Basis, Ranging

# The modules that load on first use, with their public names.
_LATER = {
    "batch.many": ("solve_many",),
    "adapters.scipy": ("linprog",),
    "adapters.qpsolvers": ("solve_qp",),
    "program": ("Solution", "solve_program"),
    "vertex.basis": ("Basis", "Ranging"),
    "comparison.api": ("Comparison", "compare"),
    "explanation.api": ("explain",),
    "explanation.records": ("Explanation",),
    "io.files": ("read", "write"),
    "io.problem": ("FormatError", "Problem"),
    "supermann.fixed_point": ("FixedPointResult", "FixedPointStep", "fixed_point"),
}

SCS = Solver
__sizeof_int__, __sizeof_float__ = 4, 8

__all__ = [
    "FAILED",
    "INDETERMINATE",
    "INFEASIBLE",
    "INFEASIBLE_INACCURATE",
    "SCS",
    "SETUP_SETTINGS",
    "SIGINT",
    "SOLVED",
    "SOLVED_INACCURATE",
    "SOLVE_SETTINGS",
    "UNBOUNDED",
    "UNBOUNDED_INACCURATE",
    "UNFINISHED",
    "BarrierCone",
    "Basis",
    "Comparison",
    "Cone",
    "DerivativeError",
    "DerivativeWarning",
    "Direction",
    "Explanation",
    "FixedPointResult",
    "FixedPointStep",
    "FormatError",
    "Info",
    "LinearSolver",
    "Problem",
    "Progress",
    "Ranging",
    "Result",
    "Solution",
    "Solver",
    "__version__",
    "compare",
    "explain",
    "fixed_point",
    "linprog",
    "make_default",
    "read",
    "register_cone",
    "solve",
    "solve_many",
    "solve_program",
    "solve_qp",
    "splitting",
    "write",
]


def __getattr__(name: str) -> _typing.Any:
    if name in ("splitting", "diffcp", "layers", "jax", "pyomo"):
        return _load(f"superscs.{name}")
    for module, names in _LATER.items():
        if name in names:
            return globals().setdefault(name, getattr(_load(f"superscs.{module}"), name))
    raise AttributeError(f"module 'superscs' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "splitting"})


_install_old_names(Solver)
_register_with_cvxpy()
