"""`problem.solve(method="SUPERSCS", requires_grad=True)`, for `problem.backward()` and `problem.derivative()`."""

from typing import Any

from cvxpy import error

from cvxpy_plugin._interface import GRADIENTS, NAME


def solve_method(problem: Any, *args: Any, requires_grad: bool = False, mu: float = 0.0, **options: Any) -> Any:
    """CVXPY's own solve allows gradients only from diffcp, but takes them from wherever its cache has them."""
    if args or str(options.pop("solver", None) or NAME).upper() != NAME:
        raise ValueError(f"method={NAME!r} takes keywords alone, and no other solver")
    if not requires_grad:
        return problem._solve(solver=NAME, **options)
    if options.get("qcp") or options.get("ignore_dpp"):
        raise ValueError("requires_grad goes with neither qcp nor ignore_dpp")
    if not problem.is_dpp("dgp" if options.get("gp") else "dcp"):
        raise error.DPPError("requires_grad needs a problem that follows the rules of DPP")
    if getattr(problem._cache.param_prog, "P", None) is not None:  # CVXPY cannot differentiate through P
        problem._cache.invalidate()
    value = problem._solve(solver=NAME, **options | {"use_quad_obj": False})
    cached = problem._solver_cache.get(NAME)

    def D(dA: Any, db: Any, dc: Any) -> Any:
        return cached.solver.derivative(dA, db, dc, mu=mu)

    def DT(dx: Any, dy: Any, ds: Any) -> Any:
        return cached.solver.adjoint(dx, mu=mu)[:3]

    if cached:
        entry = {"s": problem.solver_stats.extra_stats.s, "D": D, "DT": DT}
        problem._solver_cache[GRADIENTS] = entry
    return value
