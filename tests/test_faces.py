"""Semidefinite programs whose multipliers have no interior."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import null_space

from problems import checker
from superscs.presolve.psd.cones import psd_sides
from superscs.presolve.psd.faces import faces
from superscs.problem.checks import check_problem
from tests.support import solve


def packed(matrix):
    columns, rows = np.triu_indices(len(matrix))
    return matrix[rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def cycle(side):
    return 2 * np.eye(side) - np.roll(np.eye(side), 1, 0) - np.roll(np.eye(side), -1, 0)


def inequality(constant, matrices, c):
    A = sp.csc_array(np.column_stack([-packed(matrix) for matrix in matrices]))
    return {"A": A, "b": packed(constant), "c": np.array(c, float)}, {"s": [len(constant)]}


def bisection(side, extra=()):
    """The dual of min <L, Y> with diag(Y) = 1 and sum(Y) = 0. On a cycle that is side times L's second eigenvalue."""
    matrices = [np.ones((side, side)), *extra, *map(np.diag, np.eye(side))]
    return inequality(cycle(side), matrices, [0] * (1 + len(extra)) + [1] * side)


@pytest.mark.parametrize(("side", "waves"), [(30, 0), (47, 0), (64, 1), (33, 2)])
def test_the_bisection_of_a_cycle(side, waves):
    """Each wave that is shut out as well, by a variable of either sign, moves it on by an eigenvalue."""
    angles = 2 * np.pi * np.subtract.outer(np.arange(side), np.arange(side)) / side
    data, cone = bisection(side, [(-1) ** k * np.cos(k * angles) for k in range(1, waves + 1)])
    assert psd_sides(faces(check_problem(data, cone)).reduced).tolist() == [side - 1 - 2 * waves]
    result = solve(data, cone, eps=None)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-7)
    assert result.info.pobj == pytest.approx(-side * (2 - 2 * np.cos(2 * np.pi * (waves + 1) / side)), rel=1e-6)


def test_a_matrix_variable_on_any_graph_agrees_with_a_peer():
    edges = np.triu(np.random.default_rng(0).random((32, 32)) < 0.2, 1)
    laplacian = np.diag((edges + edges.T).sum(0)) - (edges + edges.T)
    Y = cp.Variable((32, 32), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.trace(laplacian @ Y)), [cp.diag(Y) == 1, cp.sum(Y) == 0])
    V, inner = null_space(np.ones((1, 32))), cp.Variable((31, 31), PSD=True)
    wanted = cp.Problem(cp.Minimize(cp.trace(V.T @ laplacian @ V @ inner)), [cp.diag(V @ inner @ V.T) == 1]).solve(
        "CLARABEL"
    )
    assert problem.solve(solver="SUPERSCS") == pytest.approx(wanted, rel=1e-6)
    assert abs(Y.value.sum(0)).max() < 1e-7  # it converges as the root of the tolerance without the reduction


def test_a_slack_without_an_interior_is_left_alone():
    """[x 1; 1 0] is never PSD, but its face, the corner 0, is."""
    constant, corner = np.eye(30), np.diag(np.eye(30)[0])
    constant[:2, :2] = [[0, 1], [1, 0]]
    data, cone = inequality(constant, [corner, np.diag(np.eye(30)[2])], [0, 1])
    assert faces(check_problem(data, cone)) is None
    assert solve(data, cone, eps=None, max_iters=500).info.status != "solved"


def test_an_indefinite_matrix_shows_no_face():
    data, cone = inequality(cycle(30), [np.ones((30, 30)) - 0.01 * np.eye(30), np.eye(30)], [0, 1])
    assert faces(check_problem(data, cone)) is None
