"""Models with rounding noise, far bounds, repeated rows and slight conflicts, at default settings."""

import cvxpy as cp
import numpy as np
import pytest

from problems import campaign, checker, families, untidy
from problems.rewrites import REWRITES, with_far_bounds
from tests import test_presolve
from tests.support import program, solve
from tests.test_defaults import optimal, outcome

NOISE = 0.1 + 0.2 - 0.3


def test_the_imaginary_part_of_a_hermitian_equality_is_noise():
    v, X = np.array([0.1 + 0.3j, 0.7 + 0.9j]), cp.Variable((2, 2), hermitian=True)
    measured = cp.trace(np.outer(v, v.conj()) @ X) == 0.3
    share, overlap = 0.3 / 1.4, 0.1 / 1.4  # of v's squared length: in X, and along the first axis
    best = (np.sqrt(share * overlap) + np.sqrt((1 - share) * (1 - overlap))) ** 2
    assert outcome(cp.Maximize(cp.real(X[0, 0])), X >> 0, cp.trace(X) == 1, measured) == optimal(best)


def test_a_row_of_noise_says_nothing():
    x, t = cp.Variable(2), cp.Variable()
    assert outcome(cp.Maximize(x[0]), x >= 0, cp.sum(x) == 1, NOISE * x[0] == 0) == optimal(1)
    assert outcome(cp.Minimize(t), cp.square(x[0]) <= t, x[0] >= 100, 0 * t == 1e-16) == optimal(1e4)


@pytest.mark.parametrize("unit", [1e-6, 1e-9, 1e-12])
def test_a_row_in_small_units_counts(unit):
    x = cp.Variable(2)
    assert outcome(cp.Maximize(x[0]), x >= 0, cp.sum(x) == 1, unit * x[0] == unit / 4) == optimal(0.25)
    assert outcome(cp.Maximize(x[0]), x >= 0, cp.sum(x) == 1, unit * x[0] <= unit / 4) == optimal(0.25)
    assert outcome(cp.Maximize(x[0]), x >= 0, cp.sum(x) == 1, unit * x[0] >= 2 * unit)[1] == "infeasible"


def test_a_problem_that_is_small_throughout_has_no_noise():
    result = solve(program([[1e-20, 2e-20], [-1e-20, 0], [0, -1e-20]], [4e-20, 0, 0], [-1, -3]), {"l": 3}, eps=None)
    assert result.x == pytest.approx([0, 2], abs=1e-6)


def test_noise_in_most_of_b_does_not_set_its_scale():
    """Each x_i is at most the one before it, but for noise, and they share a budget."""
    n, rng = 40, np.random.default_rng(0)
    A = np.vstack([np.ones(n), np.eye(n)[1:] - np.eye(n)[:-1], -np.eye(n)])
    b = np.append(20.0, NOISE * rng.integers(1, 5, 2 * n - 1))
    result = solve(program(A, b, -np.arange(n), np.eye(n)), {"l": 2 * n}, eps=None)
    assert (result.info.status, result.x) == ("solved", pytest.approx(np.full(n, 0.5), abs=1e-6))


def test_far_bounds_do_not_hide_a_conflict():
    x = cp.Variable(3)
    assert outcome(cp.Minimize(cp.sum(x)), cp.sum(x) <= -1, x >= 0, x >= -1e9, x <= 1e9)[1] == "infeasible"


def test_equalities_that_are_stated_twice():
    A = np.array([[450, 400, 40], [400, 430, -80], [40, -80, 690]])
    B = np.array([[44, 3, 23], [3, 62, 50], [23, 50, 58]])
    T, Z = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3), symmetric=True)
    found = outcome(cp.Minimize(cp.trace(T)), cp.bmat([[T, Z], [Z, B]]) >> 0, Z == A)
    assert found == optimal(np.trace(A @ np.linalg.solve(B, A)))


def test_marginals_in_single_precision():
    X, (i, j) = cp.Variable((5, 5), nonneg=True), np.indices((5, 5))
    marginals = cp.sum(X, 1) == float(np.float32(0.2)), cp.sum(X, 0) == 0.2
    assert outcome(cp.Minimize(cp.sum(cp.multiply(abs(i - j - 0.5), X))), *marginals) == optimal(0.5)


def test_plain_conflicts_get_their_certificates():
    v = cp.Variable(5)
    assert (
        outcome(cp.Maximize(v[1]), v[0] == 1e-5 * v[1], v[0] <= 0, v[1] >= 0.05, v >= 0, v <= 1000)[1] == "infeasible"
    )
    assert outcome(cp.Minimize(cp.log_sum_exp(v)), v[0] >= 2, v[0] <= 1, cp.sum(v) == 1)[1] == "infeasible"


@pytest.mark.parametrize("seed", range(6))
def test_a_skewed_cone_hides_no_error_from_a_bisection(seed):
    """Beside y near 1e4, a residual of 3e-6 in the cone of y w >= 1 is an error of 2% in the product."""
    price, budget = np.random.default_rng(seed).uniform(2e4, 6e4, 2)
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    value = outcome(cp.Maximize(x * y), price * x + y <= budget, qcp=True)[0]
    assert value == pytest.approx(budget**2 / (4 * price), rel=1e-3)


def test_bisection_at_the_edge_of_feasibility():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    assert outcome(cp.Maximize(x * y), 1e4 * x + y <= 2e4, qcp=True) == optimal(1e4, 1e-4)


@pytest.mark.parametrize("place", range(len(untidy.FAMILIES)), ids=list(untidy.FAMILIES))
def test_a_slice_of_each_family(place):
    count = 2 if list(untidy.FAMILIES)[place] in ("quasiconvex", "sparse_cut_on_a_face") else 12
    seeds = range(place, count * len(untidy.FAMILIES), len(untidy.FAMILIES))
    assert [seed for seed in seeds if untidy.trial(seed)[1] != "right"] == []


@pytest.fixture(scope="module")
def originals():
    """Each has the data, the cone, and its optimum or status."""
    drawn = [campaign.generate(seed) for seed in range(48)]
    known = [one for kind, one, _ in drawn if kind not in ("badly scaled", "barely infeasible")]
    known += [test_presolve.network(seed, seed % 2) for seed in range(4)]
    found = [(one.data, one.cone, one.status if one.objective is None else one.objective) for one in known]
    for name in ("lasso", "portfolio", "logistic", "max_cut"):
        problem = families.FAMILIES[name](300)
        result = solve(problem.data, problem.cone)
        assert checker.is_proved(problem.data, problem.cone, result, 1e-7)
        found.append((problem.data, problem.cone, result.info.pobj))
    return found


@pytest.mark.parametrize("rewrite", REWRITES, ids=lambda rewrite: rewrite.__name__)
def test_a_rewrite_changes_no_answer(originals, rewrite):
    for seed, (data, cone, answer) in enumerate(originals):
        if rewrite is with_far_bounds and answer == "unbounded":
            continue
        info = solve(*rewrite(data, cone, np.random.default_rng(seed)), eps=None).info
        if isinstance(answer, str):
            assert info.status == answer, f"problem {seed}"
        else:
            assert (info.status, info.pobj) == ("solved", pytest.approx(answer, rel=1e-5, abs=1e-6)), f"problem {seed}"


@pytest.mark.parametrize("far", [1e3, 1e4, 1e5, 1e6])
@pytest.mark.parametrize(
    ("atom", "bound", "right"),
    [
        (cp.norm, 100, [3, 0, 4]),
        (cp.sum_squares, 1e4, [3, 0, 4]),
        (cp.log_sum_exp, 50, [3, 0, 4]),
        (cp.norm, 1, [0.6, 0, 0.8]),
    ],
)
def test_one_term_that_swamps_the_objective_beside_curved_cones(atom, bound, right, far):
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, -far, 4])), [x >= 0, atom(x) <= bound])
    problem.solve(solver="SUPERSCS")
    assert problem.status == "optimal"
    np.testing.assert_allclose(x.value, right, atol=1e-2)
