"""Give plain Douglas-Rachford a trial, for as long as it promises to finish sooner than a path."""

import math
from collections.abc import Iterator

from superscs.driver.setup import Setup
from superscs.methods.splitting.method import Splitting

TRIAL = 0.2  # the share of a path's predicted work that plain Douglas-Rachford gets before its progress counts

# It goes on while it promises to finish within the first multiple of a path's work, since it tends to speed up, and
# has spent no more than the second.
BENEFIT_OF_DOUBT, LONGEST_TRIAL = 1.5, 2


def while_promising(setup: Setup, splitting: Splitting, steps: Iterator[None]) -> Iterator[None]:
    if not setup.may_follow_path and setup.expanded_work == math.inf:
        yield from steps
        return
    trail: list[tuple[float, float]] = []  # the work so far, and the least logarithm of the reduced ratio by then
    half, rivals = 0, _rivals(setup)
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
        is_promising = least <= BENEFIT_OF_DOUBT * work * rate and splitting.spent <= LONGEST_TRIAL * work
        if splitting.spent > TRIAL * work and not is_promising:
            work = next(rivals, 0.0)
            if not work:
                return


def _rivals(setup: Setup) -> Iterator[float]:
    """The work of a path: a guess each time that its ordering is put off, and then the prediction."""
    if not setup.may_follow_path:
        yield setup.expanded_work
        return
    for limits, guess in ((setup.hasty, setup.typical_cg), (setup.patient, setup.work_of_cg), (setup.limits, math.inf)):
        if path := setup.path_within(limits):
            yield path.work
            return
        yield guess
