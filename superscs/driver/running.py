"""Run one attempt's method, with a termination check of its own."""

import math
from itertools import islice

from superscs._counts import OutOfTime
from superscs.driver.attempt import Attempt, Ending
from superscs.driver.context import Context
from superscs.driver.setup import set_up
from superscs.driver.sifting import Sieve
from superscs.methods.monitor import Stop
from superscs.methods.path.method import SmoothedStages
from superscs.methods.splitting.method import ExactStages
from superscs.presolve.far_bounds import far_bounds
from superscs.problem.program import ConeProgram, Point
from superscs.termination.candidates import Claim
from superscs.termination.check import Judge
from superscs.termination.diagnosis import open_test

ROUGH_STEPS = 100  # under CG, after which an LP's point shows most of its active set
SIFTED_SHARE = 0.3  # of the work that is left for smaller LPs, which one may take, since several will follow


def run_attempt(attempt: Attempt, context: Context) -> Ending:
    if attempt.sieve is not None:
        attempt = _with_sifted_start(attempt, attempt.sieve, context)
    _announce(attempt, context)

    monitor = context.monitor
    judge = Judge(attempt.plan.model, context.tolerances, monitor.counts, attempt.trend, attempt.may_certify)
    if context.log.wanted:
        judge.watcher = context.log.watch
    monitor.attend(judge, attempt.has_answer)
    try:
        ending = _run_method(attempt, judge, context)
    except OutOfTime:
        monitor.stop = Stop.TIME_LIMIT
        ending = Ending(attempt, judge, judge.conclude())

    if context.settings.verbose:
        context.log.left_open(ending.claim, open_test(ending.model, judge, ending.claim))
    return ending


def _run_method(attempt: Attempt, judge: Judge, context: Context) -> Ending:
    method, start, residual = attempt.method, None, math.inf
    if attempt.certificate is not None:
        judge.examine_certificate(attempt.certificate)
        return Ending(attempt, judge, judge.conclude())
    if attempt.start is not None:
        start = attempt.plan.model.chain.enter(attempt.start)
        residual = judge.examine(start)["residual"]
    if judge.decided or method is None:
        return Ending(attempt, judge, judge.conclude())

    context.method = method
    if isinstance(method, ExactStages):
        return _run_splitting(attempt, method, start, context)
    assert isinstance(method, SmoothedStages)
    path = method.follow(start, residual, context.monitor, context.settings, attempt.is_careful, attempt.lightens_tau)
    if path is None:
        return Ending(attempt, judge, judge.conclude())
    return Ending(attempt, judge, judge.conclude(), path.was_warm, path.sagged)


def _run_splitting(attempt: Attempt, method: ExactStages, start: Point | None, context: Context) -> Ending:
    steps = attempt.steps or method.steps(start, context.monitor, context.settings)
    allowed = islice(steps, ROUGH_STEPS) if attempt.pauses_for_sifting else steps
    if attempt.runs_while_gaining:
        allowed = method.while_gaining(allowed)
    else:
        allowed = attempt.plan.while_promising(method, allowed)
    for _ in allowed:
        pass
    judge = context.monitor.judge
    return Ending(attempt, judge, judge.conclude(), paused=steps if attempt.pauses_for_sifting else None)


def _with_sifted_start(attempt: Attempt, sieve: Sieve, context: Context) -> Attempt:
    """Each smaller LP gets one path, for as long as they cost less together than CG is taken to."""
    monitor, model, budget = context.monitor, attempt.plan.model, attempt.plan.work_of_cg

    def solve(problem: ConeProgram) -> Claim | None:
        nonlocal budget
        deadline, omitted = monitor.counts.deadline, frozenset({far_bounds})
        smaller = set_up(problem, context.settings, model.cones.workers, None, deadline, omitted)
        method = smaller.first()
        if not isinstance(method, SmoothedStages) or method.work > SIFTED_SHARE * budget:
            return None
        budget -= method.work
        claim = run_attempt(Attempt(smaller, method, name=attempt.name), context).claim
        return None if monitor.stop > Stop.ANSWERED else claim

    judge = monitor.judge
    try:
        found = sieve.solution(solve)
    except OutOfTime:
        monitor.stop = Stop.TIME_LIMIT
        return attempt._replace(method=None)
    finally:
        monitor.attend(judge, False)
    return attempt._replace(start=model.chain.leave(found)) if found else attempt


def _announce(attempt: Attempt, context: Context) -> None:
    names = [rule.__name__.replace("_", " ") for rule in attempt.plan.reductions(attempt.method)]
    if isinstance(attempt.method, SmoothedStages) and attempt.method.spheres is not None:
        names.append("low rank")
    context.reductions += [name for name in names if name not in context.reductions]
    context.attempts.append(attempt.name)
    context.log.attempt(attempt.name, names)
