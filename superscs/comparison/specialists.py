"""The peers that lead one class of problem: HiGHS for LPs, PIQP for QPs, QOCO for SOCPs and SDPA for SDPs."""

from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.comparison.adapters import Answer
from superscs.problem.cone_dict import cone_dict, cones_beyond
from superscs.problem.program import ConeProgram


def _require(name: str, problem: ConeProgram, *allowed: str) -> None:
    others = cones_beyond(problem.layout, allowed)
    if problem.P.nnz and "P" not in allowed:
        others.append("a quadratic objective ('P')")
    if others:
        raise ValueError(f"{name} takes no problem with {', '.join(others)}")


def _answer(problem: ConeProgram, is_solved: bool, x: Vector, y: Vector, iterations: int, seconds: float) -> Answer:
    s, layout = problem.b - problem.stored_A.to_scipy() @ x, problem.layout
    s[: layout.equalities] = 0.0
    np.maximum(s[: layout.linear], 0.0, out=s[: layout.linear])
    return Answer("solved" if is_solved else "limit", x, y, s, iterations, seconds)


class _WithBounds:
    """Linear rows, of which each variable's tightest own inequalities have become its bounds."""

    def __init__(self, problem: ConeProgram) -> None:
        bounds, b, z = problem.bounds, problem.b, problem.layout.equalities
        single = z + np.flatnonzero(bounds.variables[z:] >= 0)
        self.rows = np.setdiff1d(np.flatnonzero(~problem.is_infinite), single)
        self.A, self.b, self._size = sp.csr_array(problem.stored_A.to_scipy())[self.rows], b[self.rows], len(b)
        self.limits, self._owners = [], []
        for sign in (-1.0, 1.0):
            rows = single[sign * bounds.slopes[single] > 0]
            rows = rows[np.argsort(b[rows] / abs(bounds.slopes[rows]))]
            columns, first = np.unique(bounds.variables[rows], return_index=True)
            slopes, limit = abs(bounds.slopes[rows[first]]), np.full(len(problem.c), np.inf)
            limit[columns] = b[rows[first]] / slopes
            self.limits.append(sign * limit)
            self._owners.append((rows[first], columns, slopes))

    def multipliers(self, of_rows: Vector, of_lower: Vector, of_upper: Vector) -> Vector:
        y = np.zeros(self._size)
        y[self.rows] = of_rows
        for (rows, columns, slopes), found in zip(self._owners, (of_lower, of_upper)):
            y[rows] = found[columns] / slopes
        return y


def highs(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any], integrality: Any = None) -> Answer:
    import highspy

    _require("HiGHS", problem, "z", "l")
    form, peer, n = _WithBounds(problem), highspy.Highs(), len(problem.c)
    for name, value in {"output_flag": False, "threads": 1, "time_limit": float(limit)}.items():
        peer.setOptionValue(name, value)
    lower, began = np.where(form.rows < problem.layout.equalities, form.b, -np.inf), perf_counter()
    peer.addVars(n, *form.limits)
    peer.changeColsCost(n, np.arange(n), problem.c)
    peer.addRows(len(lower), lower, form.b, form.A.nnz, form.A.indptr, form.A.indices, form.A.data)
    if integrality is not None:
        kinds = np.full(len(integrality.columns), highspy.HighsVarType.kInteger)
        peer.changeColsIntegrality(len(kinds), integrality.columns, kinds)
        peer.changeObjectiveOffset(integrality.offset)
    peer.run()
    seconds, found, steps = perf_counter() - began, peer.getSolution(), peer.getInfo().simplex_iteration_count
    if peer.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return _answer(problem, False, np.zeros(n), np.zeros(len(problem.b)), steps, seconds)
    if integrality is not None:
        return _answer(problem, True, np.array(found.col_value), np.zeros(len(problem.b)), steps, seconds)
    costs = np.array(found.col_dual)
    y = form.multipliers(-np.array(found.row_dual), np.maximum(costs, 0.0), np.maximum(-costs, 0.0))
    return _answer(problem, True, np.array(found.col_value), y, steps, seconds)


def piqp(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any]) -> Answer:
    import piqp as module

    _require("PIQP", problem, "z", "l", "P")
    form, peer, z = _WithBounds(problem), module.SparseSolver(), problem.layout.equalities
    options = peer.settings
    options.eps_abs = options.eps_rel = options.eps_duality_gap_abs = options.eps_duality_gap_rel = eps
    P, equal, unequal = map(sp.csc_matrix, (problem.P.to_scipy(), form.A[:z], form.A[z:]))
    began = perf_counter()
    peer.setup(P, problem.c, equal, form.b[:z], unequal, None, form.b[z:], *form.limits)
    is_solved = peer.solve() == module.PIQP_SOLVED
    seconds, found = perf_counter() - began, peer.result
    y = form.multipliers(np.concatenate([found.y, found.z_u]), found.z_bl, found.z_bu)
    return _answer(problem, is_solved, np.array(found.x), y, found.info.iter, seconds)


def qoco(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any]) -> Answer:
    import qoco as module

    _require("QOCO", problem, "z", "l", "q", "P")
    A, b, layout, peer = problem.stored_A.to_scipy(), problem.b, problem.layout, module.QOCO()
    data: list[Any] = [sp.csc_matrix(problem.P.to_scipy()) if problem.P.nnz else None, problem.c]
    for rows in (slice(layout.equalities), slice(layout.equalities, None)):
        data += [sp.csc_matrix(A[rows]), b[rows]] if len(b[rows]) else [None, None]
    orders = cone_dict(layout).get("q", [])
    sizes, cones = (
        (len(problem.c), len(b) - layout.equalities, layout.equalities),
        (layout.inequalities, len(orders), orders),
    )
    began = perf_counter()
    peer.setup(*sizes, *data, *cones, abstol=eps, reltol=eps, verbose=0)
    found, seconds = peer.solve(), perf_counter() - began
    y, is_solved = np.concatenate([found.y, found.z]), found.status == "QOCO_SOLVED"
    answer = _answer(problem, is_solved, np.array(found.x), y, found.iters, seconds)
    return answer._replace(s=np.concatenate([np.zeros(layout.equalities), found.s]))


def sdpa(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any]) -> Answer:
    """Its primal is our dual. It is charged the time of its core alone, and its last point is always checked."""
    import sdpap

    _require("SDPA", problem, "z", "l", "s")
    layout, blocks, sides = problem.layout, [], cone_dict(problem.layout).get("s", [])
    for side in sides:
        first, second = np.triu_indices(side)
        places = np.concatenate([first * side + second, second * side + first]), np.tile(np.arange(len(first)), 2)
        blocks.append(sp.csr_matrix((np.tile(np.where(first == second, 0.5, np.sqrt(0.5)), 2), places)))
    full = sp.block_diag([sp.eye(layout.linear), *blocks], format="csr")
    cones = sdpap.SymCone(f=layout.equalities, l=layout.inequalities, s=tuple(sides)), sdpap.SymCone(f=len(problem.c))
    options = {"epsilonStar": eps, "epsilonDash": eps, "lowerBound": -1e30, "upperBound": 1e30, "numThreads": 1}
    matrix = sp.csc_matrix(-(full @ problem.stored_A.to_scipy()).T)
    y, x, _, _, facts = sdpap.solve(matrix, problem.c, full @ problem.b, *cones, options | {"print": "no"})
    x, y = -x.toarray()[:, 0], y.toarray()[:, 0] @ full
    return _answer(problem, True, x, y, facts["iteration"], facts["sdpaTime"])


SPECIALISTS = {"highs": highs, "piqp": piqp, "qoco": qoco, "sdpa": sdpa}
MODULES = {"highs": "highspy", "sdpa": "sdpap"}
PACKAGES = {"highs": "highspy", "sdpa": "sdpa-python"}
