"""Sparse PSD cones: answers to the whole problem, from its cliques."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker
from problems.sparse_sdp import banded
from superscs.interfaces.cvxpy_data import cvxpy_cone
from superscs.presolve.psd.chordal import chordal
from superscs.problem.checks import check_problem
from tests.support import solve


@pytest.mark.parametrize("smoothing", ["auto", False])
def test_the_tridiagonal_closed_form(smoothing):
    data, cone = banded(150)
    result = solve(data, cone, smoothing=smoothing, eps=1e-6)
    assert chordal(check_problem(data, cone)) and checker.is_proved(data, cone, result, 1e-6)
    assert result.info.pobj == pytest.approx(2 * 149, rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_max_cut_as_a_matrix_variable_and_as_its_dual(seed):
    rng, n = np.random.default_rng(seed), 130
    W = sp.triu(sp.random(n, n, 0.016, random_state=rng), 1).toarray()
    X, d = cp.Variable((n, n), symmetric=True), cp.Variable(n)
    primal = cp.Problem(cp.Minimize(cp.trace((W + W.T) @ X)), [X >> 0, cp.diag(X) == 1])
    dual = cp.Problem(cp.Maximize(-cp.sum(d)), [cp.diag(d) + W + W.T >> 0])
    for problem in (primal, dual):
        data = problem.get_problem_data("SUPERSCS")[0]
        assert chordal(check_problem(data, cvxpy_cone(data["dims"])))
        problem.solve(solver="SUPERSCS")
        assert problem.status == "optimal"
    assert primal.value == pytest.approx(dual.value, rel=1e-7)
    for matrix in (X.value, dual.constraints[0].dual_value):
        assert np.linalg.eigvalsh(matrix)[0] > -1e-7
        assert np.sum((W + W.T) * matrix) == pytest.approx(dual.value, rel=1e-6)
        np.testing.assert_allclose(np.diag(matrix), 1, atol=1e-6)


def test_an_update_may_change_the_pattern():
    data, cone = banded(100)
    solver = superscs.Solver(data, cone, eps=1e-7, verbose=False)
    solver.solve()
    for b in (1.01 * data["b"], banded(100, 2)[0]["b"]):
        solver.update(b=b)
        assert checker.is_proved(data | {"b": b}, cone, solver.solve(), 1e-7)


def test_an_update_that_makes_the_data_sparse_is_decomposed():
    data, cone = banded(120, 3)
    filled = data["b"] + 1e-3 * (data["b"] == 0)
    solver = superscs.Solver(data | {"b": filled}, cone, max_iters=1, verbose=False)
    for b, is_sparse in ((2 * filled, False), (data["b"], True), (filled, False)):
        solver.update(b=b)
        assert ("chordal" in solver.solve().info.reductions) == is_sparse
