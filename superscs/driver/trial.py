"""Give plain Douglas-Rachford a trial, for as long as it promises to finish sooner than a path."""

import math
from collections.abc import Iterator

from superscs.driver.setup import Setup
from superscs.methods.matrix_free.method import MatrixFree
from superscs.methods.splitting.method import Splitting

TRIAL = 0.2  # the share of a path's predicted work that plain Douglas-Rachford gets before its progress counts

# It goes on while it promises to finish within the first multiple of a path's work, since it tends to speed up, and
# has spent no more than the second.
BENEFIT_OF_DOUBT, LONGEST_TRIAL = 1.5, 2
NEARLY_THERE = 0.1  # the first, where the path is affordable and the trial is only a try for a quick answer

# A path whose ordering was put off is taken to cost a typical run of CG, or so many steps without a linear solve. Their
# trial then costs about what the next ordering would. If that is put off too, the guess grows by this factor.
MANY_STEPS, SECOND_GUESS = 15_000, 6
CHEAPEST_PATH = 1500  # in such steps, with its analysis
PLATEAU = 4  # they have stalled if they gain nothing until so many times the steps of their last gain, and many more


def on_trial(setup: Setup, splitting: Splitting | MatrixFree, steps: Iterator[None], max_iters: int) -> Iterator[None]:
    if isinstance(splitting, MatrixFree) and not setup.must_step:
        steps = _until_stalled(splitting, steps, max_iters)
    return _while_promising(setup, splitting, steps)


def _until_stalled(method: MatrixFree, steps: Iterator[None], max_iters: int) -> Iterator[None]:
    """Other methods take far fewer steps. So they are also left half of a limit that was set with them in mind."""
    best, improved = math.inf, 0
    for _ in steps:
        yield
        if method.reduced_ratio < best / 2:
            best, improved = method.reduced_ratio, method.taken
        if method.reduced_ratio > 1 and method.taken > min(PLATEAU * improved + MANY_STEPS, max_iters / 2):
            return


def _while_promising(setup: Setup, splitting: Splitting | MatrixFree, steps: Iterator[None]) -> Iterator[None]:
    if not setup.may_follow_path and setup.expanded_work == math.inf:
        yield from steps
        return
    trail: list[tuple[float, float]] = []  # the work so far, and the least logarithm of the reduced ratio by then
    half, rivals = 0, _rivals(setup, splitting)
    work = next(rivals)
    for _ in steps:
        yield
        if work == math.inf or splitting.reduced_ratio <= 1:
            continue
        least = min(math.log(max(splitting.reduced_ratio, 1.0)), trail[-1][1] if trail else math.inf)
        trail.append((splitting.spent, least))
        while trail[half][0] < splitting.spent / 2:
            half += 1
        rate = (trail[half][1] - least) / (splitting.spent / 2 + 1)
        is_affordable = not setup.steps_first and setup.worth_a_trial < work <= setup.work_to_beat
        allowed = NEARLY_THERE if is_affordable else BENEFIT_OF_DOUBT
        is_promising = least <= allowed * work * rate and splitting.spent <= LONGEST_TRIAL * work
        if splitting.spent > TRIAL * work and not is_promising:
            work = next(rivals, 0.0)
            if not work:
                return


def _rivals(setup: Setup, splitting: Splitting | MatrixFree) -> Iterator[float]:
    """The work of a path: a guess each time that its ordering is put off, and then the prediction."""
    if not setup.may_follow_path:
        yield setup.expanded_work
        return
    if setup.steps_first and isinstance(splitting, MatrixFree):
        yield CHEAPEST_PATH * splitting.work
    if setup.undissected_work:
        yield setup.undissected_work
    first = MANY_STEPS * splitting.work if isinstance(splitting, MatrixFree) else setup.typical_cg
    for limits, guess in ((setup.hasty, first), (setup.patient, SECOND_GUESS * first), (setup.limits, math.inf)):
        if path := setup.path_within(limits):
            yield path.work
            return
        yield guess
