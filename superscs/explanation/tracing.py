"""Compile a CVXPY problem with CVXPY's own reductions, and note which of its constraints each row comes from.

A reduction keeps a constraint's id, or maps it. What else it adds is auxiliary, and stands in the list beside the
constraint that it serves. The first constraint and the last are markers: what comes outside them serves none.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.cvx_attr2constr import CvxAttr2Constr

from superscs._triangle import triangle_size
from superscs.interfaces.cvxpy_data import cvxpy_data

OBJECTIVE, ATTRIBUTE = -1, -2  # the owners of rows that come from no constraint


class Origin(NamedTuple):
    owner: int  # a place in the list of constraints
    is_main: bool  # whether it states the constraint itself, and not what an atom in it means


class Traced(NamedTuple):
    """The conic data, and for each row its origin and its place among those of its final constraint."""

    data: dict[str, Any]
    cone: dict[str, Any]
    owner: np.ndarray
    is_main: np.ndarray
    first_row: np.ndarray  # of that final constraint


def trace(problem: Any, gp: bool) -> Traced:
    *reductions, stuffing, solver = problem._construct_chain(solver="SUPERSCS", gp=gp, ignore_dpp=True).reductions
    origins = [Origin(place, True) for place in range(len(problem.constraints))]
    for reduction in reductions:
        reduction._make_cache_key = lambda *_: None  # constraints must not share the rows of a common subexpression
        reduced, inverse = reduction.apply(problem)
        origins, problem = _after(reduction, inverse, problem.constraints, origins, reduced.constraints), reduced
    data = solver.apply(stuffing.apply(problem)[0])[0]

    by_id = {constraint.id: origin for constraint, origin in zip(problem.constraints, origins)}
    final = data[cp.settings.PARAM_PROB].constraints
    sizes = np.array([_row_count(constraint) for constraint in final], int)
    if sizes.sum() != len(data["b"]):
        raise RuntimeError(f"explain cannot follow the compilation of CVXPY {cp.__version__}")
    owner, is_main = (np.repeat(column, sizes) for column in zip(*(by_id[constraint.id] for constraint in final)))
    arrays, cone = cvxpy_data(data)
    bounds = len(arrays["b"]) - len(owner)  # those of boolean variables, which follow the linear rows
    first = cone["z"] + cone["l"] - bounds
    first_row = np.repeat(np.cumsum(sizes) - sizes, sizes)
    first_row = np.insert(first_row + bounds * (first_row >= first), first, first + np.arange(bounds))
    owner, is_main = np.insert(owner, first, [ATTRIBUTE] * bounds), np.insert(is_main, first, [False] * bounds)
    return Traced(arrays, cone, owner, is_main, first_row)


def _row_count(constraint: Any) -> int:
    """CVXPY before 1.9 leaves a PSD constraint square until it writes the rows of one triangle."""
    if isinstance(constraint, cp.constraints.PSD):
        order = constraint.shape[-1]
        return int(constraint.size // order**2 * triangle_size(order))
    return int(constraint.size)


def _after(reduction: Any, inverse: Any, old: list[Any], origins: list[Origin], new: list[Any]) -> list[Origin]:
    """The origins of the new constraints."""
    known = {constraint.id: origin for constraint, origin in zip(old, origins)}
    for name in ("cons_id_map", "real2imag"):
        mapping = getattr(inverse, name, None) or getattr(reduction, name, None) or {}
        known |= {after: known[before] for before, after in mapping.items() if before in known}
    if len(new) == len(old) and not all(constraint.id in known for constraint in new):
        return origins

    adds_behind = isinstance(reduction, Complex2Real)
    outside = ATTRIBUTE if adds_behind or isinstance(reduction, CvxAttr2Constr) else OBJECTIVE
    marker = max(origin.owner for origin in origins) if adds_behind else 0
    found, served = [], outside
    for constraint in new if adds_behind else reversed(new):
        origin = known.get(constraint.id, Origin(served, False))
        found.append(origin)
        served = outside if origin == (marker, True) else origin.owner
    return found if adds_behind else found[::-1]
