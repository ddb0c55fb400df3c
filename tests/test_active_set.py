"""Answers that are finished on the active set, against solutions that were planted or have a closed form."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker
from tests.support import program


def planted(seed, n, equalities, inequalities, density=1.0, curved=True, repeats=0):
    """A problem and its only solution. Its last `repeats` rows are multiples of others, so y is not unique."""
    rng, m = np.random.default_rng(seed), equalities + inequalities
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < density) + np.eye(n)[np.arange(m) % n]
    active = np.arange(m) < (max(n // 2, equalities) if curved else n)
    x, y, s = rng.standard_normal(n), active * rng.uniform(0.1, 2, m), ~active * rng.uniform(0.1, 2, m)
    root = rng.standard_normal((n, n)) * (rng.random((n, n)) < density) / np.sqrt(n)
    P = (root @ root.T + np.eye(n) / 10) * curved
    b, c = A @ x + s, -P @ x - A.T @ y
    again = slice(equalities, equalities + repeats)
    data = program(np.vstack([A, 3 * A[again]]), np.r_[b, 3 * b[again]], c, np.triu(P))
    return data, {"z": equalities, "l": inequalities + repeats}, x


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "shape",
    [
        {"n": 8, "equalities": 2, "inequalities": 12},
        {"n": 30, "equalities": 0, "inequalities": 60},
        {"n": 150, "equalities": 20, "inequalities": 250, "density": 0.02},
        {"n": 40, "equalities": 5, "inequalities": 70, "repeats": 10},
        {"n": 40, "equalities": 10, "inequalities": 70, "curved": False},
    ],
    ids=["tiny", "dense", "sparse", "dependent rows", "linear"],
)
def test_x_is_exact_at_default_settings(shape, seed):
    data, cone, x = planted(seed, **shape)
    result = superscs.solve(data, cone, verbose=False)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-11)
    np.testing.assert_allclose(result.x, x, atol=1e-10)


@pytest.mark.parametrize("far", [1e3, 1e5, 1e7])
def test_a_large_term_does_not_swamp_a_small_one(far):
    x = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum_squares(x - np.array([1, -far]))), [x >= 0]).solve(solver="SUPERSCS")
    assert x.value.tolist() == [pytest.approx(1, abs=1e-7), 0]


@pytest.mark.parametrize("penalty", [1e3, 1e7, 1e9])
def test_a_free_control_beside_a_dear_slack(penalty):
    control, state, slack = cp.Variable(), cp.Variable(), cp.Variable(nonneg=True)
    rows = [state >= 2, state <= 1 + slack, cp.abs(control) <= 5]
    cp.Problem(cp.Minimize(cp.square(control - 0.3) + penalty * slack), rows).solve(solver="SUPERSCS")
    assert (control.value, slack.value) == pytest.approx((0.3, 1), abs=1e-7)


@pytest.mark.parametrize("size", [10, 300])
def test_a_projection_on_the_simplex_has_true_zeros(size):
    point, x = np.random.default_rng(size).standard_normal(size), cp.Variable(size)
    cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [x >= 0, cp.sum(x) == 1]).solve(solver="SUPERSCS")
    level = ((np.sort(point)[::-1].cumsum() - 1) / np.arange(1, size + 1)).max()
    np.testing.assert_allclose(x.value, np.maximum(point - level, 0), rtol=1e-10)


def test_a_small_entry_is_not_snapped_to_zero_for_its_large_unit():
    """The nearest point to all ones with two weighted sums, whose weights span many digits."""
    weights = np.logspace(-20, 0, 200)
    data = program(np.vstack([weights, weights**2, -np.eye(200)]), np.zeros(202), -np.ones(200), np.eye(200))
    x = 1 + 3 * weights
    data["b"][:2] = weights @ x, weights**2 @ x
    np.testing.assert_allclose(superscs.solve(data, {"z": 2, "l": 200}, verbose=False).x, x, atol=1e-8)


@pytest.mark.parametrize("size", [1000, 6000])
def test_x_settles_on_an_ill_conditioned_face(size):
    """The nearest convex curve to a concave one is its regression line, with all second differences active."""
    grid = np.linspace(0, 1, size)
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    data = {"P": sp.eye_array(size), "A": A, "b": np.zeros(size - 2), "c": -np.sqrt(grid)}
    x = superscs.solve(data, {"l": size - 2}, verbose=False).x
    np.testing.assert_allclose(x, np.polyval(np.polyfit(grid, np.sqrt(grid), 1), grid), rtol=0, atol=1e-8)


def test_a_re_solve_keeps_its_factors_while_few_rows_change_sides():
    data, cone, x = planted(0, 60, 10, 120)
    solver, rng = superscs.Solver(data, cone, verbose=False), np.random.default_rng(0)
    active = solver.solve().y != 0
    b, c = data["b"] + 0.003 * rng.standard_normal(130), data["c"] + 0.003 * rng.standard_normal(60)
    b[-1] = (data["A"] @ x)[-1] - 0.05
    solver.update(b, c)
    result = solver.solve()
    assert checker.is_proved(data | {"b": b, "c": c}, cone, result, 1e-11)
    assert result.info.factorizations == 0 and result.y[-1] > 0 and not active[-1]


@pytest.mark.parametrize("seed", range(6))
def test_re_solves_follow_any_change_of_the_data(seed):
    """Each problem is unrelated to the last but for its pattern, so kept factors and guesses must not mislead."""
    solver = None
    for turn in range(4):
        data, cone, x = planted(10 * seed + turn, 20, 3, 40, curved=seed % 2 == 0)
        if solver is None:
            solver = superscs.Solver(data, cone, verbose=False)
        solver.update(**data)
        np.testing.assert_allclose(solver.solve().x, x, atol=1e-9)


def test_a_re_solve_can_become_infeasible_and_recover():
    data = program([[1, 1], [-1, 0], [0, -1]], [1, 0, 0], [-1, -2], np.eye(2))
    solver = superscs.Solver(data, {"l": 3}, verbose=False)
    for top, status in ((1, "solved"), (-1, "infeasible"), (4, "solved")):
        solver.update(b=[top, 0, 0])
        result = solver.solve()
        assert result.info.status == status
    np.testing.assert_allclose(result.x, [1, 2], atol=1e-12)


def test_a_matrix_that_changes_in_its_last_digits_is_factored_again():
    A = sp.csc_matrix([[1.0, 1.0], [1.0, 1.001]])
    solver = superscs.Solver({"P": sp.eye(2), "A": A, "b": [1, 2], "c": [0, 0]}, {"z": 2}, verbose=False)
    solver.solve()
    solver.update(A=A + sp.csc_matrix([[0, 0], [0, 1e-7]]))
    assert solver.solve().x[1] == pytest.approx(1 / 0.0010001, rel=1e-7)


def test_the_limit_on_steps_holds():
    data, cone, _ = planted(1, 30, 0, 60)
    info = superscs.solve(data, cone, verbose=False, max_iters=1).info
    assert (info.status, info.iter) == ("unfinished (reached max_iters)", 1)


def test_an_equality_written_as_two_inequalities_is_no_kink():
    """The projection of a point onto the plane sum(x) = 1, whose Jacobian is the centring matrix."""
    data = program([[1, 1, 1], [-1, -1, -1], [2, 2, 2]], [1, -1, 2], [-3, 0, 1], np.eye(3))
    solver = superscs.Solver(data, {"l": 3}, verbose=False)
    solver.solve()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(solver.adjoint([1, 0, 0])[2], [-2 / 3, 1 / 3, 1 / 3], atol=1e-9)
