"""`vertex=True`: basic solutions, their prices and ranges, and restarts."""

import json
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import highspy
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from click.testing import CliRunner

import superscs
from problems import checker, vertices
from superscs import cli
from superscs.vertex import finder
from tests.support import program

VERTEX = {"vertex": True, "verbose": False}


def degenerate_lp(seed, is_scaled=False):
    """Whole data with ties, repeated rows and bounds, fixed and free variables, and a row without a bound."""
    rng = np.random.default_rng(seed)
    n, m, z = rng.integers(3, 12), rng.integers(2, 9), rng.integers(0, 3)
    x, eye, bounded = rng.integers(0, 3, n), np.eye(n), rng.random(n) < 0.8
    rows = rng.integers(-2, 3, (z + m, n)) * (rng.random((z + m, n)) < 0.6)
    A = np.vstack([eye[:1], rows, rows[-1:], -2 * eye[bounded], eye[bounded], -eye[:2], rows[:1]])
    s, y = (rng.integers(0, 2, len(A)) for _ in range(2))
    s[: z + 1], y[-1] = 0, 0
    b, c = A @ x + s, -A.T @ (y * (s == 0))
    b[-1] = np.inf
    left, right = (10.0 ** rng.integers(-5, 6, size) if is_scaled else np.ones(size) for size in A.shape)
    return program(left[:, None] * A * right, left * b, c * right), {"z": z + 1, "l": len(b) - z - 1}, c @ x


def assert_basic(data, cone, result):
    """The basis has the right size, is regular, and gives these very vectors."""
    A, (variables, slacks) = data["A"].toarray(), (result.basis.variables, result.basis.slacks)
    square = A[~slacks][:, variables]
    assert square.shape[0] == square.shape[1]
    assert not (result.s[~slacks].any() or result.y[slacks].any() or result.x[~variables].any())
    x, y = np.linalg.solve(square, data["b"][~slacks]), np.linalg.solve(square.T, -data["c"][variables])
    np.testing.assert_allclose(result.x[variables], x, rtol=1e-7, atol=1e-9 * abs(x).max(initial=1))
    np.testing.assert_allclose(result.y[~slacks], y, rtol=1e-7, atol=1e-9 * abs(y).max(initial=1))
    assert (result.s >= 0).all() and (result.y[cone.get("z", 0) :] >= 0).all()


@pytest.mark.parametrize("is_scaled", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_degenerate_lps_end_at_an_optimal_basis(seed, is_scaled):
    data, cone, objective = degenerate_lp(seed, is_scaled)
    result = superscs.solve(data, cone, **VERTEX)
    assert result.info.status == "solved" and result.info.pobj == pytest.approx(objective, abs=1e-8)
    assert_basic(data, cone, result)


@pytest.mark.parametrize("seed", range(5))
def test_highs_takes_no_pivot_from_the_basis(seed):
    data, cone, _ = degenerate_lp(seed)
    basis, highs, status = superscs.solve(data, cone, **VERTEX).basis, highspy.Highs(), highspy.HighsBasisStatus
    highs.silent()
    A, b, n = data["A"].tocsr(), data["b"], len(data["c"])
    highs.addCols(n, data["c"], np.full(n, -np.inf), np.full(n, np.inf), 0, [], [], [])
    highs.addRows(len(b), np.where(np.arange(len(b)) < cone["z"], b, -np.inf), b, A.nnz, A.indptr, A.indices, A.data)
    theirs = highspy.HighsBasis()
    theirs.col_status = [status.kBasic if one else status.kZero for one in basis.variables]
    theirs.row_status = [status.kBasic if one else status.kUpper for one in basis.slacks]
    theirs.alien = False
    highs.setBasis(theirs)
    highs.run()
    assert (highs.getModelStatus(), highs.getInfo().simplex_iteration_count) == (highspy.HighsModelStatus.kOptimal, 0)


def test_an_assignment_is_whole():
    costs, X = np.random.default_rng(0).integers(1, 10, (40, 40)), cp.Variable((40, 40), nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(costs, X))), [X.sum(axis=0) == 1, X.sum(axis=1) == 1])
    problem.solve(solver="SUPERSCS")
    assert not np.isin(X.value, (0, 1)).all()
    assert problem.solve(solver="SUPERSCS", vertex=True) == costs[scipy.optimize.linear_sum_assignment(costs)].sum()
    assert np.isin(X.value, (0, 1)).all() and problem.solver_stats.extra_stats.basis.variables.all()


def test_a_price_is_that_of_an_offer_and_a_parameter_restarts():
    power, demand = cp.Variable(2), cp.Parameter()
    balance = demand == power.sum()
    problem = cp.Problem(cp.Minimize(power @ [20, 50]), [balance, power >= 0, power <= 10])
    for demand.value, prices in ((20, [50]), (0, [0, 20]), (15, [50]), (5, [20])):
        problem.solve(solver="SUPERSCS", vertex=True)
        assert balance.dual_value in prices
    assert problem.solver_stats.extra_stats.info.attempts == ("restart",)


@pytest.mark.parametrize("penalty", [1e3, 1e6, 1e9])
def test_a_penalty_does_not_hide_the_costs_in_a_restart(penalty):
    data = program(np.vstack([[-1, -1, -1], [0, 1, 1], -np.eye(3)]), [-3, 2, 0, 0, 0], [penalty, 1, 2])
    solver = superscs.Solver(data, {"l": 5}, **VERTEX)
    assert solver.solve().x.tolist() == [1, 2, 0]
    solver.update(c=[penalty, 2e-3, 1e-3])
    assert solver.solve().x.tolist() == [1, 0, 2]


def test_a_far_bound_that_counts():
    data = program([[1, 1e9], [-1, 0], [0, -1], [1, 0]], [1e9 + 1e9, 0, 0, 1e9], [-2e-9, -1])
    solver = superscs.Solver(data, {"l": 4}, **VERTEX)
    assert solver.solve().x.tolist() == [1e9, 1]
    solver.update(c=[-3e-9, -1])
    result = solver.solve()
    assert result.x.tolist() == [1e9, 1] and result.info.attempts == ("restart",)


def test_marginals_that_conflict_by_their_rounding():
    rng, X = np.random.default_rng(0), cp.Variable((8, 9), nonneg=True)
    supply, demand = (rng.dirichlet(np.ones(size)).astype(np.float32) for size in X.shape)
    rows = [X.sum(axis=1) == supply, X.sum(axis=0) == demand]
    cp.Problem(cp.Minimize(cp.vdot(rng.integers(1, 4, X.shape), X)), rows).solve(solver="SUPERSCS", vertex=True)
    assert np.count_nonzero(X.value) <= 8 + 9 - 1 and max(np.max(row.violation()) for row in rows) < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_restarts_follow_each_kind_of_update(seed):
    (data, cone, _), rng = degenerate_lp(seed), np.random.default_rng(seed)
    solver = superscs.Solver(data, cone, **VERTEX)
    solver.solve()
    for key in "cbAcbcAb":
        if key == "A":
            data["A"] = sp.csc_matrix(data["A"] * rng.uniform(0.5, 2))
        else:
            data[key] = data[key] * rng.uniform(0.5, 2, len(data[key]) if rng.random() < 0.5 else 1)
        solver.update(**{key: data[key]})
        result, fresh = solver.solve(), superscs.solve(data, cone, verbose=False)
        assert result.info.status == fresh.info.status
        assert result.info.pobj == pytest.approx(fresh.info.pobj, abs=1e-7)
        if result.info.status == "solved":
            assert_basic(data, cone, result)
        else:
            assert result.basis is None
    assert "restart" not in solver.solve(warm_start=False).info.attempts


def test_a_restart_factors_nothing_unless_it_is_too_long(monkeypatch):
    rng = np.random.default_rng(0)
    data = program(np.vstack([rng.random((30, 60)), -np.eye(60)]), np.r_[np.ones(30), np.zeros(60)], -rng.random(60))
    solver = superscs.Solver(data, {"l": 90}, **VERTEX)
    solver.solve()
    solver.update(c=-rng.random(60))
    result = solver.solve()
    assert (result.info.attempts, result.info.factorizations) == (("restart",), 0) and result.basis.pivots > 0

    monkeypatch.setattr(finder.costs, "pivot", lambda *_: 1e99)
    solver = superscs.Solver(data, {"l": 90}, **VERTEX)
    solver.solve()
    solver.update(c=(c := -rng.random(60)))
    result = solver.solve()
    assert result.info.attempts[-1] == "crossover" and checker.is_proved(data | {"c": c}, {"l": 90}, result, 1e-9)


def test_a_wrong_vertex_is_refused(monkeypatch):
    usual = finder.Pivoting.vertex

    def wrong(self, pivots):
        point, basis = usual(self, pivots)
        return point._replace(x=point.x / 2), basis

    monkeypatch.setattr(finder.Pivoting, "vertex", wrong)
    with pytest.warns(UserWarning, match="no vertex passed the check"):
        result = superscs.solve(program([[1, 1], [-1, 0], [0, -1]], [2, 0, 0], [-1, -1]), {"l": 3}, **VERTEX)
    assert result.basis is None and result.x.sum() == pytest.approx(2)


@pytest.mark.parametrize("seed", range(12))
def test_ranging_against_the_inverse_of_the_basis(seed):
    data, cone, _ = degenerate_lp(seed)
    result = superscs.solve(data, cone, **VERTEX)
    basis = pickle.loads(pickle.dumps(result)).basis
    A, tight, is_unequal = data["A"].toarray(), ~basis.slacks, np.arange(len(data["b"])) >= cone["z"]
    square = A[tight][:, basis.variables]

    def is_optimal(b, c):
        s = b - A[:, basis.variables] @ np.linalg.solve(square, b[tight])
        y = np.linalg.solve(square.T, -c[basis.variables])
        misses = [-s, abs(s[~is_unequal]), -y[is_unequal[tight]], abs(y @ A[tight] + c)]
        return max(miss.max(initial=0) for miss in misses) < 1e-7

    for key, intervals in basis.ranging()._asdict().items():
        for at in np.flatnonzero(np.isfinite(data[key])):
            for end, outward in zip(intervals[at], (-1, 1)):
                tries = [(end, True), (end + 1e-2 * outward, False)] if np.isfinite(end) else [(1e4 * outward, True)]
                for value, is_inside in tries:
                    moved = {name: data[name].copy() for name in "bc"}
                    moved[key][at] = value
                    assert is_optimal(**moved) == is_inside, (key, at, value)


@pytest.mark.parametrize(
    ("data", "cone", "x"),
    [
        ({"c": [0.0, 0.0]}, {}, [0, 0]),
        (program([[-1, 0], [0, 2]], [-1, 4], [1, -1]), {"l": 2}, [1, 2]),
        (program([[-1, 0], [1, 0], [0, 0]], [0, 1, 1], [-1, 0]), {"l": 3}, [1, 0]),
        (program([[1, 1], [-1, 0], [0, -1], [1, 0]], [1, 0, 0, 1e12], [-2, -1]), {"l": 4}, [1, 0]),
    ],
)
def test_bounds_alone_idle_variables_and_far_bounds(data, cone, x):
    result = superscs.solve(data, cone, **VERTEX)
    assert result.x.tolist() == x and result.basis.variables.sum() + result.basis.slacks.sum() == len(result.y)
    ranging = result.basis.ranging()
    for key in ranging._fields:
        low, high = getattr(ranging, key).T
        assert ((low <= data.get(key, [])) & (data.get(key, []) <= high)).all()


def test_what_has_no_vertex(monkeypatch):
    lp = program([[1]], [1], [-1])
    for data, cone in ((lp | {"P": [[1.0]]}, {"l": 1}), (lp, {"q": [1]})):
        with pytest.raises(ValueError, match="vertex=True needs an LP"):
            superscs.solve(data, cone, **VERTEX)
        with pytest.raises(ValueError, match="vertex=True needs an LP"):
            superscs.Solver(data, cone).update(vertex=True)
    assert superscs.solve(lp, {"l": 1}, verbose=False).basis is None
    monkeypatch.setitem(sys.modules, "highspy", None)
    with pytest.raises(ImportError, match="pip install -U highspy"):
        superscs.solve(lp, {"l": 1}, **VERTEX)


MARKET = """Maximize
 profit: 3 tables + 2 chairs + 0.5 stools
Subject To
 wood: tables + chairs + stools <= 4
 labour: 2 tables + chairs + stools <= 6
 order: chairs >= 1
End
"""


@pytest.mark.parametrize("name", ["market.lp", "market.npz"])
def test_prices_by_name_from_a_file_and_the_command_line(name, tmp_path):
    (tmp_path / "market.lp").write_text(MARKET)
    superscs.write(tmp_path / "market.npz", superscs.read(tmp_path / "market.lp"))
    problem = superscs.read(tmp_path / name)
    duals, reduced_costs = problem.prices(superscs.solve(problem.data, problem.cone, **VERTEX))
    assert dict(zip(problem.row_names, duals)) == {"wood": 1, "labour": 1, "order": 0}
    assert dict(zip(problem.names, reduced_costs)) == {"tables": 0, "chairs": 0, "stools": -1.5}

    command = ["solve", str(tmp_path / name), "--vertex", "--prices"]
    lines = [line.split() for line in CliRunner().invoke(cli.main, command).output.splitlines()]
    assert (
        ["wood", "1"] in lines
        and ["stools", "0", "-1.5"] in lines
        and ["vertex:", "by", "crossover"] in [one[:3] for one in lines]
    )
    printed = json.loads(CliRunner().invoke(cli.main, [*command, "--json", "--out", tmp_path / "out.npz"]).stdout)
    assert printed["duals"] == [1, 1, 0] and sum(printed["basic_variables"] + printed["basic_slacks"]) == 6
    assert np.load(tmp_path / "out.npz")["row_names"].tolist() == printed["row_names"] == ["wood", "labour", "order"]


def test_prices_need_names_and_names_stay_text(tmp_path):
    superscs.write(tmp_path / "bare.npz", program([[1]], [1], [-1]), {"l": 1})
    ran = CliRunner().invoke(cli.main, ["solve", str(tmp_path / "bare.npz"), "--prices"])
    assert ran.exit_code == 2 and "needs the names" in ran.output
    (tmp_path / "odd.mps").write_text(
        "ROWS\n N o\n G a\x1b[2J\nCOLUMNS\n x o 1 a\x1b[2J 1\nRHS\n r a\x1b[2J 1\nENDATA\n"
    )
    ran = CliRunner().invoke(cli.main, ["solve", str(tmp_path / "odd.mps"), "--prices"], color=True)
    assert "a\\x1b[2J" in ran.output and "\x1b" not in ran.output


def commitment():
    """Two plants with costs to start. Only the first runs, below its capacity."""
    power, is_on = cp.Variable(2, nonneg=True), cp.Variable(2, boolean=True)
    rows = [power.sum() >= 7, power <= 10 * is_on]
    return power, is_on, rows, power @ [20, 10] + is_on @ [5, 100]


@pytest.mark.parametrize("vertex", [False, True])
def test_cvxpy_gets_the_prices_with_the_integers_fixed(vertex):
    power, is_on, rows, cost = commitment()
    cp.Problem(cp.Minimize(cost), rows).solve(solver="SUPERSCS", vertex=vertex)
    assert is_on.value.tolist() == [1, 0] and rows[0].dual_value == pytest.approx(20)
    assert rows[1].dual_value[0] == pytest.approx(0, abs=1e-7) and rows[1].dual_value[1] >= 10 - 1e-7
    assert not vertex or rows[1].dual_value.tolist() == [0, 10]


def test_those_of_a_cone_come_after_the_bounds_of_booleans():
    x, z = cp.Variable(2), cp.Variable(boolean=True)
    ball = cp.SOC(1 + z, x)
    cp.Problem(cp.Minimize(x @ [3, 4] + z), [ball]).solve(solver="SUPERSCS")
    np.testing.assert_allclose(np.concatenate(ball.dual_value, axis=None), [5, 3, 4], rtol=1e-5)


def test_a_callback_reads_the_best_solution_so_far():
    rng, x, seen = np.random.default_rng(0), cp.Variable(12, integer=True, nonneg=True), []
    cost = cp.sum_squares(rng.standard_normal((15, 12)) @ x - 5 * rng.standard_normal(15))
    problem = cp.Problem(cp.Minimize(cost))

    def watch(progress):
        assert (progress.x is None) == (progress.pobj == np.inf)
        if progress.x is not None:
            seen.append((progress.pobj, cost.value))
            progress.x[:] = np.nan

    problem.solve(solver="SUPERSCS", callback=watch, record_history=True)
    np.testing.assert_allclose(*np.transpose(seen), rtol=1e-7)
    assert seen[-1][1] == pytest.approx(problem.value)
    assert all("x" not in progress for progress in problem.solver_stats.extra_stats.info.history)


def test_the_benchmark_accepts_an_optimal_basis_and_no_other(tmp_path, capsys):
    data, cone, _ = degenerate_lp(0)
    superscs.write(tmp_path / "lp.npz", data, cone)
    box = superscs.Problem(program(np.array([[1.0], [-1.0]]), np.ones(2), np.ones(1)), {"l": 2})
    own, opposite = (superscs.solve(box.data | {"c": [sign]}, box.cone, **VERTEX).basis for sign in (1.0, -1.0))

    with ThreadPoolExecutor(1) as fresh:  # HiGHS refuses one thread where it has already run with more
        fresh.submit(vertices.main, [tmp_path / "lp.npz"], 60.0).result()
        assert list(fresh.map(vertices.is_accepted, [box, box], [own, opposite])) == [True, False]
    assert "accepted: 1 of 1" in capsys.readouterr().out
