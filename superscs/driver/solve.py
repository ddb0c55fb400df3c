"""One continuous solve, from a problem that has been set up to its result."""

from time import perf_counter

import numpy as np

from superscs.driver.assembly import LIMITS, assemble
from superscs.driver.attempt import first_attempt
from superscs.driver.context import Context
from superscs.driver.fallbacks import has_run_off, next_attempt
from superscs.driver.history import History
from superscs.driver.running import run_attempt
from superscs.driver.setup import Setup
from superscs.problem.checks import impossible_row
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED_INACCURATE, UNFINISHED, Result
from superscs.termination.candidates import Candidate
from superscs.termination.preference import is_nearly_solved


def solve(problem: ConeProgram, setup: Setup | None, start: Point | None, context: Context) -> Result:
    """`set_up` has presolved and scaled the problem, and analysed its KKT system. It has not if a bound is infinite."""
    context.log.begin(problem, context.tolerances)
    if setup is None:
        return _infinite_bound(problem, context)

    history = context.history = History(context.settings, context.monitor)
    attempt = first_attempt(setup, start, context.monitor)  # with the method that is predicted to be cheapest
    while attempt is not None:
        ending = run_attempt(attempt, context)  # iterate, polish, postsolve, and check on the caller's data
        history.record(ending)  # keep the better candidate
        attempt = next_attempt(history)  # a fallback, unless the status is final or a limit is reached

    candidate = history.conclusion()
    return _result(_status(candidate, history, context), candidate, context)


def _status(candidate: Candidate, history: History, context: Context) -> int:
    if (
        candidate.status == UNFINISHED
        and not has_run_off(history)
        and is_nearly_solved(candidate, context.tolerances["is_user_set"])
    ):
        return SOLVED_INACCURATE
    return int(candidate.status)


def _result(status: int, candidate: Candidate, context: Context) -> Result:
    measures = candidate.measures
    measures["objective_error"] = candidate.objective_error
    return _reported(status, candidate.vectors.point(), measures, context, candidate)


def _infinite_bound(problem: ConeProgram, context: Context) -> Result:
    """The certificate for a row with an infinite right-hand side: b'y = -inf, with A'y finite."""
    row, y = impossible_row(problem), np.zeros(len(problem.b))
    y[row] = -np.sign(problem.b[row])
    certificate = Point(np.zeros(len(problem.c)), y, np.zeros_like(y), 0.0)
    return _reported(INFEASIBLE, certificate, Candidate(0, 0).measures | {"res_infeas": 0.0}, context)


def _reported(
    status: int, point: Point, measures: dict[str, float], context: Context, candidate: Candidate | None = None
) -> Result:
    method, settings = context.method, context.settings
    facts = {
        "setup_time": 1e3 * context.setup_seconds,
        "solve_time": 1e3 * (perf_counter() - context.began),
        "lin_sys_solver": method.system_name if method else "none",
        "scale": (method and method.scale) or settings.scale,
        "history": tuple(context.log.history) if settings.record_history else (),
        "attempts": tuple(context.attempts),
        "reductions": tuple(context.reductions),
        "limit": LIMITS.get(context.monitor.stop),
    }
    result = assemble(status, point, measures, context.monitor, facts)
    context.log.end(result.info, candidate)
    context.monitor.attend(None, False)  # the check's watcher leads back to the monitor
    return result
