"""Say which test an attempt's candidate still fails, and at which of the caller's rows or variables."""

import math

import numpy as np

from superscs.linalg.operators import back, times
from superscs.presolve.presolved import Presolved
from superscs.problem.program import ConeProgram, Point
from superscs.termination.candidates import Candidate
from superscs.termination.check import TerminationCheck
from superscs.termination.componentwise import Test
from superscs.termination.criteria import misses_own_terms

TESTS = {
    Test.ROW: "the residual of row",
    Test.COLUMN: "the dual residual of variable",
    Test.CONE: "y's in the cone of row",
}


def open_test(presolved: Presolved, check: TerminationCheck, candidate: Candidate) -> str | None:
    """None if the candidate has all that was sought."""
    if check.has_lost_data:
        return "what was left out as noise could change the solution"
    if check.decided:
        return None
    if candidate.status < 0:
        return "the certificate holds, with fewer digits than were sought"
    if check.has_overstepped:
        return "the point passes a far bound that was left out"
    if check.evidence.part_ratio > 1:
        return _of_parts(presolved.unrefined or presolved, check)
    if check.evidence.conflict_depth < math.inf:
        return f"rows conflict by {check.evidence.conflict_depth:.1e} of their terms, without a certificate that holds"
    return _of_the_whole(presolved.problem, candidate)


def _of_parts(presolved: Presolved, check: TerminationCheck) -> str:
    part_errors = check.evidence.part_errors
    is_own = misses_own_terms(part_errors)
    miss, against = (part_errors["own"], "its own terms") if is_own else (part_errors["beside"], "the lightest cost")
    x, y = np.zeros(len(presolved.scaled.c)), np.zeros(len(presolved.scaled.b))
    (x if miss["test"] == Test.COLUMN else y)[miss["place"]] = 1.0
    marked = presolved.chain.postsolve(Point(x, y, np.zeros(len(y)), 0.0))
    place = abs(marked.x if miss["test"] == Test.COLUMN else marked.y).argmax()
    return f"{TESTS[miss['test']]} {place} is {miss['share']:.1e} of {against}"


def _of_the_whole(problem: ConeProgram, candidate: Candidate) -> str:
    measures, (x, y, s, _) = candidate.measures, candidate.vectors.point()
    if candidate.error <= 1:
        if candidate.objective_error == math.inf:
            return "the point runs off as its residuals fall, so it is near no solution"
        return f"the objective may be off by {candidate.objective_error:.1e}"
    if measures["gap_error"] > measures["residual_error"]:
        return f"the gap is {measures['gap']:.1e}"
    if measures["res_pri"] > measures["res_dual"]:
        finite = np.isfinite(problem.b)
        test, residual = Test.ROW, np.where(finite, times(problem.A, x) + s - np.where(finite, problem.b, 0.0), 0.0)
    else:
        test, residual = Test.COLUMN, times(problem.P, x) + back(problem.A, y) + problem.c
    return f"{TESTS[test]} {abs(residual).argmax()} is {abs(residual).max():.1e}"
