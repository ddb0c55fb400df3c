"""Run one solver on one problem. Only this module and `specialists` call other solvers."""

import csv
import tempfile
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.problem.cone_dict import cone_dict, cones_beyond
from superscs.problem.program import ConeProgram
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED
from superscs.solver import solve

STATUSES = {SOLVED: "solved", INFEASIBLE: "infeasible", UNBOUNDED: "unbounded"}
History = tuple[tuple[float, float], ...]  # seconds, and the largest of both residuals and the gap
MOST_POINTS = 500  # of a history, which is as many as a plot can show


class Answer(NamedTuple):
    status: str
    x: Vector
    y: Vector
    s: Vector
    iterations: int
    seconds: float


def _data(problem: ConeProgram) -> dict[str, Any]:
    data = {"A": sp.csc_matrix(problem.stored_A.to_scipy()), "b": problem.b, "c": problem.c}
    return data | ({"P": sp.csc_matrix(sp.triu(problem.P.to_scipy()))} if problem.P.nnz else {})


def _like_scs(
    function: Callable[..., Any], problem: ConeProgram, eps: float, limit: float, settings: Any, integrality: Any = None
) -> tuple[Answer, Any]:
    settings = {
        "eps_abs": eps,
        "eps_rel": eps,
        "verbose": False,
        "time_limit_secs": limit,
        "max_iters": 10**9,
    } | settings
    data, cone = _data(problem), cone_dict(problem.layout)
    if integrality is not None:
        data |= {"integers": integrality.columns, "offset": integrality.offset}
    function({"A": sp.csc_matrix([[-1.0]]), "b": np.ones(1), "c": np.ones(1)}, {"l": 1}, verbose=False)  # loads it
    began = perf_counter()
    result = function(data, cone, **settings)
    seconds, info = perf_counter() - began, result["info"]
    status = STATUSES.get(info["status_val"], "limit")
    return Answer(status, result["x"], result["y"], result["s"], info["iter"], seconds), info


def superscs(
    problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any], integrality: Any = None
) -> Answer:
    return _like_scs(solve, problem, eps, limit, settings, integrality)[0]


def scs(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any]) -> Answer:
    import scs as peer

    if others := cones_beyond(problem.layout, ("z", "l", "bl", "q", "s", "cs", "ep", "ed", "p")):
        raise ValueError(f"SCS has no {', '.join(others)}")
    return _like_scs(peer.solve, problem, eps, limit, {})[0]


def clarabel(problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any]) -> Answer:
    import clarabel as peer

    layout, data, n = problem.layout, _data(problem), len(problem.c)
    cone = {"q": [], "s": [], "ep": 0, "p": []} | cone_dict(layout)
    others = cones_beyond(layout, ("z", "l", "q", "s", "ep", "p"))
    if others or not all(0 < exponent < 1 for exponent in cone["p"]):
        raise ValueError(f"Clarabel has no {', '.join(others) or 'dual or flat power cones'}")
    cones = [
        peer.ZeroConeT(layout.equalities),
        peer.NonnegativeConeT(layout.inequalities),
        *map(peer.SecondOrderConeT, cone["q"]),
    ]
    cones += [*map(peer.PSDTriangleConeT, cone["s"]), *[peer.ExponentialConeT()] * cone["ep"]]
    cones += map(peer.PowerConeT, cone["p"])
    order, at = np.arange(len(problem.b)), layout.linear + sum(cone["q"])
    for side in cone["s"]:  # it packs the lower triangle by rows
        columns, rows = np.triu_indices(side)
        order[at : at + len(rows)] = at + np.lexsort((columns, rows))
        at += len(rows)
    options = peer.DefaultSettings()
    options.verbose, options.time_limit, options.max_threads = False, limit, 1
    options.tol_feas = options.tol_gap_abs = options.tol_gap_rel = eps
    arguments = data.get("P", sp.csc_matrix((n, n))), problem.c, data["A"].tocsr()[order].tocsc(), problem.b[order]
    began = perf_counter()
    found = peer.DefaultSolver(*arguments, cones, options).solve()
    seconds, back = perf_counter() - began, np.argsort(order)
    names = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}
    vectors = np.array(found.x), np.array(found.z)[back], np.array(found.s)[back]
    return Answer(names.get(str(found.status), "limit"), *vectors, found.iterations, seconds)


def history(
    solver: str, problem: ConeProgram, eps: float, limit: float, settings: dict[str, Any], integrality: Any
) -> History:
    """From a run of its own, as logging takes time. Clarabel has no such log."""
    if solver == "superscs":
        info = _like_scs(solve, problem, eps, limit, settings | {"record_history": True}, integrality)[1]
        if integrality is not None:
            return tuple((p.time, p.gap) for p in info.history if p.gap < np.inf)
        return tuple((p.time, max(p.res_pri, p.res_dual, p.gap)) for p in info.history)
    if solver != "scs":
        return ()
    import scs as peer

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        _like_scs(peer.solve, problem, eps, limit, {"log_csv_filename": str(path)})
        with path.open() as file:
            rows = [
                (float(r["time"]), max(float(r[key]) for key in ("res_pri", "res_dual", "gap")))
                for r in csv.DictReader(file)
            ]
    return tuple(rows[:: len(rows) // MOST_POINTS + 1])


ADAPTERS = {"superscs": superscs, "scs": scs, "clarabel": clarabel}
