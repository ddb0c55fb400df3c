"""Run one attempt's method, with a termination check of its own."""

import math
from itertools import islice

from superscs._counts import OutOfTime
from superscs.driver.attempt import Attempt, Ending
from superscs.driver.context import Context
from superscs.driver.setup import set_up
from superscs.driver.sifting import Sieve
from superscs.methods.monitor import Stop
from superscs.methods.path.method import PathFollowing
from superscs.methods.splitting.method import Splitting
from superscs.presolve.far_bounds import far_bounds
from superscs.problem.program import ConeProgram, Point
from superscs.termination.candidates import Candidate
from superscs.termination.check import TerminationCheck
from superscs.termination.diagnosis import open_test

ROUGH_STEPS = 100  # under CG, after which an LP's point shows most of its active set
SIFTED_SHARE = 0.3  # of the work that is left for smaller LPs, which one may take, since several will follow


def run_attempt(attempt: Attempt, context: Context) -> Ending:
    if attempt.sieve is not None:
        attempt = _with_sifted_start(attempt, attempt.sieve, context)
    _announce(attempt, context)

    monitor = context.monitor
    check = TerminationCheck(
        attempt.setup.presolved, context.tolerances, monitor.counts, attempt.trend, attempt.may_certify
    )
    if context.log.wanted:
        check.watcher = context.log.watch
    monitor.attend(check, attempt.has_answer)
    try:
        ending = _run_method(attempt, check, context)
    except OutOfTime:
        monitor.stop = Stop.TIME_LIMIT
        ending = Ending(attempt, check, check.conclude())

    if context.settings.verbose:
        context.log.left_open(ending.candidate, open_test(ending.presolved, check, ending.candidate))
    return ending


def _run_method(attempt: Attempt, check: TerminationCheck, context: Context) -> Ending:
    method, start, residual = attempt.method, None, math.inf
    if attempt.certificate is not None:
        check.examine_certificate(attempt.certificate)
        return Ending(attempt, check, check.conclude())
    if attempt.start is not None:
        start = attempt.setup.presolved.chain.presolve(attempt.start)
        residual = check.examine(start)["residual"]
    if check.decided or method is None:
        return Ending(attempt, check, check.conclude())

    context.method = method
    if isinstance(method, Splitting):
        return _run_splitting(attempt, method, start, context)
    assert isinstance(method, PathFollowing)
    path = method.follow(start, residual, context.monitor, context.settings, attempt.is_careful, attempt.lightens_tau)
    if path is None:
        return Ending(attempt, check, check.conclude())
    return Ending(attempt, check, check.conclude(), path.was_warm, path.sagged)


def _run_splitting(attempt: Attempt, method: Splitting, start: Point | None, context: Context) -> Ending:
    steps = attempt.steps or method.steps(start, context.monitor, context.settings)
    allowed = islice(steps, ROUGH_STEPS) if attempt.pauses_for_sifting else steps
    if attempt.runs_while_gaining:
        allowed = method.while_gaining(allowed)
    else:
        allowed = attempt.setup.while_promising(method, allowed)
    for _ in allowed:
        pass
    check = context.monitor.check
    return Ending(attempt, check, check.conclude(), paused=steps if attempt.pauses_for_sifting else None)


def _with_sifted_start(attempt: Attempt, sieve: Sieve, context: Context) -> Attempt:
    """Each smaller LP gets one path, for as long as they cost less together than CG is taken to."""
    monitor, presolved, budget = context.monitor, attempt.setup.presolved, attempt.setup.work_of_cg

    def solve(problem: ConeProgram) -> Candidate | None:
        nonlocal budget
        deadline, omitted = monitor.counts.deadline, frozenset({far_bounds})
        smaller = set_up(problem, context.settings, presolved.cones.workers, None, deadline, omitted)
        method = smaller.first()
        if not isinstance(method, PathFollowing) or method.work > SIFTED_SHARE * budget:
            return None
        budget -= method.work
        candidate = run_attempt(Attempt(smaller, method, name=attempt.name), context).candidate
        return None if monitor.stop > Stop.ANSWERED else candidate

    check = monitor.check
    try:
        found = sieve.solution(solve)
    except OutOfTime:
        monitor.stop = Stop.TIME_LIMIT
        return attempt._replace(method=None)
    finally:
        monitor.attend(check, False)
    return attempt._replace(start=presolved.chain.postsolve(found)) if found else attempt


def _announce(attempt: Attempt, context: Context) -> None:
    names = [rule.__name__.replace("_", " ") for rule in attempt.setup.reductions(attempt.method)]
    if isinstance(attempt.method, PathFollowing) and attempt.method.spheres is not None:
        names.append("low rank")
    context.reductions += [name for name in names if name not in context.reductions]
    context.attempts.append(attempt.name)
    context.log.attempt(attempt.name, names)
