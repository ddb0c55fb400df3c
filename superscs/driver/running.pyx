"""Run one attempt's method, with a termination check of its own."""

from itertools import islice

from libc.math cimport INFINITY

from superscs.driver.setup cimport set_up
from superscs.methods.monitor cimport ANSWERED, TIME_LIMIT, Monitor
from superscs.methods.path.method cimport PathFollowing
from superscs.termination.check cimport TerminationCheck

from superscs._counts import OutOfTime
from superscs.driver.trial import while_promising
from superscs.presolve.far_bounds import far_bounds
from superscs.termination.diagnosis import open_test

ROUGH_STEPS = 100  # under CG, after which an LP's point shows most of its active set
SIFTED_SHARE = 0.3  # of the work that is left for smaller LPs, which one may take, since several will follow


cpdef Ending run_attempt(Attempt attempt, Context context):
    if attempt.sieve is not None:
        attempt = with_sifted_start(attempt, context)
    announce(attempt, context)

    cdef Monitor monitor = context.monitor
    cdef TerminationCheck check = TerminationCheck(attempt.setup.presolved, context.tolerances, monitor.counts,
                                                   attempt.trend, attempt.may_certify)
    if context.log is not None:
        check.watcher = context.log.watch
    monitor.attend(check, attempt.has_answer)
    cdef Ending ending
    try:
        ending = run_method(attempt, check, context)
    except OutOfTime:
        monitor.stop = TIME_LIMIT
        ending = Ending(attempt, check, check.conclude())

    if context.log is not None and context.settings.verbose:
        context.log.left_open(ending.candidate, open_test(ending.presolved, check, ending.candidate))
    return ending


cdef Ending run_method(Attempt attempt, TerminationCheck check, Context context):
    cdef double residual = INFINITY
    start = None
    if attempt.certificate is not None:
        check.examine_certificate(attempt.certificate)
        return Ending(attempt, check, check.conclude())
    if attempt.start is not None:
        start = attempt.setup.presolved.chain.presolve(attempt.start)
        residual = check.examine(start).residual
    if check.decided or attempt.method is None:
        return Ending(attempt, check, check.conclude())

    context.method = attempt.method
    if not isinstance(attempt.method, PathFollowing):
        return run_splitting(attempt, start, context)
    path = (<PathFollowing> attempt.method).follow(start, residual, context.monitor, context.settings,
                                                   attempt.is_careful, attempt.lightens_tau)
    if path is None:
        return Ending(attempt, check, check.conclude())
    return Ending(attempt, check, check.conclude(), path.was_warm, path.sagged)


cdef Ending run_splitting(Attempt attempt, start, Context context):
    method = attempt.method
    steps = attempt.steps or method.steps(start, context.monitor, context.settings)
    allowed = islice(steps, ROUGH_STEPS) if attempt.pauses_for_sifting else steps
    if attempt.runs_while_gaining:
        allowed = method.while_gaining(allowed)
    else:
        allowed = while_promising(attempt.setup, method, allowed)
    for _ in allowed:
        pass
    check = context.monitor.check
    return Ending(attempt, check, check.conclude(), paused=steps if attempt.pauses_for_sifting else None)


def with_sifted_start(Attempt attempt, Context context):
    """Each smaller LP gets one path, for as long as they cost less together than CG is taken to."""
    monitor, presolved, budget = context.monitor, attempt.setup.presolved, attempt.setup.work_of_cg

    def solve(problem):
        nonlocal budget
        deadline, omitted = monitor.counts.deadline, frozenset({far_bounds})
        smaller = set_up(problem, context.settings, presolved.cones.workers, None, deadline, omitted)
        method = smaller.first()
        if not isinstance(method, PathFollowing) or method.work > SIFTED_SHARE * budget:
            return None
        budget -= method.work
        candidate = run_attempt(Attempt(smaller, method, name=attempt.name), context).candidate
        return None if monitor.stop > ANSWERED else candidate

    check = monitor.check
    try:
        found = attempt.sieve.solution(solve)
    except OutOfTime:
        monitor.stop = TIME_LIMIT
        return attempt.changed(method=None)
    finally:
        monitor.attend(check, False)
    return attempt.changed(start=presolved.chain.postsolve(found)) if found else attempt


cdef announce(Attempt attempt, Context context):
    names = [rule.__name__.replace("_", " ") for rule in attempt.setup.reductions(attempt.method)]
    if isinstance(attempt.method, PathFollowing) and (<PathFollowing> attempt.method).spheres is not None:
        names.append("low rank")
    for name in names:
        if name not in context.reductions:
            context.reductions += (name,)
    context.attempts += (attempt.name,)
    if context.log is not None:
        context.log.attempt(attempt.name, names)
