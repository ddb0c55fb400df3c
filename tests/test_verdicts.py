"""Inputs on which solvers of this kind tend to claim the wrong thing."""

import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import campaign, checker, random_cone
from tests.support import assert_right, every_mode, program, random_problem, solve

INF = np.inf


@every_mode
def test_infeasible_with_a_ray_of_descent_is_infeasible(mode):
    data = program([[-1, 0], [1, 0]], [0, -1], [-1, -1])
    assert_right(random_cone.Known(data, {"l": 2}, "infeasible"), solve(data, {"l": 2}, **mode))


@every_mode
@pytest.mark.parametrize("bound", [INF, 1e20, 1e30])
def test_infinite_bounds_are_dropped(mode, bound):
    result = solve(program([[1], [1], [-1]], [10, bound, bound], [-1]), {"l": 3}, **mode)
    assert result.info.status == "solved"
    assert result.x == pytest.approx([10], rel=1e-6)
    assert result.y.tolist() == [pytest.approx(1, rel=1e-6), 0, 0]
    assert result.s[1] == bound
    assert result.info.res_pri < 1e-5
    assert solve(program([[1], [-1], [1]], [-1, 0, bound], [1]), {"l": 3}, **mode).info.status == "infeasible"


@pytest.mark.parametrize(("b", "cone"), [(-INF, {"l": 2}), (INF, {"z": 1, "l": 1}), (-INF, {"z": 2})])
def test_a_bound_that_nothing_meets_is_infeasible(b, cone):
    solver = superscs.Solver(program([[1], [1]], [b, 1], [-1]), cone, verbose=False)
    result = solver.solve()
    assert result.info.status == "infeasible"
    assert result.y[0] * b == -INF
    solver.update(b=[1, 1])
    assert solver.solve().x == pytest.approx([1], abs=1e-3)


@every_mode
@pytest.mark.parametrize(
    ("data", "cone", "status", "objective"),
    [
        ({"P": [[2]], "c": [0]}, {}, "solved", 0),
        ({"P": [[2]], "c": [-2], "A": np.zeros((0, 1)), "b": []}, {}, "solved", -1),
        ({"c": [1]}, {}, "unbounded", -INF),
        ({"c": [0, 0]}, {}, "solved", 0),
        ({"c": []}, {}, "solved", 0),
        ({"A": np.zeros((2, 0)), "b": [1, 0], "c": []}, {"l": 2}, "solved", 0),
        ({"A": np.zeros((3, 0)), "b": [1, 1, 1], "c": []}, {"q": [3]}, "infeasible", INF),
        ({"A": np.zeros((3, 0)), "b": [1, 1, 1], "c": []}, {"s": [2]}, "solved", 0),
        (
            {"A": [[0, 0], [-1, 0]], "b": [1, -2], "c": [1, 0]},
            {"l": 2, "q": [0], "s": [0], "cs": [], "ep": 0},
            "solved",
            2,
        ),
        ({"A": [[0, 0], [-1, 0]], "b": [1, -2], "c": [1, 0]}, {"z": 1, "l": 1}, "infeasible", INF),
        ({"A": [[0, 0], [-1, 0]], "b": [0, -2], "c": [1, 1]}, {"z": 1, "l": 1}, "unbounded", -INF),
        ({"A": [[1]], "b": [INF], "c": [-1]}, {"l": 1}, "unbounded", -INF),
    ],
)
def test_empty_parts(mode, data, cone, status, objective):
    info = solve(data, cone, **mode).info
    assert (info.status, info.pobj) == (status, pytest.approx(objective, abs=1e-5))


def rotated(values):
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((len(values), len(values))))[0]
    return (basis * values) @ basis.T


def chain(size, shift):
    return sp.diags([-1.0, 2 + shift, -1.0], [-1, 0, 1], (size, size), format="csc")


@pytest.mark.parametrize(
    "P", [[[-1.0]], np.diag([1, -1e-6]), [[0, 1e-3], [1e-3, 1]], rotated([1, 1, 1, -1e-4]), chain(2000, -1e-3)]
)
def test_an_indefinite_P_is_refused(P):
    with pytest.raises(ValueError, match="not positive semidefinite"):
        solve({"P": P, "c": np.zeros(np.shape(P)[0])}, {})


@pytest.mark.parametrize("P", [[[2, 1], [0.5, 2]], [[2, 0], [1, 2]]])
def test_an_asymmetric_P_is_refused(P):
    with pytest.raises(ValueError, match="not symmetric"):
        solve({"P": P, "c": [1, 1]}, {})


@pytest.mark.parametrize(
    "P", [rotated([3, 1, 0, -1e-15]), rotated([3, 1, 0, 0]).astype(np.float32), chain(2000, 0) @ chain(2000, 0)]
)
def test_rounding_in_P_passes(P):
    x = np.cos(np.arange(P.shape[0]))
    box = {"A": sp.vstack([sp.eye(len(x)), -sp.eye(len(x))]), "b": np.full(2 * len(x), 2)}
    info = solve({"P": P, "c": -(P @ x)} | box, {"l": 2 * len(x)}, eps=1e-6).info
    assert info.pobj == pytest.approx(-x @ (P @ x) / 2, rel=1e-4)


@every_mode
def test_two_small_traps(mode):
    assert solve(program([[-1]], [0], [1]), {"l": 1}, memory=20, **mode).x == pytest.approx([0], abs=1e-6)
    data = program([[1, 1], [-1, 0], [0, -1]], [1, 0, 0], [-2, 0], np.diag([2, 4]))
    assert solve(data, {"z": 1, "l": 2}, eps=1e-9, **mode).x == pytest.approx([1, 0], abs=1e-4)


@every_mode
@pytest.mark.parametrize("quadratic", [False, True])
@pytest.mark.parametrize(
    ("rows", "columns", "primal", "dual"),
    [(6, 0, 1, 1), (0, 6, 1, 1), (0, 0, 1e-8, 1), (0, 0, 1e8, 1), (0, 0, 1, 1e-8), (0, 0, 1, 1e8), (0, 0, 1e-8, 1e-8)],
)
def test_scaling_changes_neither_verdict_nor_objective(mode, quadratic, rows, columns, primal, dual):
    known, rng = random_problem(5, {"z": 2, "l": 10, "q": [4], "ep": 1}, 7, quadratic), np.random.default_rng(0)
    scaled = campaign.rescaled(
        known, 10 ** rng.uniform(-rows, rows, 14), 10 ** rng.uniform(-columns, columns, 7), primal, dual
    )
    info = solve(scaled.data, scaled.cone, eps=1e-6, **mode).info
    assert (info.status, info.pobj / primal / dual) == ("solved", pytest.approx(known.objective, rel=1e-3))


@every_mode
def test_duplicated_rows(mode):
    known = random_problem(6, {"z": 3, "l": 8}, 6)
    twice = np.repeat(np.arange(11), 2)
    data = known.data | {"A": known.data["A"][twice], "b": known.data["b"][twice]}
    assert_right(known._replace(data=data, cone={"z": 6, "l": 16}), solve(data, {"z": 6, "l": 16}, **mode))


@every_mode
def test_one_huge_bound_does_not_loosen_the_other_rows(mode):
    known = random_problem(7, {"z": 2, "l": 8}, 5)
    A, b = sp.vstack([known.data["A"], np.ones((1, 5))], format="csc"), np.append(known.data["b"], 1e12)
    result = solve(known.data | {"A": A, "b": b}, {"z": 2, "l": 9}, eps=1e-6, **mode)
    assert (result.info.status, result.info.pobj) == ("solved", pytest.approx(known.objective, rel=1e-4))
    assert checker.top((A @ result.x + result.s - b)[:-1]) <= 1e-6 * (1 + checker.top(b[:-1], A @ result.x))


@pytest.mark.parametrize("bound", [1e6, 1e9, 1e12])
def test_a_huge_bound_that_binds_is_not_taken_for_none(bound):
    info = solve(program([[1, 0], [0, 1], [0, -1], [-1, 1]], [bound, 1, 1, 2], [-1, -1]), {"l": 4}, eps=1e-6).info
    assert (info.status, info.pobj) == ("solved", pytest.approx(-bound - 1, rel=1e-5))


@every_mode
def test_a_limit_gives_the_best_iterate_and_claims_only_what_it_has(mode):
    known, statuses = random_problem(8), set()
    for limit in (1, 2, 4, 8, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256):
        result = solve(known.data, known.cone, max_iters=limit, **mode)
        found, sizes = checker.residuals(known.data, result.x, result.y, result.s)
        error = (found / (1 + sizes)).max() / 1e-7
        assert result.info.iter <= limit
        assert (
            error
            <= {superscs.SOLVED: 1, superscs.SOLVED_INACCURATE: 100, superscs.UNFINISHED: INF}[result.info.status_val]
        )
        statuses.add(result.info.status)
    assert "unfinished (reached max_iters)" in statuses
    assert (
        solve(known.data, known.cone, time_limit_secs=1e-9, **mode).info.status
        == "unfinished (reached time_limit_secs)"
    )


@pytest.mark.parametrize("seed", range(10))
def test_plain_splitting_leaves_a_ray_that_gains_nothing(seed):
    angle = np.random.default_rng(seed).uniform(0, 2 * np.pi)
    data = program(-np.eye(3), np.zeros(3), [1, 3 * np.cos(angle), 3 * np.sin(angle)])
    assert solve(data, {"q": [3]}, smoothing=False, max_iters=2000).info.status == "unbounded"
