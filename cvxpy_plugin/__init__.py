"""Importing this makes `problem.solve(solver="SUPERSCS")` work. Importing superscs does the same."""

import cvxpy
from cvxpy.reductions.solvers import defines
from cvxpy.reductions.solvers.solving_chain import SolvingChain

from cvxpy_plugin import _compiling, _mean_trees
from cvxpy_plugin._geometric import with_true_gap
from cvxpy_plugin._gradients import solve_method
from cvxpy_plugin._incumbents import with_way_back
from cvxpy_plugin._interface import NAME, SuperSCS
from cvxpy_plugin._values import with_finite_value

__all__ = ["SuperSCS"]


def _register() -> None:
    """Append to CVXPY's tables, which leaves its own order of preference as it is."""
    defines.SOLVER_MAP_CONIC[NAME] = SuperSCS()
    continuous = defines.INSTALLED_SOLVERS, defines.CONIC_SOLVERS, defines.INSTALLED_CONIC_SOLVERS
    for names in (*continuous, defines.MI_SOLVERS, defines.MI_SOCP_SOLVERS, defines.INSTALLED_MI_SOLVERS):
        if NAME not in names:
            names.append(NAME)
    cvxpy.SUPERSCS = NAME
    cvxpy.Problem.register_solve(NAME, solve_method)
    SolvingChain.solve_via_data = with_true_gap(SolvingChain.solve_via_data)
    cvxpy.Problem.unpack = with_finite_value(cvxpy.Problem.unpack)
    _compiling.install()
    cvxpy.Problem.get_problem_data = with_way_back(cvxpy.Problem.get_problem_data)
    _mean_trees.install()


_register()
