"""CVXPY's spectral and entropy atoms, taken whole."""

import logging
import pickle
import runpy
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg
import scipy.special
from cvxpy.utilities import power_tools

import superscs
from cvxpy_plugin import _atoms, _compiling, _mean_trees
from problems import whole_atoms
from problems.whole_atoms import state
from tests.support import needs_new_cvxpy
from tests.test_docs import ROOT

pytestmark = needs_new_cvxpy
TIGHT = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-12)
COMPLEX = (whole_atoms.denoising, whole_atoms.flattening, whole_atoms.thermal)


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(_atoms, "_pays", lambda *_: True)
    monkeypatch.setattr(_atoms, "LEAST_FACTORS", 2)
    monkeypatch.setattr(_atoms, "LEAST_ENTROPY_ORDER", 2)


def cones_of(problem):
    """The names of those that the last solve's solver was given."""
    return {cone.name for cone in problem._solver_cache["SUPERSCS"].solvers.solver._problem.layout.cones}


def is_whole(problem):
    return bool(cones_of(problem) - {"second-order", "PSD", "exponential", "power"})


def answer(model, solver="SUPERSCS", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if solver == "CLARABEL" else "error", UserWarning)
        model.problem.solve(solver=solver, **options)
    duals = [np.ravel(constraint.dual_value) for constraint in model.problem.constraints]
    return np.concatenate([[model.problem.value], np.ravel(model.variable.value), *duals])


@pytest.mark.parametrize("smoothing", ["auto", False])
@pytest.mark.parametrize(
    ("build", "options"),
    [*((build, {}) for build in whole_atoms.EXACTLY_EXPANDED), *((build, {"is_complex": True}) for build in COMPLEX)],
    ids=lambda value: getattr(value, "__name__", "complex" if value else "real"),
)
def test_value_x_and_duals_are_those_of_the_expansion_under_clarabel(at_any_size, build, options, smoothing):
    model = build(np.random.default_rng(0), 3, **options)
    theirs, ours = answer(model, "CLARABEL", **TIGHT), answer(model, smoothing=smoothing)
    assert is_whole(model.problem)
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=5e-6)


@pytest.mark.parametrize("build", [*whole_atoms.EXACTLY_EXPANDED, whole_atoms.nearest_state])
def test_large_atoms_stay_whole_and_are_right_in_any_unit(build):
    n, found = 8 if build is whole_atoms.nearest_state else 30, []
    for unit in (1.0, 1e-4, 1e5):
        problem, variable = build(np.random.default_rng(1), n, unit)
        problem.solve(solver="SUPERSCS")
        assert problem.status == "optimal" and is_whole(problem)
        found.append(variable.value / unit)
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-5 * abs(found[0]).max())


@pytest.mark.parametrize("build", whole_atoms.EXACTLY_EXPANDED)
def test_small_atoms_are_expanded_as_they_are_for_scs(build):
    problem, _ = build(np.random.default_rng(0), 3)
    problem.solve(solver="SUPERSCS")
    assert not is_whole(problem)


@pytest.mark.parametrize("is_complex", [False, True])
def test_relative_entropy_meets_its_optimality_conditions(is_complex):
    """The gradient of tr(M log Y) is diagonal at the nearest Y with a given diagonal, and the duals are that."""
    problem, Y = whole_atoms.nearest_state(np.random.default_rng(0), 5, is_complex=is_complex)
    problem.solve(solver="SUPERSCS")
    M = problem.objective.expr.args[0].value
    gradient = scipy.linalg.logm(np.block([[Y.value, M], [0 * M, Y.value]]))[:5, 5:]
    np.testing.assert_allclose(gradient, np.diag(problem.constraints[0].dual_value), atol=1e-6)


@pytest.mark.parametrize("error_rate", [0.01, 0.11])
def test_the_key_rate_of_bb84(error_rate):
    rho, flips = cp.Variable((4, 4), hermitian=True), (np.array([[0, 1], [1, 0]]), np.diag([1, -1]))
    measured = cp.hermitian_wrap(cp.multiply(np.kron(np.eye(2), np.ones((2, 2))), rho))
    seen = [cp.real(cp.trace(np.kron(flip, flip) @ rho)) == 1 - 2 * error_rate for flip in flips]
    problem = cp.Problem(cp.Minimize(cp.quantum_rel_entr(rho, measured)), [cp.real(cp.trace(rho)) == 1, *seen])
    entropy = -error_rate * np.log(error_rate) - (1 - error_rate) * np.log(1 - error_rate)
    assert problem.solve(solver="SUPERSCS") == pytest.approx(np.log(2) - entropy, abs=1e-7)


def test_the_relative_entropy_of_a_pure_states_entanglement():
    amplitudes, separable = np.array([0.8, 0, 0, 0.6]), cp.Variable((4, 4), symmetric=True)
    rows = [cp.trace(separable) == 1, cp.partial_transpose(separable, (2, 2), 1) >> 0]
    problem = cp.Problem(cp.Minimize(cp.quantum_rel_entr(np.outer(amplitudes, amplitudes), separable)), rows)
    assert problem.solve(solver="SUPERSCS") == pytest.approx(-0.64 * np.log(0.64) - 0.36 * np.log(0.36), abs=1e-6)


def test_parameters_and_warm_solves_with_several_atoms_beside_a_true_cone():
    rng, n = np.random.default_rng(0), 30
    S, limit, X, Y = cp.Parameter((n, n)), cp.Parameter(), cp.Variable((n, n), symmetric=True), cp.Variable((n, n))
    rows = [cp.norm(Y[0]) <= 1e3, cp.normNuc(Y) <= limit, cp.exp(Y[0, 0]) <= 1e3]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(S, X - Y)) - cp.log_det(X)), rows)
    for limit.value in (1.0, 1.1, 7.0):
        S.value = n * state(rng, n)
        problem.solve(solver="SUPERSCS")
        np.testing.assert_allclose(X.value, np.linalg.inv(S.value), atol=1e-5)
        np.testing.assert_allclose([one.dual_value for one in rows], [0, np.linalg.norm(S.value, 2), 0], atol=1e-5)
        problem = pickle.loads(pickle.dumps((problem, S, limit, X, Y, rows)))[0] if limit.value == 7 else problem
    assert problem.solve(solver="SUPERSCS") == pytest.approx(
        n + np.linalg.slogdet(S.value)[1] - 7 * np.linalg.norm(S.value, 2), rel=1e-6
    )
    assert cones_of(problem) == {"second-order", "exponential", "log-determinant", "nuclear norm"}


def test_a_long_power_cone_gives_its_duals():
    weights, x, z = np.random.default_rng(0).dirichlet(np.full(60, 5)), cp.Variable(60), cp.Variable()
    cone = cp.constraints.PowConeND(x, z, weights)
    problem = cp.Problem(cp.Maximize(z), [cp.sum(x) <= 1, cone])
    best = problem.solve(solver="SUPERSCS")
    assert cones_of(problem) == {"n-dimensional power"} and best == pytest.approx(np.prod(weights**weights))
    np.testing.assert_allclose(
        np.concatenate([np.ravel(part) for part in cone.dual_value]), [best] * 60 + [-1], atol=1e-6
    )


@pytest.mark.parametrize("build", [whole_atoms.covariance, whole_atoms.fair_shares])
def test_nobody_else_sees_a_whole_atom(build):
    def data(problem, solver):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = problem.get_problem_data(solver)[0]
        return found["A"].shape, found["A"].sum(), found["b"].sum(), str(found["dims"])

    problem, fresh = (build(np.random.default_rng(0), 26)[0] for _ in range(2))
    expanded = data(fresh, "SCS")
    for solver in ("SUPERSCS", "SCS"):
        value = problem.solve(solver="SUPERSCS")
        assert is_whole(problem) and data(problem, solver) == expanded
    assert problem.solve(solver="SUPERSCS", whole_atoms=False) == pytest.approx(value, rel=1e-6)
    assert not is_whole(problem)


def test_an_atom_inside_a_perspective_is_expanded(at_any_size):
    X, s = cp.Variable((2, 2), symmetric=True), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.perspective(-cp.log_det(X), s) + cp.trace(X)), [s == 2])
    assert problem.solve(solver="SUPERSCS") == pytest.approx(4, abs=1e-6) and not is_whole(problem)


def test_a_cvxpy_that_loses_the_mark_gets_the_expansion_and_the_log_says_so(at_any_size, monkeypatch, caplog):
    problem, _ = whole_atoms.design(np.random.default_rng(0), 3)
    monkeypatch.setattr("cvxpy_plugin._carriers.MARK", "another")
    monkeypatch.setattr(_compiling.keys.LOGGER, "propagate", True)
    with caplog.at_level(logging.INFO):
        ours = problem.solve(solver="SUPERSCS", verbose=True)
    assert not is_whole(problem) and "so they are expanded" in caplog.text
    assert ours == pytest.approx(problem.solve(solver="CLARABEL"), abs=1e-6)


def test_gradients_explanations_and_integers_go_through_the_expansion(at_any_size):
    X, cost, count = cp.Variable((2, 2), symmetric=True), cp.Parameter(value=2.0), cp.Variable(integer=True)
    problem = cp.Problem(cp.Minimize(cost * cp.trace(X) - cp.log_det(X)))
    problem.solve(solver="SUPERSCS")
    problem.solve(method="SUPERSCS", requires_grad=True)
    X.gradient = np.eye(2)
    problem.backward()
    assert cost.gradient == pytest.approx(-0.5, abs=1e-6)

    rows = [X[0, 1] <= 5, cp.log_det(X) >= 1, cp.trace(X) <= 2]
    conflict = cp.Problem(cp.Minimize(0), rows)
    assert conflict.solve(solver="SUPERSCS") == np.inf
    assert [member.source for member in superscs.explain(conflict).members] == rows[1:]
    assert cp.Problem(cp.Minimize(count), [rows[1], cp.trace(X) <= count]).solve(solver="SUPERSCS") == 4


@pytest.mark.parametrize("coldness", [1e2, 1e4])
def test_a_state_that_is_nearly_pure_stays_in_the_entropys_domain(coldness):
    energy, X = coldness * 12 * state(np.random.default_rng(0), 12), cp.Variable((12, 12), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(energy @ X) - cp.von_neumann_entr(X)), [cp.trace(X) == 1])
    problem.solve(solver="SUPERSCS")
    assert problem.objective.value == pytest.approx(-scipy.special.logsumexp(-np.linalg.eigvalsh(energy)), rel=1e-6)


def test_certificates_and_huge_solutions_of_a_large_log_determinant():
    X = cp.Variable((30, 30), symmetric=True)
    for objective, rows, value in (
        (cp.log_det(X) + X[1, 1], [X[0, 0] <= 1], np.inf),
        (cp.log_det(X), [X[0, 0] <= -1, cp.trace(X) <= 3], -np.inf),
        (0, [cp.log_det(X) >= 1, cp.trace(X) <= 30], -np.inf),
        (cp.log_det(X) - 1e-6 * cp.trace(X), [], 30 * np.log(1e6) - 30),
    ):
        assert cp.Problem(cp.Maximize(objective), rows).solve(solver="SUPERSCS") == pytest.approx(value, rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_of_a_mean_is_cvxpys_own(seed):
    rng = np.random.default_rng(seed)
    weights = power_tools.fracify(rng.integers(0, 9, rng.integers(2, 25)).tolist() + [1])[1]
    assert list(_mean_trees.tree_of(weights).items()) == list(power_tools.decompose(weights).items())


@pytest.mark.parametrize("name", ["inverse_covariance", "key_rate"])
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit) as ending:
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert not ending.value.code and (tmp_path / f"{name}.png").exists()


def test_cvxpys_warnings_still_point_at_the_user():
    x, p = cp.Variable(), cp.Parameter(value=1.0)
    with pytest.warns(UserWarning, match="DPP") as caught:
        cp.Problem(cp.Minimize(p * p * x), [x >= 0]).solve(solver="CLARABEL")
    assert caught[0].filename == __file__
