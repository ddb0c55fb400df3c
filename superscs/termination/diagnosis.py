"""Say which test an attempt's claim still fails, and at which of the caller's rows or variables."""

import math

import numpy as np

from superscs.linalg.operators import back, times
from superscs.presolve.presolved import Model
from superscs.problem.program import ConeProgram, Point
from superscs.termination.candidates import Claim
from superscs.termination.check import Judge
from superscs.termination.componentwise import Test
from superscs.termination.criteria import misses_own_terms

TESTS = {
    Test.ROW: "the residual of row",
    Test.COLUMN: "the dual residual of variable",
    Test.CONE: "y's in the cone of row",
}


def open_test(model: Model, judge: Judge, claim: Claim) -> str | None:
    """None if the claim has all that was sought."""
    if judge.has_lost_data:
        return "what was left out as noise could change the solution"
    if judge.decided:
        return None
    if claim.status < 0:
        return "the certificate holds, with fewer digits than were sought"
    if judge.has_overstepped:
        return "the point passes a far bound that was left out"
    if judge.leads.hiding > 1:
        return _of_parts(model.unrefined or model, judge)
    if judge.leads.conflict_depth < math.inf:
        return f"rows conflict by {judge.leads.conflict_depth:.1e} of their terms, without a certificate that holds"
    return _of_the_whole(model.problem, claim)


def _of_parts(model: Model, judge: Judge) -> str:
    scrutiny = judge.leads.scrutiny
    is_own = misses_own_terms(scrutiny)
    miss, against = (scrutiny["own"], "its own terms") if is_own else (scrutiny["beside"], "the lightest cost")
    x, y = np.zeros(len(model.scaled.c)), np.zeros(len(model.scaled.b))
    (x if miss["test"] == Test.COLUMN else y)[miss["place"]] = 1.0
    marked = model.chain.leave(Point(x, y, np.zeros(len(y)), 0.0))
    place = abs(marked.x if miss["test"] == Test.COLUMN else marked.y).argmax()
    return f"{TESTS[miss['test']]} {place} is {miss['share']:.1e} of {against}"


def _of_the_whole(problem: ConeProgram, claim: Claim) -> str:
    measures, (x, y, s, _) = claim.measures, claim.vectors.point()
    if claim.error <= 1:
        if claim.objective_error == math.inf:
            return "the point runs off as its residuals fall, so it is near no solution"
        return f"the objective may be off by {claim.objective_error:.1e}"
    if measures["gap_error"] > measures["residual_error"]:
        return f"the gap is {measures['gap']:.1e}"
    if measures["res_pri"] > measures["res_dual"]:
        finite = np.isfinite(problem.b)
        test, residual = Test.ROW, np.where(finite, times(problem.A, x) + s - np.where(finite, problem.b, 0.0), 0.0)
    else:
        test, residual = Test.COLUMN, times(problem.P, x) + back(problem.A, y) + problem.c
    return f"{TESTS[test]} {abs(residual).argmax()} is {abs(residual).max():.1e}"
