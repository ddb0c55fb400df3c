"""One continuous solve, from the caller's data to its result. `solve_data` and `solve` are the whole of it."""

import numpy as np

from cpython.time cimport perf_counter
from libc.math cimport INFINITY

from superscs._buffers cimport zero_doubles
from superscs.driver.assembly cimport assemble
from superscs.driver.attempt cimport Ending, first_attempt
from superscs.driver.context cimport Context
from superscs.driver.running cimport run_attempt
from superscs.driver.setup cimport Setup, set_up
from superscs.methods.monitor cimport CALLBACK, MAX_ITERS, TIME_LIMIT
from superscs.problem cimport matrices
from superscs.problem.checks cimport check_problem, impossible_row
from superscs.problem.program cimport ConeProgram
from superscs.termination.candidates cimport Candidate, new_candidate
from superscs.termination.criteria cimport INFEASIBLE, UNFINISHED
from superscs.termination.residuals cimport Measures

from superscs._threads import SERIAL, workers_for
from superscs.driver.fallbacks import has_run_off, next_attempt
from superscs.driver.history import History
from superscs.problem.program import INFINITE, Point
from superscs.result import SOLVED_INACCURATE
from superscs.settings import TOLERANCE_OF_SCS
from superscs.termination.preference import is_nearly_solved

cdef dict LIMITS = {MAX_ITERS: "max_iters", TIME_LIMIT: "time_limit_secs", CALLBACK: "callback"}
cdef Py_ssize_t UNTHREADED = 150  # rows and variables. No BLAS shares the products of so few among threads


def solve_data(data, cone, settings):
    """For data that are solved once. A `Solver` takes the same steps, and keeps the set-up."""
    cdef double began = perf_counter()
    cdef ConeProgram problem = check_problem(data, cone)
    cdef Setup setup = None
    start = starting_point(problem, data.get("x"), data.get("y"), data.get("s"), None)
    workers = workers_for(settings.threads)
    with scope(problem, settings, workers):
        if impossible_row(problem) is None:
            setup = set_up(problem, settings, workers, None, began + (settings.time_limit_secs or INFINITY))
        return solve(problem, setup, start, Context(settings, TOLERANCE_OF_SCS, None, perf_counter() - began))


cpdef solve(ConeProgram problem, Setup setup, start, Context context):
    """`set_up` has presolved and scaled the problem, and analysed its KKT system. It has not if a bound is infinite."""
    if context.log is not None:
        context.log.begin(problem, context.tolerances)
    if setup is None:
        return report(INFEASIBLE, infinite_bound(problem), context)

    # Iterate by the method that is predicted to be cheapest, polish, postsolve, and check on the caller's data.
    cdef Ending ending = run_attempt(first_attempt(setup, start, context.monitor), context)
    if ending.candidate.is_final:
        return report(ending.candidate.status, ending.candidate, context)
    with setup.presolved.cones.workers:
        return fall_back(ending, context)


cdef fall_back(Ending first, Context context):
    """Try fallbacks until a status is final, none applies, or a limit is reached."""
    history = History(context.settings, context.monitor)
    history.record(first)
    context.history = history
    while (attempt := next_attempt(history)) is not None:
        history.record(run_attempt(attempt, context))

    cdef Candidate candidate = history.conclusion()
    if candidate.status == UNFINISHED and not has_run_off(history):
        if is_nearly_solved(candidate, context.tolerances["is_user_set"]):
            return report(SOLVED_INACCURATE, candidate, context)
    return report(candidate.status, candidate, context)


cdef report(int status, Candidate candidate, Context context):
    cdef Measures measures = candidate.measures
    measures.objective_error = candidate.accuracy.error
    result = assemble(status, candidate.vectors, measures, context.monitor, LIMITS.get(context.monitor.stop),
                      context.setup_seconds, perf_counter() - context.began)
    cdef dict info = <dict> (<dict> result)["info"]
    info["attempts"], info["reductions"] = context.attempts, context.reductions
    info["scale"] = context.settings.scale
    if context.method is not None:
        info["lin_sys_solver"], info["scale"] = context.method.system_name, context.method.scale or info["scale"]
    if context.log is not None:
        info["history"] = tuple(context.log.history) if context.settings.record_history else ()
        context.log.end(info, candidate)
    context.monitor.attend(None, False)  # the check's watcher leads back to the monitor
    return result


cdef Candidate infinite_bound(ConeProgram problem):
    """The certificate for a row with an infinite right-hand side: b'y = -inf, with A'y finite."""
    row, y = impossible_row(problem), np.zeros(problem.m)
    y[row] = -np.sign(problem.b[row])
    cdef Candidate candidate = new_candidate(problem.n, problem.m)
    candidate.vectors.read(Point(np.zeros(problem.n), y, np.zeros(problem.m), 0.0))
    candidate.measures.res_infeas = 0
    return candidate


cpdef scope(ConeProgram problem, settings, workers):
    """What a solve runs `with`. Limiting the threads of BLAS would take longer than a small one does."""
    cdef bint is_small = problem.m + problem.n <= UNTHREADED and not problem.layout.has_matrix_cones
    if is_small and workers is SERIAL and settings.callback is None:
        return np.errstate(all="ignore")
    return workers


cpdef starting_point(ConeProgram problem, x, y, s, last):
    """From the vectors that are given, and else those of the `last` Point. None if there are neither."""
    if x is None and y is None and s is None and last is None:
        return None
    return Point(part_of_start("x", x, None if last is None else last.x, problem.n),
                 part_of_start("y", y, None if last is None else last.y, problem.m),
                 part_of_start("s", s, None if last is None else last.s, problem.m))


def point_of(result):
    """A copy of its vectors, which the caller is free to change."""
    return Point(*[matrices.vector(name, result[name]) for name in ("x", "y", "s")])


cdef part_of_start(name, given, kept, Py_ssize_t size):
    if given is not None:
        kept = matrices.vector(name, given, size)
    elif kept is None:
        return zero_doubles(size)
    return kept if matrices.first_beyond(kept, INFINITE / 2) < 0 else np.where(abs(kept) < INFINITE, kept, 0.0)
