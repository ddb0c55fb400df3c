"""Tell a search with integers that its objective is the logarithm of the user's.

A solver's interface does not see which reductions came before it, so `SolvingChain.solve_via_data` is wrapped. Other
solvers pass through.
"""

import functools
import math
from typing import Any

from cvxpy.error import SolverError
from cvxpy.reductions.dgp2dcp.dgp2dcp import Dgp2Dcp

from cvxpy_plugin._interface import SuperSCS
from superscs.interfaces.cvxpy_data import HAS_INTEGERS
from superscs.settings import DEFAULTS


def with_true_gap(usual: Any) -> Any:
    @functools.wraps(usual)
    def solve_via_data(
        chain: Any, problem: Any, data: Any, warm_start: bool = False, verbose: bool = False, solver_opts: Any = None
    ) -> Any:
        if isinstance(chain.solver, SuperSCS) and any(isinstance(one, Dgp2Dcp) for one in chain.reductions):
            _refuse_whole_variables(problem)
            if HAS_INTEGERS in data:
                solver_opts = _on_the_logarithm(solver_opts or {})
        return usual(chain, problem, data, warm_start, verbose, {} if solver_opts is None else solver_opts)

    return solve_via_data


def _refuse_whole_variables(problem: Any) -> None:
    for variable in problem.variables():
        if variable.attributes["integer"] or variable.attributes["boolean"]:
            raise SolverError(
                f"with gp=True, CVXPY forgets that {variable.name()} is whole: list its values with cvxpy.FiniteSet"
            )


def _on_the_logarithm(options: dict[str, Any]) -> dict[str, Any]:
    """A share of the objective is a difference of logarithms. An absolute gap has no such form, and is not used."""
    share = DEFAULTS.changed({"mip_rel_gap": options.get("mip_rel_gap", DEFAULTS.mip_rel_gap)}).mip_rel_gap
    return options | {"mip_rel_gap": 0.0, "mip_abs_gap": math.log1p(share)}
