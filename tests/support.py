"""Small problems and the checks that the tests share."""

from importlib.metadata import version

import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker, random_cone
from problems.campaign import MODES

EVERY_CONE = {
    "z": 2,
    "l": 5,
    "bl": [-1.0, 0.5, -np.inf],
    "bu": [2.0, np.inf, 1.0],
    "q": [1, 3, 7],
    "s": [1, 3],
    "cs": [2],
    "ep": 2,
    "ed": 1,
    "p": [0.3, -0.6],
}
IS_OLD_CVXPY = version("cvxpy").startswith(("1.7.", "1.8."))  # Python 3.10 has no later one than 1.7
needs_new_cvxpy = pytest.mark.skipif(IS_OLD_CVXPY, reason="it needs CVXPY 1.9")
every_mode = pytest.mark.parametrize("mode", list(MODES.values()), ids=list(MODES))


def solve(data, cone, **settings):
    return superscs.solve(data, cone, **{"verbose": False, "eps": 1e-7, "max_iters": 20_000} | settings)


def program(A, b, c, P=None):
    data = {"A": sp.csc_matrix(np.array(A, float)), "b": np.array(b, float), "c": np.array(c, float)}
    return data if P is None else data | {"P": sp.csc_matrix(np.array(P, float))}


def random_problem(seed, cone=EVERY_CONE, n=12, quadratic=False, density=0.5):
    rng = np.random.default_rng(seed)
    m = sum(random_cone.block_sizes(cone))
    A, root = rng.standard_normal((m, n)) * (rng.random((m, n)) < density), rng.standard_normal((n // 2, n))
    pair = random_cone.complementary_pair(rng, cone)
    return random_cone.solvable(A, cone, rng.standard_normal(n), *pair, root.T @ root if quadratic else None)


def assert_right(known, result, eps=1e-7):
    assert result.info.status == known.status
    assert checker.is_proved(known.data, known.cone, result, eps)
    if known.objective is not None:
        assert result.info.pobj == pytest.approx(known.objective, rel=300 * eps, abs=300 * eps)
