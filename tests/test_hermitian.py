"""Hermitian matrix variables, which are untied to get the dual form and cliques."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

from problems import checker
from tests.support import solve


def random_hermitian(side, seed=0, band=np.inf):
    rng, (i, j) = np.random.default_rng(seed), np.indices((side, side))
    root = rng.standard_normal((side, side)) + 1j * rng.standard_normal((side, side))
    return (root + root.conj().T) * (abs(i - j) <= band)


def inner(M, X):
    return cp.real(cp.sum(cp.multiply(M.conj(), X)))


def least_eigenvalue(M):
    X = cp.Variable(M.shape, hermitian=True)
    return cp.Problem(cp.Minimize(inner(M, X)), [X >> 0, cp.trace(X) == 1]), X


def conic(side=14):
    data = least_eigenvalue(random_hermitian(side))[0].get_problem_data(cp.SCS)[0]
    return {key: data[key] for key in "Abc"}, {"z": data["dims"].zero, "s": data["dims"].psd}


def reductions(problem):
    return problem.solver_stats.extra_stats.info.reductions


@pytest.mark.parametrize(("side", "band", "used"), [(16, np.inf, ("hermitian", "dual form")), (50, 2, ("chordal",))])
def test_the_ground_state_and_its_multipliers(side, band, used):
    M = random_hermitian(side, band=band)
    problem, X = least_eigenvalue(M)
    values, vectors = np.linalg.eigh(M)
    assert problem.solve(solver="SUPERSCS") == pytest.approx(values[0], rel=1e-7)
    assert set(used) <= set(reductions(problem))
    np.testing.assert_allclose(X.value, np.outer(vectors[:, 0], vectors[:, 0].conj()), atol=1e-4)
    assert problem.constraints[1].dual_value.real == pytest.approx(-values[0], rel=1e-6)


def test_variables_of_several_orders_with_shifts_and_a_real_one():
    matrices = [random_hermitian(side, side) for side in (14, 9, 14)] + [random_hermitian(8).real]
    variables = [cp.Variable(M.shape, **{"hermitian" if M.dtype == complex else "symmetric": True}) for M in matrices]
    shifts = [random_hermitian(len(M), 1) if M.dtype == complex else 0 * M for M in matrices]
    parts = [3 * X - shift for X, shift in zip(variables, shifts)]
    share = cp.Variable()
    rows = [part >> 0 for part in parts] + [cp.trace(part) == share for part in parts]
    problem = cp.Problem(cp.Minimize(sum(map(inner, matrices, parts)) + cp.square(share)), rows)
    slope = sum(np.linalg.eigvalsh(M)[0] for M in matrices)
    assert problem.solve(solver="SUPERSCS") == pytest.approx(-(slope**2) / 4, rel=1e-6)
    assert "hermitian" in reductions(problem)


def test_a_complex_cone_of_the_conic_api():
    side, rng = 14, np.random.default_rng(0)
    diagonal = np.r_[0, np.cumsum(2 * np.arange(side - 1, 0, -1) + 1)]
    A = sp.vstack([sp.eye(side**2, format="csr")[diagonal], -sp.eye(side**2)], format="csc")
    data = {"A": A, "b": np.r_[np.ones(side), np.zeros(side**2)], "c": rng.standard_normal(side**2)}
    result = solve(data, cone := {"z": side, "cs": [side]})
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-7)
    assert result.info.reductions == ("real form", "hermitian", "dual form")


@pytest.mark.parametrize("flaw", ["slope", "offset", "hollow", "column"])
def test_a_block_that_only_resembles_the_form_is_left_alone(flaw):
    data, cone = conic()
    A, b, last, hollow = data["A"].tolil(), data["b"].copy(), len(data["b"]) - 1, cone["z"] + 14
    if flaw == "slope":
        A[[last]] *= 1.5
    elif flaw == "column":
        A[[last]] = A[[cone["z"]]]
    else:
        b[last if flaw == "offset" else hollow] = 0.01
    data |= {"A": A.tocsc(), "b": b}
    result = solve(data, cone)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-7)
    assert "hermitian" not in result.info.reductions


def test_an_unbounded_model():
    X = cp.Variable((14, 14), hermitian=True)
    problem = cp.Problem(cp.Minimize(inner(random_hermitian(14), X)), [X >> 0, X[0, 0] == 1])
    problem.solve(solver="SUPERSCS")
    assert problem.status == "unbounded" and "hermitian" in reductions(problem)
