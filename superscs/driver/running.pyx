"""Run one attempt's method, with a termination check of its own."""

from libc.math cimport INFINITY

from superscs.methods.monitor cimport TIME_LIMIT, Monitor
from superscs.methods.path.method cimport PathFollowing
from superscs.termination.check cimport TerminationCheck

from superscs._counts import OutOfTime
from superscs.driver.trial import on_trial
from superscs.termination.diagnosis import open_test


cpdef Ending run_attempt(Attempt attempt, Context context):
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
    steps = method.steps(start, context.monitor, context.settings)
    if attempt.runs_while_gaining:
        steps = method.while_gaining(steps)
    else:
        steps = on_trial(attempt.setup, method, steps, context.settings.max_iters)
    for _ in steps:
        pass
    return Ending(attempt, context.monitor.check, context.monitor.check.conclude())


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
