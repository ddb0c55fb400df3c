"""Which of two attempts' claims stands, and what can be said of one without a verdict."""

from superscs.result import SOLVED, UNFINISHED
from superscs.termination.candidates import Claim
from superscs.termination.criteria import is_not_zero_after_all

NEARLY = 100.0  # "solved (inaccurate)" misses being acceptable by at most this factor
FAIR_LOSS = 1e-10  # of the objective, for each factor by which a part missed: that is about the same error in x
VAGUE = 1e-2  # an objective that is known to this share is known in size


def preferred(held: Claim, new: Claim, is_named: bool) -> Claim:
    """A verdict wins over none, a later one over one of another kind, and else the nearer point."""
    if new.status != UNFINISHED:
        is_no_better = held.status == new.status == SOLVED and (
            held.distance <= new.distance or _loses_digits(held, new)
        )
        return held if is_no_better else new
    if held.status == UNFINISHED:
        return new if new.shortfall < held.shortfall else held
    unmoved = new.standing | {"error": new.measures["objective_error"]}
    is_refuted = held.status == SOLVED and not is_named and is_not_zero_after_all(held.standing, unmoved)
    return new if is_refuted else held


def _loses_digits(held: Claim, new: Claim) -> bool:
    """Whether the new point has mended a part at the cost of the whole."""
    allowed = max(held.objective_error, FAIR_LOSS * held.hiding * abs(new.objective))
    return bool(held.hiding > 1 and new.objective_error > allowed)


def is_nearly_solved(claim: Claim, is_named: bool) -> bool:
    if claim.shortfall > NEARLY or (is_named and claim.error > NEARLY):
        return False
    return bool(claim.objective_error <= VAGUE * abs(claim.objective) + NEARLY * claim.measures["gap_allowed"])
