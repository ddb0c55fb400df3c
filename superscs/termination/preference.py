"""Which of two attempts' candidates stands, and what can be said of one without a proof."""

from superscs.result import SOLVED, UNFINISHED
from superscs.termination.candidates import Candidate
from superscs.termination.criteria import is_not_zero_after_all

NEARLY = 100.0  # "solved (inaccurate)" misses being acceptable by at most this factor
FAIR_LOSS = 1e-10  # of the objective, for each factor by which a part missed: that is about the same error in x
VAGUE = 1e-2  # an objective that is known to this share is known in size


def preferred(held: Candidate, new: Candidate, is_user_set: bool) -> Candidate:
    """A proof wins over none, a later one over one of another status, and else the nearer point."""
    if new.status != UNFINISHED:
        is_no_better = held.status == new.status == SOLVED and (
            held.full_ratio <= new.full_ratio or _loses_digits(held, new)
        )
        return held if is_no_better else new
    if held.status == UNFINISHED:
        return new if new.reduced_ratio < held.reduced_ratio else held
    unmoved = new.accuracy | {"error": new.measures["objective_error"]}
    is_refuted = held.status == SOLVED and not is_user_set and is_not_zero_after_all(held.accuracy, unmoved)
    return new if is_refuted else held


def _loses_digits(held: Candidate, new: Candidate) -> bool:
    """Whether the new point has mended a part at the cost of the whole."""
    allowed = max(held.objective_error, FAIR_LOSS * held.part_ratio * abs(new.objective))
    return bool(held.part_ratio > 1 and new.objective_error > allowed)


def is_nearly_solved(candidate: Candidate, is_user_set: bool) -> bool:
    if candidate.reduced_ratio > NEARLY or (is_user_set and candidate.error > NEARLY):
        return False
    return bool(
        candidate.objective_error <= VAGUE * abs(candidate.objective) + NEARLY * candidate.measures["gap_allowed"]
    )
