"""Derivatives of the solution, against central differences and closed forms."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import root
from scipy.sparse.linalg import aslinearoperator

import superscs
from superscs import diffcp
from superscs.problem.cone_dict import read_cone
from tests import test_blocks, test_matrix_variables
from tests.support import EVERY_CONE

CONES = {
    "linear": {"z": 2, "l": 12},
    "box": {"bl": [-1.0, 0.5, -np.inf, -2.0, -1.0, 0.0], "bu": [1.0, 2.0, 1.0, np.inf, 3.0, 1.0]},
    "second order": {"q": [3, 4, 9, 1]},
    "semidefinite": {"s": [4, 3]},
    "hermitian": {"cs": [3, 2]},
    "exponential": {"ep": 4},
    "dual exponential": {"ed": 4},
    "power": {"p": [0.3, 0.5, -0.6, 0.8]},
    "all": EVERY_CONE,
}


def project(z, cone, dual=False):
    return diffcp.cones.pi(z, cone.items(), dual)


def generic(seed, cone, quadratic, n=5, A=None):
    """Both it and its dual have an interior, so that nearby problems have solutions too."""
    rng, m = np.random.default_rng(seed), read_cone(cone).size
    A = rng.standard_normal((m, n)) if A is None else A
    s, y = (np.mean([project(z, cone, dual) for z in rng.standard_normal((12, m))], 0) for dual in (False, True))
    F = rng.standard_normal((A.shape[1], 2)) * quadratic
    P = F @ F.T + 0.1 * quadratic * np.eye(len(F))
    data = {
        "A": sp.csc_array(A),
        "b": A @ rng.standard_normal(len(F)) + s,
        "c": -A.T @ y - P @ rng.standard_normal(len(F)),
    }
    return data | ({"P": sp.csc_array(np.triu(P))} if quadratic else {})


def change_of(data, rng):
    change = {key: rng.standard_normal(len(data[key])) for key in "bc"}
    for key in "AP":
        if data.get(key) is not None:
            change[key] = sp.csc_array(data[key], copy=True)
            change[key].data = rng.standard_normal(change[key].nnz)
    return change


def solution(data, cone):
    """Where that is affordable, a root finder adds the last digits."""
    found, A, n = superscs.solve(data, cone, eps=1e-13, verbose=False), data["A"], len(data["c"])
    if sum(A.shape) > 200 or data["b"].max() > 1e9:
        return found.x, found.y, found.s
    P = data.get("P", sp.csc_array((n, n)))

    def residual(point):
        x, z = np.split(point, [n])
        y = project(z, cone, True)
        return np.concatenate([(P + sp.triu(P, 1).T) @ x + A.T @ y + data["c"], A @ x + y - z - data["b"]])

    x, z = np.split(root(residual, np.concatenate([found.x, found.y - found.s]), tol=1e-15).x, [n])
    return x, project(z, cone, True), project(-z, cone)


def differences(data, cone, change, step=2e-6):
    step *= 10 if sum(data["A"].shape) > 200 or data["b"].max() > 1e9 else 1
    ahead, behind = (solution({key: data[key] + h * change[key] for key in change}, cone) for h in (step, -step))
    return [(one - other) / (2 * step) for one, other in zip(ahead, behind)]


def check(data, cone, tolerance=1e-5, parts=3, **settings):
    rng, solver = np.random.default_rng(0), superscs.Solver(data, cone, verbose=False, **settings)
    assert solver.solve().info.status == "solved"
    change = change_of(data, rng)
    found = solver.derivative(*map(change.get, "AbcP"))
    expected = np.concatenate(differences(data, cone, change)[:parts])
    assert np.linalg.norm(np.concatenate(found[:parts]) - expected) <= tolerance * np.linalg.norm(expected)
    weights = [rng.standard_normal(len(part)) for part in found]
    gradient = dict(zip("AbcP", solver.adjoint(*weights)))
    forward = np.concatenate(weights) * np.concatenate(found)
    assert abs(forward.sum() - sum((change[key] * gradient[key]).sum() for key in change)) <= 1e-8 * abs(forward).sum()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize("name", CONES)
def test_each_cone(name, quadratic, seed):
    check(generic(seed, CONES[name], quadratic, 12 if name == "all" else 5), CONES[name])


@pytest.mark.parametrize("settings", [{"smoothing": False}, {"linear_solver": "cg"}, {"normalize": False}])
def test_after_other_stages(settings):
    check(generic(1, EVERY_CONE, True, 12), EVERY_CONE, eps=1e-10, **settings)


def test_through_infinite_bounds():
    data = generic(0, CONES["linear"], True)
    data["b"][5] = 1e20
    check(data, CONES["linear"], parts=2)


def test_through_split_blocks():
    check(test_blocks.largest_eigenvalue(test_blocks.shuffled_blocks(0)), test_blocks.CONE)


def test_through_the_dual_form():
    rng, cone = np.random.default_rng(0), {"z": 3, "l": 2, "s": [13], "ep": 1}
    A = np.vstack([rng.standard_normal((5, 91)), -np.eye(91), rng.standard_normal((3, 91))])
    check(generic(0, cone, False, A=A), cone)


def test_through_substitution():
    data, cone = test_matrix_variables.conic("bounds")
    check(data, cone)


def test_an_operator_has_no_pattern():
    data, cone = generic(0, CONES["second order"], True), CONES["second order"]
    solvers = [
        superscs.Solver(data | {"A": A}, cone, eps=1e-10, verbose=False)
        for A in (data["A"], aslinearoperator(data["A"]))
    ]
    stored, free = [(solver.solve(), solver.adjoint(np.ones(5)))[1] for solver in solvers]
    assert free[0] is None
    np.testing.assert_allclose(np.concatenate(free[1:3]), np.concatenate(stored[1:3]), atol=1e-6)


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix, sp.csr_array])
@pytest.mark.parametrize("triangle", [np.triu, np.array])
def test_gradients_come_in_the_callers_forms(form, triangle):
    """With no active constraint x = -inv(P) c."""
    P, c, w = np.array([[2.0, 0.5], [0.5, 1.0]]), np.array([1.0, -1.0]), np.array([0.3, 0.7])
    data = {"A": form(np.eye(2)), "b": np.full(2, 9.0), "c": c, "P": form(triangle(P))}
    solver = pickle.loads(pickle.dumps(superscs.Solver(data, {"l": 2}, verbose=False)))
    solver.solve()
    dA, _, dc, dP = solver.adjoint(w)
    assert type(dA) is type(dP) is type(data["A"])
    outer = np.outer(np.linalg.solve(P, w), np.linalg.solve(P, c))
    expected = (outer + outer.T) / 2
    if triangle is np.triu:
        expected = np.triu(expected) + np.triu(expected, 1)
    np.testing.assert_allclose(sp.csc_array(dP).toarray(), expected, atol=1e-7)
    np.testing.assert_allclose(dc, -np.linalg.solve(P, w), atol=1e-7)


def test_a_stored_zero_has_a_gradient():
    """x0 + a x1 = 1 and x1 = 2, at a = 0."""
    A = sp.csc_array(([1.0, 0.0, 1.0], [0, 0, 1], [0, 1, 3]))
    solver = superscs.Solver({"A": A, "b": [1.0, 2.0], "c": [0.0, 0.0]}, {"z": 2}, verbose=False)
    solver.solve()
    np.testing.assert_allclose(solver.adjoint([1.0, 0.0])[0].data, [-1, -2, 0], atol=1e-8)
    assert A.nnz == 3


def test_where_nothing_is_unique_the_change_is_the_least_squares_one():
    """Any x with x0 + x1 = 1 will do, and that is said twice."""
    solver = superscs.Solver({"A": np.ones((2, 2)), "b": [1.0, 1.0], "c": [1.0, 1.0]}, {"z": 2}, verbose=False)
    solver.solve()
    with pytest.warns(superscs.DerivativeWarning):
        dx, dy, _ = solver.derivative(db=[1.0, 0.0], dc=[1.0, 0.0])
    np.testing.assert_allclose([*dx, *dy], [0.25, 0.25, -0.25, -0.25], atol=1e-5)


@pytest.mark.parametrize("mu", [1e-4, 0.3])
def test_the_smoothed_derivative_of_a_rectifier(mu):
    """The minimum of (x - a)^2 / 2 - mu log(1000 x) is at (a + sqrt(a^2 + 4 mu)) / 2."""
    a = np.array([-2.0, -0.01, 0.0, 0.5])
    solver = superscs.Solver(
        {"A": -1e3 * np.eye(4), "b": np.zeros(4), "c": -a, "P": np.eye(4)}, {"l": 4}, verbose=False
    )
    solver.solve()
    np.testing.assert_allclose(-solver.adjoint(np.ones(4), mu=mu)[2], (1 + a / np.sqrt(a * a + 4 * mu)) / 2, rtol=1e-6)


@pytest.mark.parametrize("name", CONES)
def test_the_smoothed_derivative_tends_to_the_exact_one(name):
    data = generic(2, CONES[name], True)
    solver = superscs.Solver(data, CONES[name], verbose=False)
    solver.solve()
    change = change_of(data, np.random.default_rng(0))
    exact, near, far = (solver.derivative(*map(change.get, "AbcP"), mu=mu)[0] for mu in (0, 1e-8, 1e-2))
    assert np.linalg.norm(near - exact) < 1e-2 * np.linalg.norm(far - exact)


def test_a_derivative_leaves_the_next_solve_as_it_was():
    data, answers = generic(0, EVERY_CONE, True, 12), []
    for differentiates in (False, True):
        solver = superscs.Solver(data, EVERY_CONE, verbose=False)
        solver.solve()
        if differentiates:
            solver.adjoint(np.ones(12), mu=0.1)
        solver.update(c=1.1 * data["c"])
        answers.append(solver.solve().x)
    np.testing.assert_array_equal(*answers)


def test_errors_name_their_cause():
    solver = superscs.Solver({"A": [[1.0], [-1.0]], "b": [1.0, 0.0], "c": [1.0]}, {"l": 2}, verbose=False)
    with pytest.raises(ValueError, match="solve has not been called"):
        solver.adjoint([1.0])
    solver.solve()
    for arguments, cause in [({"db": [1.0]}, "db must have 2"), ({"dc": [np.nan]}, "dc.0. is nan"), ({"mu": -1}, "mu")]:
        with pytest.raises(ValueError, match=cause):
            solver.derivative(**arguments)
    solver.update(b=[-1.0, 0.0])
    with pytest.raises(ValueError, match="updated"):
        solver.derivative()
    solver.solve()
    with pytest.raises(ValueError, match="infeasible"):
        solver.adjoint([1.0])


def test_a_diffcp_batch_agrees_with_single_solves():
    cones = [CONES["power"]] * 3 + [CONES["linear"]] * 2
    problems = [generic(seed, cone, True) for seed, cone in enumerate(cones)]
    As, bs, cs, Ps = ([data[key] for data in problems] for key in "AbcP")
    xs, ys, ss, D, DT = diffcp.solve_and_derivative_batch(As, bs, cs, cones, 2, 2, Ps=Ps)
    gradients, changes = DT(xs, ys, ss, return_dP=True), D(As, bs, cs)
    for k, cone in enumerate(cones):
        x, y, s, one_D, one_DT = diffcp.solve_and_derivative(As[k], bs[k], cs[k], cone, P=Ps[k], solve_method="ECOS")
        for batched, single in zip(gradients, one_DT(x, y, s, return_dP=True), strict=True):
            assert abs(batched[k] - single).max() < 1e-9
        np.testing.assert_allclose(changes[0][k], one_D(As[k], bs[k], cs[k])[0], atol=1e-9)
    with pytest.raises(diffcp.SolverError, match="infeasible"):
        diffcp.solve_only(sp.csc_matrix([[1.0], [-1.0]]), -np.ones(2), np.ones(1), {diffcp.POS: 2})


def test_diffcp_itself_agrees():
    peer, cone = pytest.importorskip("diffcp"), {"z": 1, "l": 3, "q": [4], "s": [3], "ep": 1}
    data = generic(0, cone, False)
    found = []
    for module in (diffcp, peer):
        x, y, s, _, DT = module.solve_and_derivative(
            sp.csc_matrix(data["A"]), data["b"], data["c"], cone, mode="dense", eps=1e-10
        )
        dA, db, dc = DT(x, y, s)
        found.append(np.concatenate([x, dA.data, db, dc]))
    np.testing.assert_allclose(*found, atol=1e-5 * abs(found[1]).max())
