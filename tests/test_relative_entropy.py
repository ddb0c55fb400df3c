"""The one built-in cone without a projection, at an order where its Newton steps go by CG."""

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import superscs
from superscs.cones.relative_entropy import RelativeEntropy

SIDE = 13
UPPER = np.triu_indices(SIDE)
SIZE = len(UPPER[0])


def packed(matrix):
    return (matrix * np.where(np.eye(SIDE), 1, 2**0.5))[UPPER]


def state(seed):
    root = np.random.default_rng(seed).standard_normal((SIDE, 2 * SIDE))
    return root @ root.T / (root * root).sum()


def nearest_diagonal(X):
    """Minimise D(X, Y) over diagonal Y of trace 1. The answer is the diagonal of X."""
    on_diagonal = sp.eye_array(SIZE, format="csc")[:, np.flatnonzero(UPPER[0] == UPPER[1])]
    A = sp.block_array([[None, np.ones((1, SIDE))], [-np.eye(1 + SIZE, 1), None], [None, -on_diagonal]])
    b = np.concatenate([[1, 0], packed(X), np.zeros(SIZE)])
    return {"A": A, "b": b, "c": np.eye(1, 1 + SIDE)[0]}, {"z": 1, "qre": [SIDE]}


@pytest.mark.parametrize("outside", [1e-8, 1e-5, 1e-2])
def test_a_multiplier_is_moved_into_the_dual_cone_and_not_much_further(outside):
    """At X = Y the gradient of D is (I, -I), so (1, -I, I) lies on the dual cone's boundary."""
    X, identity = state(0), packed(np.eye(SIDE))
    edge = np.concatenate([[0], packed(X), packed(X)])
    dual = np.concatenate([[1], -identity - outside * packed(state(1)), identity])
    given = dual.copy()
    assert RelativeEntropy(np.array([SIDE])).enter(edge - outside * np.eye(1, len(edge))[0], dual)

    u, matrices = dual[0], np.zeros((2, SIDE, SIDE))
    matrices[:, UPPER[0], UPPER[1]] = dual[1:].reshape(2, -1) / np.where(UPPER[0] == UPPER[1], 2, 2**0.5)
    V, W = matrices + matrices.swapaxes(1, 2)
    values, vectors = np.linalg.eigh(state(1))
    for Y in (X, state(2), (vectors * values**8) @ vectors.T + 1e-14 * np.eye(SIDE)):
        best_X = scipy.linalg.expm(scipy.linalg.logm(Y) - np.eye(SIDE) - V / u)  # it minimises u D(X, Y) + <V, X>
        assert np.sum(W * Y) >= u * np.trace(best_X)
    assert np.linalg.norm(dual - given) <= 300 * outside


def test_the_time_limit_acts_inside_a_step_and_leaves_no_claim(monkeypatch):
    X = state(0)
    solver = superscs.Solver(*nearest_diagonal(X), time_limit_secs=1e3, verbose=False)
    looks = itertools.count()
    monkeypatch.setattr("superscs.cones.barrier_only.timer.perf_counter", lambda: 0 * next(looks))
    assert solver.solve().info.status == "solved"
    total = next(looks)

    for allowed in (0, total // 4, total // 2):
        clock = itertools.chain([0] * allowed, itertools.repeat(np.inf))
        monkeypatch.setattr("superscs.cones.barrier_only.timer.perf_counter", clock.__next__)
        result = solver.solve(warm_start=False)
        assert result.info.status == "unfinished (reached time_limit_secs)" and np.isfinite(result.x).all()

    monkeypatch.undo()
    np.testing.assert_allclose(solver.solve().x[1:], X.diagonal(), atol=1e-6)
