"""A solver for convex cone programs: Douglas-Rachford splitting, accelerated by SuperMann.

The public API is `__all__` here and in `superscs.splitting`. Every other module is private.
"""

from superscs import splitting
from superscs._cvxpy_hook import register_with_cvxpy as _register_with_cvxpy
from superscs._version import __version__
from superscs.batch import solve_many
from superscs.comparison.api import Comparison, compare
from superscs.conic.result.records import (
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
from superscs.conic.settings import SETUP_SETTINGS, SOLVE_SETTINGS, LinearSolver
from superscs.conic.solver import Solver, solve
from superscs.io.files import read, write
from superscs.io.problem import FormatError, Problem
from superscs.supermann.fixed_point import FixedPointResult, FixedPointStep, fixed_point
from superscs.supermann.interfaces import Direction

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
    "Comparison",
    "Direction",
    "FixedPointResult",
    "FixedPointStep",
    "FormatError",
    "Info",
    "LinearSolver",
    "Problem",
    "Progress",
    "Result",
    "Solver",
    "__version__",
    "compare",
    "fixed_point",
    "read",
    "solve",
    "solve_many",
    "splitting",
    "write",
]

_register_with_cvxpy()
