"""Importing this makes `problem.solve(solver="SUPERSCS")` work. Importing superscs does the same."""

import cvxpy
from cvxpy.reductions.solvers import defines

from cvxpy_plugin._gradients import solve_method
from cvxpy_plugin._interface import NAME, SuperSCS

__all__ = ["SuperSCS"]


def _register() -> None:
    """Append to CVXPY's tables, which leaves its own order of preference as it is."""
    defines.SOLVER_MAP_CONIC[NAME] = SuperSCS()
    for names in (defines.INSTALLED_SOLVERS, defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS):
        if NAME not in names:
            names.append(NAME)
    cvxpy.SUPERSCS = NAME
    cvxpy.Problem.register_solve(NAME, solve_method)


_register()
