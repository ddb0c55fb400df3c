"""Gradients through CVXPY and cvxpylayers, against closed forms."""

import copy

import cvxpy as cp
import numpy as np
import pytest

import superscs


def softmax():
    x, scores = cp.Variable(4), cp.Parameter(4, value=np.array([0.5, -1.0, 0.0, 2.0]))
    return cp.Problem(cp.Maximize(scores @ x + cp.sum(cp.entr(x))), [cp.sum(x) == 1]), x, scores


def test_backward_and_derivative_of_a_softmax():
    problem, x, scores = softmax()
    problem.solve(method="SUPERSCS", requires_grad=True)
    p = np.exp(scores.value) / np.exp(scores.value).sum()
    x.gradient = scores.delta = w = np.array([1.0, 2.0, -1.0, 0.5])
    problem.backward()
    problem.derivative()
    np.testing.assert_allclose([scores.gradient, x.delta], [p * (w - p @ w)] * 2, atol=1e-6)
    problem.solve(solver="SUPERSCS")
    with pytest.raises(ValueError, match="requires_grad"):
        problem.backward()


def test_a_parameter_that_is_zero_after_a_solve_with_P():
    """Ridge regression: x = (M'M + I)^-1 M'v, whose gradient at M = 0 is v w'."""
    x, M, v = cp.Variable(2), cp.Parameter((3, 2), value=np.zeros((3, 2))), np.array([1.0, 2.0, 3.0])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(M @ x - v) + cp.sum_squares(x)))
    problem.solve(solver="SUPERSCS")
    problem.solve(method="SUPERSCS", requires_grad=True)
    x.gradient = np.array([1.0, -2.0])
    problem.backward()
    np.testing.assert_allclose(M.gradient, np.outer(v, x.gradient), atol=1e-5)


def test_a_geometric_program():
    """x + a y is least, given xy >= 1, at x = sqrt(a)."""
    x, y, a = cp.Variable(pos=True), cp.Variable(pos=True), cp.Parameter(pos=True, value=4.0)
    problem = cp.Problem(cp.Minimize(x + a * y), [x * y >= 1])
    problem.solve(method="SUPERSCS", requires_grad=True, gp=True)
    x.gradient, y.gradient = 1.0, 0.0
    problem.backward()
    assert a.gradient == pytest.approx(0.25, abs=1e-6)


def test_what_cannot_be_differentiated_is_refused():
    x, a = cp.Variable(), cp.Parameter(value=1.0)
    with pytest.raises(cp.error.DPPError):
        cp.Problem(cp.Minimize(cp.abs(x - a * a))).solve(method="SUPERSCS", requires_grad=True)
    problem = cp.Problem(cp.Minimize(x), [x >= a, x <= 0])
    problem.solve(method="SUPERSCS", requires_grad=True)
    with pytest.raises(cp.error.SolverError, match="infeasible"):
        problem.backward()


def test_a_layer_through_numpy():
    """The minimum of g |x|^2 - a'x with sum(x) = t is at (a - mean a) / 2g + t / 3."""
    parse = pytest.importorskip("cvxpylayers.utils.parse_args")
    x, a, g, t = cp.Variable(3), cp.Parameter(3), cp.Parameter(nonneg=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(g * cp.sum_squares(x) - a @ x), [cp.sum(x) == t])
    solver = superscs.layers.LayerSolver(jobs=2)
    ctx = parse.parse_args(problem, [x], [a, g, t], None, custom_solver=solver)
    solver.setup(ctx)
    values, w = np.random.default_rng(0).uniform(1, 2, (5, 5)), np.array([1.0, -2.0, 4.0])
    order = np.argsort(ctx.user_order_to_col_order)
    columns = np.concatenate([[[0, 1, 2], [3], [4]][k] for k in order])
    maps = [ctx.reduced_P.reduced_mat, ctx.q, ctx.reduced_A.reduced_mat]
    data = [(matrix @ np.column_stack([values[:, columns], np.ones(5)]).T).T for matrix in maps]
    found, dual, state = solver.solve_numpy_batch(*data, ctx.cone_dims, {}, True)
    solver.solve_numpy_batch(*(2 * part for part in data), ctx.cone_dims, {}, True)  # comes between the two passes
    centred, g = values[:, :3] - values[:, :3].mean(1, keepdims=True), values[:, 3:4]
    np.testing.assert_allclose(found, centred / (2 * g) + values[:, 4:] / 3, atol=1e-7)
    parts = solver.derivative_numpy_batch(np.tile(w, (5, 1)), 0 * dual, state)
    expected = np.column_stack([(w - w.mean()) / (2 * g), -centred @ w[:, None] / (2 * g * g), np.full(5, w.mean())])
    np.testing.assert_allclose(
        sum(part @ matrix for part, matrix in zip(parts, maps))[:, :5], expected[:, columns], atol=1e-6
    )
    np.testing.assert_array_equal(copy.deepcopy(solver).solve_numpy_batch(*data, ctx.cone_dims, {}, False)[0], found)


def test_a_layer_under_gradcheck():
    torch = pytest.importorskip("torch")
    pytest.importorskip("cvxpylayers")
    from cvxpylayers.torch import CvxpyLayer

    x, M, v = cp.Variable(3), cp.Parameter((4, 3)), cp.Parameter(4)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(M @ x - v) - cp.sum(cp.entr(x))), [cp.norm(x) <= 0.5])
    layer = CvxpyLayer(problem, [M, v], [x], solver=superscs.layers.LayerSolver(eps=1e-12))
    torch.manual_seed(0)
    for batch in ((), (3,)):
        inputs = [torch.randn(shape, dtype=torch.float64, requires_grad=True) for shape in ((4, 3), (*batch, 4))]
        assert torch.autograd.gradcheck(lambda *values: layer(*values)[0], inputs, eps=1e-3, atol=1e-5, nondet_tol=0.0)
