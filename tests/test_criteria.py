"""The rules of a verdict, on made-up measures and paths."""

import math

import pytest

from superscs.termination import criteria as rules
from superscs.termination.trend import Trend

INF = math.inf
DEFAULT = {"absolute": 1e-8, "relative": 1e-8, "infeasible": 1e-7, "leeway": 1e4, "is_user_set": False}
CRITERIA = {"tolerances": DEFAULT, "has_objective": True, "unit": 1.0, "blur": 0.0, "fine": 1e-3}
NAMED = CRITERIA | {"tolerances": DEFAULT | {"leeway": 1.0, "is_user_set": True}}
UNUSED = (
    "res_pri res_dual gap dobj res_infeas res_unbdd_a res_unbdd_p accuracy infeasibility unboundedness "
    "balance strict_balance"
)


def measures(**changes):
    """Those of a point that just passes."""
    errors = {"residual_error": 1.0, "gap_error": 1.0, "scaled_error": 1.0, "scaled_residual": 1e-8}
    return (
        dict.fromkeys(UNUSED.split(), 0.0)
        | errors
        | {"pobj": 1, "objective_error": 1e-8, "gap_allowed": 2e-8, "least_square": INF}
        | changes
    )


def accuracy_of(criteria=CRITERIA, moved=0.0, tau=1.0, **changes):
    return rules.accuracy_of(criteria, measures(**changes), moved, tau)


def verdict(found):
    return "solved" if found["full_ratio"] <= 1 else "acceptable" if found["reduced_ratio"] <= 1 else "neither"


@pytest.mark.parametrize(
    ("changes", "by_default", "if_named"),
    [
        ({}, "solved", "solved"),
        ({"residual_error": 2}, "acceptable", "neither"),
        ({"gap_error": 2e4}, "neither", "neither"),
        ({"scaled_error": 9}, "solved", "solved"),
        ({"scaled_error": 11}, "acceptable", "neither"),
        ({"objective_error": 1e-5}, "acceptable", "acceptable"),
        ({"objective_error": 5e-4}, "neither", "acceptable"),
        ({"least_square": 1e-5}, "acceptable", "solved"),
        ({"least_square": 1e-20, "objective_error": 5e-16}, "solved", "solved"),
        ({"pobj": 1e-6}, "neither", "solved"),
        ({"pobj": 1e-9}, "acceptable", "solved"),
        ({"moved": 1e-2}, "neither", "neither"),
        ({"moved": INF}, "neither", "neither"),
    ],
)
def test_what_is_solved(changes, by_default, if_named):
    assert (verdict(accuracy_of(**changes)), verdict(accuracy_of(NAMED, **changes))) == (by_default, if_named)


def test_without_an_objective_the_scaled_tests_get_no_slack():
    assert verdict(accuracy_of(CRITERIA | {"has_objective": False}, scaled_error=9)) == "acceptable"


def test_each_linear_row_counts_by_default_and_bounds_always():
    loose, outside = (
        {"full_ratio": 1e6, "reduced_ratio": 2, "is_outside": False},
        {"full_ratio": 0, "reduced_ratio": 0, "is_outside": True},
    )
    found = [
        verdict(rules.with_rows(one, accuracy_of(), rows)) for rows in (loose, outside) for one in (CRITERIA, NAMED)
    ]
    assert found == ["neither", "solved", "neither", "neither"]


def test_what_refutes_an_acceptable_point():
    held, finer = accuracy_of(scaled_residual=1e-6), {"scaled_residual": 1e-9}
    assert not rules.is_refuted(CRITERIA, held, accuracy_of(pobj=1 + 1e-5, **finer))
    assert rules.is_refuted(CRITERIA, held, accuracy_of(pobj=1.01, **finer))
    assert rules.is_refuted(CRITERIA, held, accuracy_of(moved=INF, **finer))
    assert not rules.is_refuted(CRITERIA, held, accuracy_of(moved=INF, tau=1e-3, scaled_residual=0.1))


@pytest.mark.parametrize("tau", [0.01, -1.0])
def test_a_fall_of_tau_refutes_a_point_that_was_too_coarse_for_the_smallest_datum(tau):
    held, later = accuracy_of(scaled_residual=1e-6), accuracy_of(tau=tau)
    assert rules.is_refuted(CRITERIA | {"fine": 1e-10}, held, later)
    assert not rules.is_refuted(CRITERIA, held, later)


def test_an_objective_that_passed_for_zero_is_refuted_once_it_is_resolved():
    held = accuracy_of(pobj=1e-9)
    assert rules.is_refuted(CRITERIA, held, accuracy_of(pobj=1e-9, objective_error=1e-12))
    assert not rules.is_refuted(CRITERIA, held, accuracy_of(pobj=1e-13, objective_error=1e-12))


@pytest.mark.parametrize(
    ("changes", "to_decide", "to_hold"),
    [
        ({}, 1e-11, 1e-6),
        ({"is_on_path": False}, 1e-6, 1e-6),
        ({"scaled_error": 0.5}, 0, 1e-6),
        ({"error": 2}, 0, 0),
        ({"depth": 1e-16}, 0, 0),
        ({"scaled_error": 50}, 0, 0),
        ({"scaled_error": 50, "is_path_heading_here": True}, 1e-12, 0),
    ],
)
def test_what_is_asked_of_a_certificate(changes, to_decide, to_hold):
    ray = {"error": 0.5, "scaled_error": 1e-3, "depth": 0.1, "is_on_path": True, "is_path_heading_here": False}
    expected = pytest.approx({"to_decide": to_decide, "to_hold": to_hold}, rel=1e-9, abs=0)
    assert rules.ray_demands(CRITERIA, ray | changes) == expected


def movement(rate, stages=5, **known):
    """At the end of a path on which tau falls at this rate, and the objective stays."""
    trend = Trend(**{"has_objective": True} | known)
    for mu in (100.0**-k for k in range(stages)):
        trend.add(mu, mu**rate, mu ** (1 - rate), 1.0, 0.0)
    return trend.movement(0.0, 1.0, True)


def test_the_rate_of_tau_tells_a_solution_from_weak_infeasibility():
    assert (movement(0.0), movement(0.33), movement(0.5)) == (0, 0, INF)
    assert movement(0.33, has_objective=False) == movement(0.33, stages=15) == INF
    assert movement(0.5, has_interior=True) == 0
