"""Plain Douglas-Rachford on matrices of quantities in mixed units. Each answer is that in even units, rescaled."""

import cvxpy as cp
import numpy as np
import pytest

import superscs  # noqa: F401
from superscs.cones.vector_cones import project_weighted_ell1

SIDE = 24
SAMPLE = np.corrcoef(np.random.default_rng(0).standard_normal((SIDE, 3 * SIDE)))
NOISY = SAMPLE + 0.8 * np.sign(SAMPLE - np.eye(SIDE) * SAMPLE)
KNOWN = abs(np.subtract.outer(range(SIDE), range(SIDE))) <= 3


def sparse_inverse(X, W):
    return cp.Minimize(cp.trace((SAMPLE / W) @ X) - cp.log_det(X) + 0.1 * cp.sum(cp.multiply(1 / W, cp.abs(X)))), []


def within_bounds(X, W):
    return cp.Maximize(cp.log_det(X)), [cp.abs(X - SAMPLE * W) <= 0.1 * W]


def completion(X, W):
    return cp.Maximize(cp.log_det(X)), [X[KNOWN] == (SAMPLE * W)[KNOWN]]


def nearest_covariance(X, W):
    return cp.Minimize(cp.sum_squares(X / W - NOISY)), [X >> 0, cp.diag(X) == W.diagonal()]


def solved(model, units, **settings):
    X, W = cp.Variable((SIDE, SIDE), symmetric=True), np.outer(units, units)
    problem = cp.Problem(*model(X, W))
    problem.solve(**settings)
    assert problem.status == "optimal"
    return X.value / W


@pytest.mark.parametrize("model", [sparse_inverse, within_bounds, completion, nearest_covariance])
def test_quantities_may_span_four_orders(model):
    units = 10 ** np.random.default_rng(1).uniform(-2, 2, SIDE)
    found = solved(model, units, solver="SUPERSCS", smoothing=False, max_iters=1000)
    np.testing.assert_allclose(found, solved(model, np.ones(SIDE), solver="SCS", eps=1e-9), atol=1e-5)


@pytest.mark.parametrize("unit", [1e-4, 1e-2, 1e4])
def test_all_quantities_may_be_far_from_one(unit):
    found = solved(sparse_inverse, np.full(SIDE, unit), solver="SUPERSCS", smoothing=False, max_iters=600)
    np.testing.assert_allclose(found, solved(sparse_inverse, np.ones(SIDE), solver="SCS", eps=1e-9), atol=1e-5)


@pytest.mark.parametrize(
    ("constraints", "status"),
    [(lambda X: [X[0, 0] <= 1, X[1, 1] <= 1, X[0, 1] >= 2], "infeasible"), (lambda X: [X[0, 0] == 1], "unbounded")],
)
def test_units_do_not_chase_a_certificate(constraints, status):
    X = cp.Variable((SIDE, SIDE), symmetric=True)
    problem = cp.Problem(cp.Maximize(cp.log_det(X) + (status == "unbounded") * X[1, 1]), constraints(X))
    problem.solve(solver="SUPERSCS", smoothing=False, max_iters=2000)
    assert problem.status == status


@pytest.mark.parametrize("height", [-1e3, -1.0, 0.5, 1e3])
def test_the_weighted_l1_projection_agrees_with_a_peer(height):
    rng = np.random.default_rng(0)
    point, units, nearest = np.append(height, rng.standard_normal(20)), 10 ** rng.uniform(-1, 1, 21), cp.Variable(21)
    inside = units[1:] @ cp.abs(nearest[1:]) <= units[0] * nearest[0]
    cp.Problem(cp.Minimize(cp.sum_squares(nearest - point)), [inside]).solve(solver="SCS", eps=1e-10)
    project_weighted_ell1(point, units)
    np.testing.assert_allclose(point, nearest.value, atol=1e-6)


@pytest.mark.parametrize("bound", [1e4, 1e8])
def test_bounds_on_every_entry_of_a_large_matrix(bound):
    """They cost nothing where they are loose, and come back where they are not."""
    X, sample = cp.Variable((64, 64), symmetric=True), np.corrcoef(np.random.default_rng(0).standard_normal((64, 200)))
    for costs, best in ((sample, np.linalg.inv(sample)), (0 * sample, bound * np.eye(64))):
        problem = cp.Problem(cp.Maximize(cp.log_det(X) - cp.trace(costs @ X)), [bound >= X, -bound <= X])
        problem.solve(solver="SUPERSCS", max_iters=1500)
        assert problem.status == "optimal" and "far bounds" in problem.solver_stats.extra_stats["info"]["reductions"]
        np.testing.assert_allclose(X.value, best, atol=1e-5 * best.max())
