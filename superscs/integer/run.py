"""One solve with integer variables: search, and say no more than was proved."""

import math
from contextlib import suppress
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from superscs._highs import has_highs
from superscs._types import Vector
from superscs.driver.assembly import result_of
from superscs.integer.continuous import Series, Shared, Stopped
from superscs.integer.incumbent import Incumbent
from superscs.integer.report import SearchReport
from superscs.integer.search import Search
from superscs.presolve.expansion import with_standard_cones
from superscs.problem.checks import impossible_row
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SIGINT, SOLVED, UNBOUNDED, UNFINISHED, Result

CERTIFICATE_STEPS = 200  # that the relaxation of an infeasible problem gets, to show that it is so too


class Outcome(NamedTuple):
    status: int
    point: Point | None
    measures: dict[str, Any]


def solve(problem: ConeProgram, integrality: Integrality, shared: Shared, start: Vector | None, setup: float) -> Result:
    """`setup` is the time already spent on the problem."""
    if shared.settings.mip_method == "outer" and not has_highs():
        raise ImportError("mip_method 'outer' needs HiGHS 1.11 or later for its master: pip install -U highspy")
    if expanded := with_standard_cones(problem):  # the search has cuts and deductions for those
        shared.variables = len(problem.c)
        added = len(expanded.reduced.c) - len(problem.c)
        start = None if start is None else np.append(start, np.full(added, np.nan))
        found = solve(expanded.reduced, integrality, shared, start, setup)
        tau = float(found.info.status_val not in (INFEASIBLE, UNBOUNDED))
        found.update(zip("xys", expanded.postsolve(Point(found.x, found.y, found.s, tau))))
        return found
    began = perf_counter()
    report = SearchReport(shared, began - setup)
    report.begin(problem, len(integrality.columns))
    search, limit = Search(problem, integrality, shared, report.watch), None
    try:
        search.run(start)
    except Stopped as stop:
        limit = str(stop)
    except KeyboardInterrupt:
        limit = "interrupt"

    incumbent = search.incumbent
    status, point, measures = _outcome(problem, incumbent, shared, limit == "interrupt")
    n, m = len(problem.c), len(problem.b)
    point = point or Point(np.full(n, np.nan), np.full(m, np.nan), np.full(m, np.nan))
    result: Result = result_of(status, point, measures, shared.counts, limit, setup, perf_counter() - began)

    info = result.info
    info.lin_sys_solver, info.scale = measures.get("lin_sys_solver", "none"), shared.settings.scale
    info.history = tuple(report.history) if shared.settings.record_history else ()
    info.attempts = tuple(search.methods.used) if search.methods else ()
    info.iter, info.nodes = shared.steps, incumbent.nodes if incumbent else 0
    info.bound = info.dobj
    info.mip_gap = incumbent.relative_gap if incumbent and status not in (INFEASIBLE, UNBOUNDED) else math.nan
    report.end(info, integrality.offset)
    return result


def _outcome(problem: ConeProgram, incumbent: Incumbent | None, shared: Shared, is_interrupted: bool) -> Outcome:
    if incumbent and incumbent.ray:
        return Outcome(UNBOUNDED, incumbent.ray.point, dict(incumbent.ray.info or {}))
    if incumbent is None or (incumbent.best is None and incumbent.is_decided):
        return _infeasible(problem, shared)
    status = SOLVED if incumbent.is_decided else SIGINT if is_interrupted else UNFINISHED
    gap = incumbent.objective - incumbent.bound
    measures = {"pobj": incumbent.objective, "dobj": incumbent.bound, "gap": gap, "objective_error": gap}
    if incumbent.best is None:
        return Outcome(status, None, measures)
    return Outcome(status, incumbent.best.point, dict(incumbent.best.info or {}) | measures)


def _infeasible(problem: ConeProgram, shared: Shared) -> Outcome:
    """A certificate exists only if the relaxation is infeasible too."""
    if impossible_row(problem) is None:
        with suppress(KeyboardInterrupt):
            result = Series(shared).solve(problem, shared.quiet(max_iters=CERTIFICATE_STEPS))
            if result.info.status_val == INFEASIBLE:
                return Outcome(INFEASIBLE, Point(result.x, result.y, result.s, 0.0), dict(result.info))
    return Outcome(INFEASIBLE, None, {})
