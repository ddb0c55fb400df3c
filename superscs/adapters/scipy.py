"""`scipy.optimize.linprog`."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from superscs._types import Vector
from superscs.adapters.rows import block, two_sided
from superscs.problem import matrices
from superscs.program import Solution, solve_program
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.settings import ALIASES, CHECKS

METHODS = ("superscs", "highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "interior-point")
RENAMED = {"maxiter": "max_iters", "disp": "verbose", "mip_max_nodes": "max_nodes"}
# A vertex meets these to rounding, and the last is about HiGHS's own method.
NEEDLESS = (
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
    "simplex_dual_edge_weight_strategy",
)
LIMIT, TROUBLE = 1, 4
STATUSES = {SOLVED: 0, INFEASIBLE: 2, UNBOUNDED: 3}
MESSAGES = (
    "Optimization terminated successfully.",
    "Iteration or time limit reached.",
    "The problem is infeasible.",
    "The problem is unbounded.",
    "Numerical difficulties encountered.",
)


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: str = "superscs",
    callback: Any = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimise c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds, with SciPy's arguments and result.

    Each of SciPy's methods means ours. `options` may also hold our settings.
    """
    if method.lower() not in METHODS:
        raise ValueError(f"Unknown solver {method!r}")
    if callback is not None:
        raise NotImplementedError("linprog takes no callback in SciPy's form: pass ours in options['callback']")
    c = matrices.vector("c", c)
    if not len(c):
        raise ValueError("c has no entries")
    unequal, equal = block("A_ub", A_ub, "b_ub", b_ub, len(c)), block("A_eq", A_eq, "b_eq", b_eq, len(c))
    (A, row_lower, row_upper), (lower, upper) = two_sided(unequal, equal), _bounds(bounds, len(c))
    integers, settings = _integers(integrality, len(c)), _settings(options or {})
    found = solve_program(c, A, row_lower, row_upper, lower, upper, integers=integers, start=x0, **settings)
    return _result(found, row_upper, len(unequal[1]), lower, upper, integers is not None)


def _bounds(bounds: Any, size: int) -> tuple[Vector, Vector]:
    pairs = np.atleast_2d(matrices.real_array("bounds", () if bounds is None else bounds))
    if not pairs.size:
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape not in ((size, 2), (1, 2), (2, 1)):
        raise ValueError(f"bounds must be one pair, or have the shape {(size, 2)}, not {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (size, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _integers(integrality: Any, size: int) -> Any:
    if integrality is None or not np.any(integrality):
        return None
    kinds = np.broadcast_to(matrices.vector("integrality", integrality, size if np.size(integrality) > 1 else 1), size)
    if len(others := np.flatnonzero((kinds != 0) & (kinds != 1))):
        cause = f"integrality[{others[0]}] is {kinds[others[0]]:g}"
        raise ValueError(f"{cause}, but only 0 and 1 are supported: superscs has no semi-continuous variables")
    return np.flatnonzero(kinds)


def _settings(options: Mapping[str, Any]) -> dict[str, Any]:
    given = {RENAMED.get(name, name): value for name, value in options.items() if value is not None}
    known = {name: value for name, value in given.items() if name in CHECKS or name in ALIASES}
    if unknown := sorted(given.keys() - known.keys() - set(NEEDLESS)):
        listed = {name: given[name] for name in unknown}
        warnings.warn(f"Unrecognized options detected: {listed}. They have no effect.", OptimizeWarning, stacklevel=3)
    return {"vertex": True} | known


def _result(found: Solution, b: Vector, unequal: int, lower: Vector, upper: Vector, is_mixed: bool) -> OptimizeResult:
    """As in SciPy, the vectors are None unless there is a solution. With integers, one that is not proved counts."""
    info = found.info
    status = STATUSES.get(info.status_val, LIMIT if info.limit else TROUBLE)
    has_x = status == 0 or (is_mixed and status in (LIMIT, TROUBLE) and bool(np.isfinite(found.x).all()))
    slacks = b - found.rows
    sides = {
        "ineqlin": (slacks[:unequal], found.duals[:unequal]),
        "eqlin": (slacks[unequal:], found.duals[unequal:]),
        "lower": (found.x - lower, np.where(np.isfinite(lower), np.maximum(found.reduced_costs, 0.0), 0.0)),
        "upper": (upper - found.x, np.where(np.isfinite(upper), np.minimum(found.reduced_costs, 0.0), 0.0)),
    }
    result = OptimizeResult(status=status, success=status == 0, message=f"{MESSAGES[status]} (superscs: {info.status})")
    for name, pair in sides.items():
        result[name] = OptimizeResult(zip(("residual", "marginals"), pair if has_x else (None, None)))
    result.update(x=found.x if has_x else None, fun=found.objective if has_x else None, nit=info.iter)
    result.update(slack=result.ineqlin.residual, con=result.eqlin.residual)
    result.crossover_nit = found.conic.basis.pivots if found.conic.basis else 0
    if has_x:
        gap = (found.bound, info.mip_gap) if is_mixed else (0.0, 0.0)
        result.update(mip_node_count=info.nodes, mip_dual_bound=gap[0], mip_gap=gap[1])
    return result
