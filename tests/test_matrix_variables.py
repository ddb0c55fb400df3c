"""PSD matrix variables under a squared Frobenius norm, which smoothed stages eliminate spectrally."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import checker
from superscs.kkt.matrix_variables import Spectral
from tests.support import solve

SIDE = 32
EXTRAS = {
    "none": lambda X, rng: (0, []),
    "unit diagonal": lambda X, rng: (0, [cp.diag(X) == 1]),
    "repeated": lambda X, rng: (0, [cp.diag(X) == 1, cp.trace(X) == SIDE]),
    "bounds": lambda X, rng: (cp.abs(X[3, 4]), [cp.diag(X) == 1, X[0, 1:6] >= 0.3]),
    "dense rows": lambda X, rng: (0, [cp.sum(cp.multiply(rng.random(X.shape), X)) <= 1 for _ in range(3)]),
    "other cones": lambda X, rng: (-cp.log(X[0, 0]), [cp.norm(X[1]) <= 1, cp.norm(X[2, :2]) <= 0.1]),
    "two variables": lambda X, rng: (
        3 * cp.sum_squares((Y := cp.Variable(X.shape, PSD=True)) - 1) + cp.lambda_max(cp.diag(v := cp.Variable(3))),
        [Y[0] == X[0], v >= X[5, :3]],
    ),
    "infeasible": lambda X, rng: (0, [cp.diag(X) == 1, X[0, 1] >= 1.1]),
}


def conic(extra, weights=1.0, seed=0):
    rng, X = np.random.default_rng(seed), cp.Variable((SIDE, SIDE), PSD=True)
    cost, constraints = EXTRAS[extra](X, rng)
    cost += cp.sum_squares(cp.multiply(weights, X - rng.uniform(-1, 1, X.shape)))
    data = cp.Problem(cp.Minimize(cost), constraints).get_problem_data(cp.SCS)[0]
    dims = data["dims"]
    cone = {"z": dims.zero, "l": dims.nonneg, "q": dims.soc, "s": dims.psd, "ep": dims.exp}
    return {key: data[key] for key in "Abc"} | {"P": sp.csc_matrix(data["P"])}, cone


@pytest.fixture
def eliminations(monkeypatch):
    calls, factor = [], Spectral.factor
    monkeypatch.setattr(Spectral, "factor", lambda self, root: calls.append(self) or factor(self, root))
    return calls


@pytest.mark.parametrize("extra", EXTRAS)
def test_the_answer_is_proved_in_a_few_factorisations(extra, eliminations):
    data, cone = conic(extra)
    result = solve(data, cone, eps=1e-8, smoothing=True)
    assert result.info.status == ("infeasible" if extra == "infeasible" else "solved")
    assert checker.is_proved(data, cone, result, 1e-8)
    assert len(set(eliminations)) == 1 + (extra == "two variables")
    assert result.info.factorizations <= 15


def test_new_data_may_keep_the_form_or_break_it(eliminations):
    data, cone = conic("unit diagonal")
    solver, uneven = superscs.Solver(data, cone, eps=1e-7, smoothing=True, verbose=False), 1 + np.eye(SIDE, k=2)
    for weights, seed in ((1.0, 0), (2.0, 1), (uneven, 1), (1.0, 2)):
        data = conic("unit diagonal", weights, seed)[0]
        solver.update(**data)
        eliminations.clear()
        result = solver.solve()
        assert result.info.status == "solved"
        assert checker.is_proved(data, cone, result, 1e-7)
        assert weights is uneven or eliminations
