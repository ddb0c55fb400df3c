"""The stage policy, on made-up outcomes."""

import math

import pytest

from superscs.methods.path import policy
from superscs.methods.path.policy import Decision


def outcome(**fields):
    return (
        policy.first_outcome(policy.first_control(1, 0, False), 0.1)
        | {"off": 1.0, "evaluations": 3, "mu": 1e-3}
        | fields
    )


def after(outcomes, warm_mu=0.0):
    control = policy.first_control(1, warm_mu, False)
    for one in outcomes:
        control = policy.conclude(policy.adapt(control, one), one)
    return control


def test_sigma_fits_the_width_and_stops_at_what_the_tolerance_needs():
    control = policy.first_control(0, 0, False)

    def mismatch(sigma):
        return 3 * (1 - sigma) / math.sqrt(sigma)

    assert mismatch(policy.fit_sigma(control, 0.2, mismatch(0.2))) == pytest.approx(12)
    assert policy.fit_sigma(after([outcome(full_ratio=3)]), 0.2, 1e-9) == pytest.approx(0.1)


def test_trust_follows_how_stages_went():
    easy, hard = after([outcome()] * 3), after([outcome(retreats=1)] * 3)
    assert hard["trust"] < 1 < easy["trust"]
    assert policy.fit_sigma(easy, 0.1, 10) < policy.fit_sigma(hard, 0.1, 10)


def test_a_stage_far_from_the_path_retreats_and_then_fails():
    assert not policy.is_usable(far := outcome(off=20.0, sigma=0.04))
    assert policy.retreat(far) == pytest.approx(0.2)
    assert policy.is_usable(far | {"retreats": 1})
    assert policy.retreat(far | {"retreats": 3}) == 0


def test_only_dear_factors_are_used_again():
    assert policy.further(policy.first_control(1, 0, False), outcome()) == 0
    assert 0 < policy.further(policy.first_control(50, 0, False), outcome()) < 0.1


def test_a_path_ends_when_it_stalls_and_sooner_with_an_answer_in_hand():
    stuck = outcome(full_ratio=50.0, mu=1e-12)
    assert policy.decide(after([stuck | {"full_ratio": 2.0**-k * 1e9} for k in range(20)])) == Decision.GO_ON
    assert policy.decide(after([stuck] * 4)) == Decision.GO_ON
    assert policy.decide(after([stuck] * 7)) == Decision.GIVE_UP
    assert policy.decide(after([stuck | {"holds": True}] * 4)) == Decision.STALLED


def test_a_warm_start_that_crawls_is_given_up():
    crawling = [outcome(full_ratio=1e6 / 2**k, mu=1e-3 / 2**k) for k in range(4)]
    assert policy.decide(after(crawling)) == Decision.GO_ON
    assert policy.decide(after(crawling, warm_mu=1e-3)) == Decision.GIVE_UP


def test_a_path_ends_when_its_points_pass_and_keep_failing_to_verify():
    passing = [outcome(full_ratio=10.0**-k, mu=1e-12, verified=30.0) for k in range(8)]
    assert policy.decide(after(passing)) == Decision.GIVE_UP
    assert policy.decide(after([one | {"verified": 1e9 * one["full_ratio"]} for one in passing])) == Decision.GO_ON


def test_a_path_that_sags_goes_on_only_while_its_residual_falls_fast():
    for residual, decision in ((0.05, Decision.GO_ON), (0.5, Decision.GIVE_UP)):
        control = after([outcome(residual=1.0), outcome(residual=residual)])
        assert policy.decide(policy.weigh(control | {"first_weight": 1.0}, 1e-3)) == decision


def test_a_path_that_sags_is_given_up_unless_it_is_careful_or_has_an_answer():
    sagged = policy.weigh(after([outcome()]) | {"first_weight": 1.0}, 1e-3)
    assert policy.decide(sagged) == Decision.GIVE_UP
    assert policy.decide(sagged | {"is_careful": True}) == Decision.GO_ON
    assert policy.decide(sagged | {"last": outcome(holds=True)}) == Decision.GO_ON
