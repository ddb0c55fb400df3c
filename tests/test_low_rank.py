"""SDPs that fix only a diagonal, whose multiplier is first sought at a low rank."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker
from superscs.methods.low_rank import trial
from tests.support import solve

SIDE = 150


def max_cut(seed=0, density=0.3):
    rng, (column, row) = np.random.default_rng(seed), np.triu_indices(SIDE)
    A = sp.csc_matrix((-rng.uniform(1, 3, SIDE), (np.flatnonzero(row == column), np.arange(SIDE))), (len(row), SIDE))
    edges = rng.standard_normal(len(row)) * (rng.random(len(row)) < density)
    return {"A": A, "b": edges, "c": rng.uniform(1, 3, SIDE)}, {"s": [SIDE]}


def info_of(problem):
    return problem.solver_stats.extra_stats.info


@pytest.mark.parametrize("density", [0.3, 1])
def test_it_needs_no_path(density):
    data, cone = max_cut(density=density)
    result = solve(data, cone, eps=1e-9)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-9)
    assert (result.info.reductions, result.info.factorizations) == (("low rank",), 0)


@pytest.mark.parametrize("form", ["diagonal", "bounded diagonal", "trace", "complex"])
def test_a_planted_solution_through_cvxpy(form):
    """The cost is a semidefinite matrix that vanishes on z z' alone, less the identity."""
    rng, side = np.random.default_rng(0), SIDE // 2 if form == "complex" else SIDE
    z = np.exp(1j * rng.uniform(0, 6, side)) if form == "complex" else rng.choice([-1.0, 1.0], side)
    root = (np.eye(side) - np.outer(z, z.conj()) / side) @ rng.standard_normal((side, 2 * side)) / side**0.5
    cost = root @ root.conj().T - np.eye(side)
    X = cp.Variable((side, side), **{"hermitian" if form == "complex" else "symmetric": True})
    row = cp.trace(X) == side if form == "trace" else cp.diag(X) <= 1 if form == "bounded diagonal" else cp.diag(X) == 1
    objective = cp.sum(cp.multiply(cost.conj(), X))
    problem = cp.Problem(cp.Minimize(cp.real(objective) if form == "complex" else objective), [X >> 0, row])
    assert problem.solve(solver="SUPERSCS") == pytest.approx(-side, rel=1e-7)
    assert "low rank" in info_of(problem).reductions and info_of(problem).factorizations == 0
    np.testing.assert_allclose(X.value, np.outer(z, z.conj()), atol=1e-6)


def test_the_path_follows_a_point_that_is_only_stationary(monkeypatch):
    descent = trial.Descent
    monkeypatch.setattr(trial, "Descent", lambda spheres, V, spend: descent(spheres, V[:, :2], spend))
    data, cone = max_cut()
    result = solve(data, cone)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-7)
    assert result.info.factorizations > 0


def test_an_unbounded_problem_is_not_taken_for_the_form():
    data, cone = max_cut()
    data["c"][3] = -1
    result = solve(data, cone)
    assert result.info.status == "unbounded" and checker.is_proved(data, cone, result, 1e-7)


def test_the_limit_on_steps_holds():
    info = solve(*max_cut(), max_iters=3).info
    assert (info.status, info.iter) == ("unfinished (reached max_iters)", 3)


def test_its_answer_can_be_differentiated():
    data, cone = max_cut()
    solver, change = superscs.Solver(data, cone, verbose=False), np.random.default_rng(1).standard_normal(SIDE)
    solver.solve()
    ahead, behind = (solve(data | {"c": data["c"] + step * change}, cone, eps=1e-11).x for step in (1e-5, -1e-5))
    np.testing.assert_allclose(solver.derivative(dc=change)[0], (ahead - behind) / 2e-5, atol=1e-4)
