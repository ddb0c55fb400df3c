"""Problems full of what presolve removes, with known answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from superscs.conic.problem.checks import check_problem

import superscs
from problems import checker, random_cone
from superscs.conic.reductions.presolve import presolve
from tests.support import assert_right, solve


def network(seed, quadratic=False, n=120):
    """Equalities in one to three variables, forcing rows, repeated bounds, and a cone on top."""
    rng = np.random.default_rng(seed)
    x = rng.random(n) * (rng.random(n) < 0.6)

    def rows(count, width, among=n, low=-2):
        out = np.zeros((count, n))
        for row in out:
            row[rng.choice(among, width, replace=False)] = rng.uniform(low, 2, width).round(1)
        return out

    at_zero = np.flatnonzero(x == 0)
    equal = np.vstack([rows(8, 1), rows(25, 2), rows(15, 3), rows(2, 3, at_zero, 0.5), -rows(2, 3, at_zero, 0.5)])
    unequal = np.vstack([-np.eye(n), np.eye(n), 2 * np.eye(n)[:30], rows(30, 3), rows(3, 2, at_zero, 0.5)])
    slack = np.concatenate([x, rng.random(n + 60) * (rng.random(n + 60) < 0.8), np.zeros(3)])
    y, s = random_cone.complementary_pair(rng, {"q": [4], "ep": 1})
    y = np.concatenate([rng.standard_normal(len(equal)), rng.random(len(slack)) * (slack == 0), y])
    P = np.diag(rng.random(n) < 0.3) + (F := rows(4, 3)).T @ F if quadratic else None
    cone = {"z": len(equal), "l": len(unequal), "q": [4], "ep": 1}
    A = np.vstack([equal, unequal, rows(7, 4)])
    return random_cone.solvable(A, cone, x, y, np.concatenate([np.zeros(len(equal)), slack, s]), P)


@pytest.mark.parametrize("seed", range(20))
def test_solutions_and_certificates_come_back(seed):
    known = network(seed, seed % 2)
    assert len(presolve(check_problem(known.data, known.cone)).reduced.c) < 90
    assert_right(known, result := solve(known.data, known.cone))
    assert result.info.pobj == pytest.approx(known.objective, abs=1e-5)
    b = known.data["b"].copy()
    b[known.cone["z"] + 120 + seed] = -1  # an upper bound, below the lower one
    result = solve(known.data | {"b": b}, known.cone)
    assert result.info.status == "infeasible" and checker.is_proved(known.data | {"b": b}, known.cone, result, 1e-7)


def test_updates_and_derivatives_see_the_rows_that_were_removed():
    """x_i = 2 t_i and t = b, so presolve needs no more than half of the variables."""
    eye, rng = sp.eye_array(60), np.random.default_rng(0)
    A, P = sp.block_array([[eye, -2 * eye], [None, eye.tocsr()[:50]]]), sp.block_diag([0 * eye, eye])
    P.eliminate_zeros()
    solver = superscs.Solver({"A": A, "P": P, "b": np.zeros(110), "c": np.ones(120)}, {"z": 110}, verbose=False)
    for b in rng.random((2, 50)):
        solver.update(b=np.concatenate([np.zeros(60), b]))
        np.testing.assert_allclose(solver.solve().x[:60], 2 * np.concatenate([b, np.full(10, -3)]), atol=1e-7)
        np.testing.assert_allclose(solver.adjoint(np.arange(120) < 60)[1][60:], 2, atol=1e-7)
