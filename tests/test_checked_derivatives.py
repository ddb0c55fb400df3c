"""Derivatives that are right however ill-conditioned or loosely bounded the problem is, or else refused."""

import contextlib
import threading
import time
import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import slopes
from superscs import DerivativeWarning, diffcp
from superscs.cones.jacobian import ProductJacobian
from superscs.problem.cone_dict import read_cone
from tests.support import needs_new_cvxpy, program
from tests.test_derivatives import CONES, check, generic, project

pytestmark = pytest.mark.filterwarnings("error::superscs.DerivativeWarning")


def solved(data, cone, **settings):
    solver = superscs.Solver(data, cone, verbose=False, **settings)
    assert solver.solve().info.status == "solved"
    return solver


def slope(problem, parameter, change, variable, weights):
    """Of weights' variable along a change of the parameter, by both passes, which must agree."""
    problem.solve(method="SUPERSCS", requires_grad=True)
    for one in problem.variables():
        one.gradient = np.zeros(one.shape)
    parameter.delta, variable.gradient = change, weights
    problem.derivative()
    problem.backward()
    assert np.sum(parameter.gradient * change) == pytest.approx(np.sum(variable.delta * weights), rel=1e-6)
    return np.sum(variable.delta * weights)


@pytest.mark.parametrize("name", [name for name in CONES if name not in ("box", "hermitian", "all")])
def test_the_jacobian_is_that_of_the_projection(name):
    rng, layout = np.random.default_rng(0), read_cone(CONES[name])
    jacobian, size = ProductJacobian(layout), layout.size
    for z, dz in rng.standard_normal((100, 2, size)):
        y, margins = jacobian.at(z)
        np.testing.assert_allclose(y, project(z, CONES[name], True), atol=1e-12)
        if margins.min() > 1e-3:
            ahead, behind = (project(z + step * dz, CONES[name], True) for step in (1e-6, -1e-6))
            np.testing.assert_allclose(jacobian @ dz, (ahead - behind) / 2e-6, atol=1e-5)


@pytest.mark.parametrize("seed", [0, 2, 6, 26])
def test_rounding_does_not_spoil_a_large_second_order_cone(seed):
    """A change in the last digit of c stands for another processor."""
    for draw in range(10):
        data = generic(seed, CONES["second order"], False)
        check(
            data | {"c": data["c"] * (1 + 1e-15 * np.random.default_rng(draw).standard_normal(5))},
            CONES["second order"],
        )


def test_a_slice_of_the_campaign():
    outcomes = [slopes.trial(seed)[1] for seed in range(4 * len(slopes.FAMILIES) * len(slopes.REWRITINGS))]
    assert "off" not in outcomes and outcomes.count("right") >= 0.98 * len(outcomes)


def test_conditions_at_the_end_of_double_precision_are_right_or_refused():
    outcomes = [slopes.trial(seed, digits=(11, 13))[1] for seed in range(300)]
    assert not any(outcome.startswith("off") for outcome in outcomes) and outcomes.count("right") > 150


def test_conditions_past_double_precision_are_refused_and_not_called_free():
    """The first seeds hid a direction in one way each: in the probe, in a solve, behind a redundant row, in a cone."""
    seeds = [145, 262, 338, 649, 740, 829, *range(120)]
    assert not any(slopes.trial(seed, digits=(13, 14))[1].startswith("off") for seed in seeds)
    for seed, digits in ((523, (12, 13)), (630, (12, 14)), (829, (16, 20))):
        assert not slopes.trial(seed, digits)[1].startswith("off")


@pytest.mark.parametrize("rows", [0, 1])
def test_a_faint_curvature_where_no_row_binds(rows):
    slight = 2.0**-39
    P, A = np.array([[1, 1], [1, 1 + slight]]), np.ones((rows, 2))
    solver = superscs.Solver({"P": P, "c": -P.sum(axis=0), "A": A, "b": np.full(rows, 9.0)}, {"l": rows}, verbose=False)
    solver.solve()
    with contextlib.suppress(superscs.DerivativeError):
        assert solver.derivative(dc=[0.0, slight])[0] == pytest.approx([1, -1], rel=1e-3)


def both_passes(solver, weights):
    """They give the same vector, since dx / dc is symmetric."""
    return lambda: solver.derivative(dc=weights)[0], lambda: solver.adjoint(weights)[2]


@pytest.mark.parametrize("linear_solver", ["auto", "cg"])
@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.parametrize("slant", [2.0**-42, 2.0**-36, 2.0**-30, 2.0**-27, 3e-7, 1e-6, 1e-5])
def test_rows_that_nearly_repeat_are_not_taken_for_one(slant, copies, linear_solver):
    A = np.array([[1.0, 1, 1]] * copies + [[1, 1 + slant, 1 - slant]])
    x = np.array([1.0, 2, 2])
    data = {"P": np.eye(3), "c": -x, "A": A, "b": A @ x}
    solver = superscs.Solver(data, {"z": len(A)}, linear_solver=linear_solver, verbose=False)
    solver.solve()
    for find in both_passes(solver, np.array([0.0, -6, 0])):
        with contextlib.suppress(superscs.DerivativeError):
            assert np.allclose(find(), [-2, 1, 1], atol=1e-3)


@pytest.mark.parametrize("linear_solver", ["auto", "cg"])
@pytest.mark.parametrize("seed", range(5))
def test_rows_that_depend_on_others_to_their_rounding_are_no_cause_for_doubt(seed, linear_solver):
    rng = np.random.default_rng(seed)
    rows, x, weights = rng.standard_normal((4, 9)), rng.standard_normal(9), rng.standard_normal(9)
    A = np.vstack([rows, rng.standard_normal((3, 4)) @ rows, np.zeros(9)])
    data = {"P": np.eye(9), "c": -x, "A": A, "b": A @ x}
    solver = superscs.Solver(data, {"z": len(A)}, linear_solver=linear_solver, verbose=False)
    solver.solve()
    for find in both_passes(solver, weights):
        assert np.allclose(find(), np.linalg.pinv(rows) @ rows @ weights - weights)


@pytest.mark.parametrize("tiny", [1e-8, 1e-11, 1e-16])
@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_column_does_not_hide_the_curvature_of_the_others(seed, tiny):
    rng = np.random.default_rng(seed)
    A, x, weights = rng.standard_normal((2, 6)), rng.standard_normal(6), rng.standard_normal(6)
    A[:, 0] *= tiny
    solver = solved(program(A, A @ x, -x - A.sum(axis=0), np.eye(6)), {"z": 1, "l": 1})
    for find in both_passes(solver, weights):
        assert np.allclose(find(), np.linalg.pinv(A) @ A @ weights - weights)


@pytest.mark.parametrize("light", [1e-12, 1e-14, 1e-16])
@pytest.mark.parametrize("seed", range(8))
def test_light_variables_beside_a_heavy_multiplier(seed, light):
    rng = np.random.default_rng(seed)
    row, x, weights = rng.standard_normal((3, 6))
    curvatures = np.r_[1.0, 1.0, np.full(4, light)]
    solver = solved(program([row], [row @ x], -curvatures * x - row, np.diag(curvatures)), {"l": 1})
    along = row / curvatures
    true = along * (along @ weights) / (along @ row) - weights / curvatures
    for find in both_passes(solver, weights):
        assert np.linalg.norm(find() - true) <= 1e-6 * np.linalg.norm(true)


@pytest.mark.parametrize("gap", [1e-8, 1e-9, 1e-10])
@pytest.mark.parametrize("seed", range(3))
def test_eigenvalues_that_nearly_tie_are_not_called_a_freedom(seed, gap):
    basis = np.linalg.qr(np.random.default_rng(seed).standard_normal((3, 3)))[0]
    packed = superscs.diffcp.cones.vec_symm
    A, C = np.vstack([packed(np.eye(3)), -np.eye(6)]), (basis * [1, 1 + gap, 2]) @ basis.T
    solver = solved(program(A, np.eye(7)[0], packed(C)), {"z": 1, "s": [3]})
    turn = packed(np.outer(basis[:, 0], basis[:, 1]) + np.outer(basis[:, 1], basis[:, 0]))
    for find in both_passes(solver, turn):
        with contextlib.suppress(superscs.DerivativeError):
            assert np.allclose(find() * gap, -turn, atol=1e-3)


def test_prices_that_nearly_tie_are_not_called_a_freedom():
    """All of a further unit goes to the cheaper one."""
    solver = solved(program([[1, 1], [-1, 0], [0, -1]], [1, 0, 0], [1, 1 + 1e-11]), {"z": 1, "l": 2})
    with contextlib.suppress(superscs.DerivativeError):
        assert np.allclose(solver.derivative(db=[1.0, 0, 0])[0], [1, 0])


@pytest.mark.parametrize("width", [0.003, 0.01, 0.03, 0.1, 0.3, 1.0])
def test_a_fit_has_a_gradient_though_its_kernel_is_singular_to_rounding(width):
    rng = np.random.default_rng(0)
    times = np.sort(rng.random(30))
    K = np.exp(-((times[:, None] - times) ** 2) / width)
    weights, fit, seen = cp.Variable(30), cp.Variable(30), cp.Parameter(30, value=rng.standard_normal(30))
    cost = cp.sum_squares(fit - seen) + 0.1 * cp.quad_form(weights, cp.psd_wrap(K))
    problem = cp.Problem(cp.Minimize(cost), [fit == K @ weights])
    problem.solve(method="SUPERSCS", requires_grad=True)
    weights.gradient, fit.gradient = np.zeros(30), rng.standard_normal(30)
    problem.backward()
    assert np.allclose(seen.gradient, np.linalg.solve(K + 0.1 * np.eye(30), K @ fit.gradient), atol=1e-4)


def test_the_smoothest_curve():
    x, end = cp.Variable(100), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.diff(x, 3))), [x[:3] == 0, x[-3:] == end])
    third = np.diff(np.eye(100), 3, axis=0)
    true = np.linalg.lstsq(third[:, 3:-3], -third[:, -3:].sum(1))[0][50 - 3]
    assert slope(problem, end, 1.0, x, np.eye(100)[50]) == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("tilt", [1e-3, 1e-5])
def test_nearly_parallel_equalities_are_not_singular(tilt):
    A = np.array([[1, 1], [1, 1 + tilt]])
    solver = solved(program(A, A @ [1, 2], [0, 0], np.eye(2)), {"z": 2})
    np.testing.assert_allclose([solver.adjoint(unit)[1] for unit in np.eye(2)], np.linalg.inv(A), rtol=1e-5)
    assert solver.derivative_residual < 1e-4


@pytest.mark.parametrize("bound", [2, 1e3, 1e5, 1e6, 1e9, 1e15])
def test_bounds_with_room_change_nothing(bound):
    x, c = cp.Variable(2), cp.Parameter(2, value=np.array([3.0, 4.0]))
    problem = cp.Problem(cp.Minimize(c @ x), [cp.norm(x) <= 1, x >= -bound, x <= bound])
    assert slope(problem, c, np.array([1.0, 0]), x, np.array([1.0, 0])) == pytest.approx(-16 / 125, rel=1e-6)


@pytest.mark.parametrize("atom", [cp.abs, cp.norm1, cp.sum_squares, cp.log_sum_exp, cp.max, cp.lambda_max])
@pytest.mark.parametrize("bound", [1e2, 1e3, 1e4, 1e5])
def test_bounds_on_atoms_with_room_change_nothing(atom, bound):
    """The variables that CVXPY adds for the atom are as large as the bound."""
    x, c = cp.Variable(4), cp.Parameter(4, value=np.array([1.0, -2.0, 2.0, 4.0]))
    loose = atom(cp.diag(x) if atom is cp.lambda_max else x) <= bound
    problem = cp.Problem(cp.Minimize(c @ x), [cp.norm(x) <= 1e-3, loose])
    assert slope(problem, c, np.eye(4)[0], x, np.eye(4)[0]) == pytest.approx(-1e-3 * 24 / 125, rel=1e-6)


def test_a_variable_that_only_loose_bounds_hold_keeps_its_value():
    """min c'x with |x| <= 0.001, and -t <= x <= t <= 1e4. A change of t's entries in A acts through t."""
    A = np.array([[1, 0, -1], [-1, 0, -1], [0, 1, -1], [0, -1, -1], [0, 0, 1], [0, 0, 0], [-1, 0, 0], [0, -1, 0]])
    solver = superscs.Solver({"A": A, "b": [0, 0, 0, 0, 1e4, 1e-3, 0, 0], "c": [3, 4, 0]}, {"l": 5, "q": [3]})
    t = solver.solve().x[2]
    dA, db, dc, _ = solver.adjoint(dx=[1, 0, 0])
    assert t > 1 and dc[0] == pytest.approx(-1e-3 * 16 / 125, rel=1e-6)
    assert db[5] == pytest.approx(-0.6, rel=1e-6) and dA[5, 2] == pytest.approx(0.6 * t, rel=1e-6)
    with pytest.warns(DerivativeWarning, match="not unique"):
        solver.adjoint(dx=[0, 0, 1])


@pytest.mark.parametrize("atom", [cp.abs, cp.norm1, cp.max])
@pytest.mark.parametrize("bound", [1e2, 1e6, 1e9])
def test_a_slack_atom_at_the_end_of_its_range_is_no_kink(atom, bound):
    x, a = cp.Variable(3), cp.Parameter(3, value=np.array([1.0, -2.0, 2.0]))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [a @ x >= 0.01, atom(x) <= bound])
    assert slope(problem, a, np.eye(3)[0], x, np.eye(3)[0]) == pytest.approx(0.01 * 7 / 81, rel=1e-6)


@pytest.mark.parametrize("budget", [1e-2, 1e-3, 1e-4])
@pytest.mark.parametrize(("atom", "bound"), [(cp.max, 1e3), (cp.norm1, 1e3), (cp.abs, 1e2), (cp.sum_squares, 1e9)])
def test_logarithms_of_small_amounts(atom, bound, budget):
    """Each cone holds 1 beside an amount, and the loose bound adds variables that are not unique."""
    x, weights = cp.Variable(4), cp.Parameter(4, nonneg=True, value=np.array([0.1, 0.2, 0.3, 0.4]))
    problem = cp.Problem(cp.Maximize(weights @ cp.log(x)), [cp.sum(x) <= budget, atom(x) <= bound])
    assert slope(problem, weights, np.eye(4)[0], x, np.eye(4)[0]) == pytest.approx(0.9 * budget, rel=1e-5)


def test_a_tiny_solution_without_rows():
    solver = solved({"P": np.diag([1.0, 0.0]), "c": np.zeros(2)}, {})
    assert solver.adjoint(dx=[1, 0])[2][0] == pytest.approx(-1)


@pytest.mark.parametrize("wealth", [1, 1e5, 1e8])
def test_a_portfolio_in_money(wealth):
    x, returns = cp.Variable(2), cp.Parameter(2, value=np.array([2e-4, 1e-4]))
    risk = cp.quad_form(x, np.diag([4e-4, 1e-4])) / wealth
    problem = cp.Problem(cp.Minimize(risk - returns @ x), [cp.sum(x) == wealth, x >= 0])
    assert slope(problem, returns, np.array([1.0, 0]), x, np.array([1.0, 0])) == pytest.approx(1000 * wealth, rel=1e-6)


@pytest.mark.filterwarnings("ignore::superscs.DerivativeWarning")
@pytest.mark.parametrize("seed", range(3))
def test_sparse_max_cut_behind_cliques(seed):
    rng, n = np.random.default_rng(seed), 40
    heads, tails = np.nonzero(np.triu((rng.random((n, n)) < 0.06) | np.eye(n, k=1, dtype=bool), 1))
    X, weights = cp.Variable((n, n), PSD=True), cp.Parameter(len(heads), value=rng.uniform(0.5, 1.5, len(heads)))
    problem = cp.Problem(cp.Minimize(weights @ X[heads, tails]), [cp.diag(X) == 1])
    problem.solve(method="SUPERSCS", requires_grad=True)
    assert "chordal" in problem.solver_stats.extra_stats.info.reductions
    weights.delta, middle, ends = rng.standard_normal(len(heads)), weights.value, []
    problem.derivative()
    for step in (1e-3, -1e-3):
        weights.value = middle + step * weights.delta
        problem.solve(solver="SUPERSCS", presolve=False, eps=1e-12, warm_start=False)
        ends.append(X.value[heads, tails])
    true = (ends[0] - ends[1]) / 2e-3
    assert np.linalg.norm(X.delta[heads, tails] - true) <= 2e-3 * np.linalg.norm(true)


def test_an_infinite_bound_in_the_forward_pass():
    x, a = cp.Variable(2), cp.Parameter(2, value=np.array([1.0, 1.0]))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - a)), [x <= np.array([np.inf, 0])])
    assert slope(problem, a, np.array([2.0, 3.0]), x, np.ones(2)) == pytest.approx(2)


@needs_new_cvxpy
def test_a_quadratic_objective_stays_one_and_may_hold_parameters():
    """x = inv(Q + g I) a / 2."""
    x, a, g = cp.Variable(2), np.array([1.0, -2.0]), cp.Parameter(nonneg=True, value=0.5)
    Q = cp.Parameter((2, 2), PSD=True, value=np.array([[2.0, 0.0], [0.0, 1.0]]))
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, Q) + g * cp.sum_squares(x) - a @ x))
    inverse, w, dQ = np.linalg.inv(Q.value + 0.5 * np.eye(2)), np.array([1.0, 3.0]), np.array([[1.0, 2.0], [2.0, 0.0]])
    assert slope(problem, g, 1.0, x, w) == pytest.approx(-w @ inverse @ inverse @ a / 2)
    assert not len(problem.solver_stats.extra_stats.s)  # no cone has taken its place
    g.delta = 0.0
    problem.solve(method="SUPERSCS", requires_grad=True)
    Q.delta = dQ
    problem.derivative()
    assert w @ x.delta == pytest.approx(-w @ inverse @ dQ @ inverse @ a / 2)


@pytest.mark.parametrize("settings", [{}, {"linear_solver": "cg", "eps": 1e-10}])
def test_a_kink_warns_where_the_change_crosses_it(settings):
    solver = solved(program(-np.eye(2), [0, 0], [0, -1], np.eye(2)), {"l": 2}, **settings)
    assert solver.derivative(dc=[0, 1])[0] == pytest.approx([0, -1], abs=1e-8)
    for call in (lambda: solver.derivative(dc=[1, 0]), lambda: solver.adjoint([1, 0])):
        with pytest.warns(DerivativeWarning, match="kink") as caught:
            call()
        assert caught[0].filename == __file__


@pytest.mark.parametrize("settings", [{}, {"linear_solver": "cg", "eps": 1e-10}])
def test_a_solution_that_is_not_unique_warns_and_gives_its_residual(settings):
    solver = solved(program([[1, 1]], [1], [1, 1]), {"z": 1}, **settings)
    assert solver.adjoint([1, 1])[1] == pytest.approx([1])
    assert solver.derivative_residual < 1e-8
    with pytest.warns(DerivativeWarning, match="not unique"):
        solver.derivative(db=[1])
    with pytest.warns(DerivativeWarning, match="not unique") as caught:
        solver.adjoint([1, 0])
    assert caught[0].message.residual == solver.derivative_residual == pytest.approx(0.5, abs=0.25)


def test_variables_that_cvxpy_adds_need_not_be_unique():
    x, a = cp.Variable(2), cp.Parameter(2, value=np.array([1.0, 2.0]))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - a)), [cp.norm1(x) <= 10, cp.norm(x) <= 10])
    assert slope(problem, a, np.ones(2), x, np.ones(2)) == pytest.approx(2)


@pytest.mark.parametrize("name", ["linear", "second order", "semidefinite", "exponential"])
@pytest.mark.parametrize("seed", [1, 5, 14, 29, 33, 58])
def test_both_passes_agree_where_there_is_no_derivative(name, seed):
    """Each row and each variable comes twice."""
    data, rng = generic(seed, CONES[name], False), np.random.default_rng(0)
    cone = {key: 2 * size for key, size in CONES[name].items()}
    rows = np.repeat(np.arange(len(data["b"])), 2) if name == "linear" else np.tile(np.arange(len(data["b"])), 2)
    solver = solved({"A": sp.hstack([data["A"][rows]] * 2), "b": data["b"][rows], "c": np.tile(data["c"], 2)}, cone)
    (db, dy), (dc, dx) = rng.standard_normal((2, len(rows))), rng.standard_normal((2, 10))
    with pytest.warns(DerivativeWarning):
        forward, backward = solver.derivative(db=db, dc=dc), solver.adjoint(dx, dy)
    assert forward[0] @ dx + forward[1] @ dy == pytest.approx(backward[1] @ db + backward[2] @ dc, rel=1e-5)


def rectifier(a):
    return sp.csc_matrix(-np.eye(len(a))), np.zeros(len(a)), -np.array(a), {"l": len(a)}, sp.csc_matrix(np.eye(len(a)))


def test_a_batch_warns_once_and_names_a_problem():
    As, bs, cs, cones, Ps = zip(*map(rectifier, ([1.0, 2.0], [0.0, 1.0], [1.0, 0.0])))
    DT = diffcp.solve_and_derivative_batch(As, bs, cs, cones, Ps=Ps)[4]
    with pytest.warns(DerivativeWarning, match="2 of 3 problems, such as problem 1") as caught:
        DT([np.ones(2)] * 3, bs, bs)
    assert [one.filename for one in caught] == [__file__]


def test_as_diffcp_does():
    *problem, P = rectifier([1.0, -2.0])
    x, y, s, D, DT = diffcp.solve_and_derivative(*problem, P=P)
    dA, db, dc = DT(np.array([np.inf, 0]), 0 * y, 0 * s, atol=1e-5)
    assert np.isnan(np.concatenate([dA.data, db, dc])).all()
    assert DT(np.ones(2), 0 * y, 0 * s, atol=1e-5)[2] == pytest.approx([-1, 0])
    assert D(0 * problem[0], 0 * y, np.ones(2), btol=1e-5)[0] == pytest.approx([-1, 0])
    assert diffcp.cones.psd_dim(10) == diffcp.cones.psd_dim(np.ones(10)) == 4


def test_an_inaccurate_solve_warns():
    data, messages = generic(0, CONES["second order"], False), set()
    for limit in range(2, 40):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = diffcp.solve_internal(
                *map(data.get, "Abc"),
                CONES["second order"],
                None,
                None,
                False,
                max_iters=limit,
                eps=1e-9,
                smoothing=limit % 2 == 0,
            )
        messages.add(
            (found["info"]["status_val"] == superscs.SOLVED_INACCURATE, tuple(str(one.message) for one in caught))
        )
    assert messages == {(False, ()), (True, ("Solved/Inaccurate.",))}


def test_boxes_that_differ_only_in_the_middle_are_told_apart():
    n = 1200
    A, b = sp.vstack([sp.csc_matrix((1, n)), -sp.eye(n)], format="csc"), np.eye(1, n + 1)[0]
    cones = [{"bl": np.zeros(n), "bu": np.where(np.arange(n) == 600, top, 1.0)} for top in (2.0, 3.0)]
    xs = diffcp.solve_only_batch([A] * 2, [b] * 2, [-np.ones(n)] * 2, cones, 1)[0]
    assert [x[600] for x in xs] == pytest.approx([2, 3])


def test_ctrl_c_cuts_the_other_threads_solves_short():
    """The first problem is solved alone. Then the caller's thread is interrupted, while the other's would never end."""
    data, caller, has_begun, calls = generic(0, CONES["linear"], False), threading.get_ident(), threading.Event(), []

    def callback(progress):
        if threading.get_ident() != caller:
            has_begun.set()
            calls.append(time.sleep(1e-3))
            return len(calls) > 5000
        if threading.active_count() > threads and has_begun.wait(10):
            raise KeyboardInterrupt
        return True

    threads, lists = threading.active_count(), [[data[key]] * 3 for key in "Abc"]
    endless = {"eps": 0.0, "smoothing": False, "raise_on_error": False, "callback": callback}
    with pytest.raises(KeyboardInterrupt):
        diffcp.solve_only_batch(*lists, [CONES["linear"]] * 3, 2, **endless)
    assert 0 < len(calls) < 5000
