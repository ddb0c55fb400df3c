"""Steps without a linear solve. `test_solve.py` also runs them on every cone and every status."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import superscs
from problems import checker, families, large, random_cone
from superscs._threads import SERIAL
from superscs.cones.composite import Product
from superscs.cones.exponential import DualExponential, Exponential
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.tangles import is_tangled
from superscs.methods.matrix_free.compiled import CompiledSteps
from superscs.methods.matrix_free.saddle import Saddle
from superscs.problem.checks import check_problem
from tests.support import assert_right, program, random_problem, solve
from tests.test_whole_cones import BESIDE, CONES

NONE = {"linear_solver": "none"}
SMALL = {"z": 2, "l": 9, "q": [4, 3]}


def parts(problem):
    return problem.data, problem.cone


def saddle_of(data, cone):
    problem = check_problem(data, cone)
    return Saddle(problem, Product(problem.layout))


def iterates(steps, start, weight, count):
    steps.start_at(start.copy())
    steps.begin_stage(None, weight)
    steps.anchor_at(None)
    steps.take(count)
    return [steps.position(move) for move in steps.look()]


@pytest.mark.parametrize(("is_double", "tolerance"), [(True, 1e-12), (False, 1e-4)])
def test_the_kernels_take_the_textbooks_steps(is_double, tolerance):
    """Rows of all lengths in several windows, bounds on both sides, and a P with entries off its diagonal."""
    rng, n, m = np.random.default_rng(0), 2500, 3300
    lengths = np.append(rng.integers(2, 9, m - 3), [63, 64, 900])
    columns = np.concatenate([rng.choice(n, length, replace=False) for length in lengths])
    A = sp.csr_array((rng.standard_normal(len(columns)), columns, np.append(0, lengths.cumsum())), (m, n))
    root, eye = sp.random_array((n // 4, n), density=1e-3, random_state=rng), sp.eye_array(n, format="csr")
    b, c, P = rng.standard_normal(m), rng.standard_normal(n), (root.T @ root).tocsc()
    data = {"A": sp.vstack([A, eye[:1100], -eye]), "b": np.r_[b, np.ones(1100), np.zeros(n)], "c": c, "P": P}
    saddle = saddle_of(data, {"z": 50, "l": m - 50 + 1100 + n})
    steps, units = CompiledSteps(saddle, SERIAL, is_double), np.append(saddle.column_factors, saddle.row_factors)
    start = rng.standard_normal(n + m)
    found = iterates(steps, start, 3.0, 7)

    strides, upper = steps.strides(3.0) * units**2, np.where(np.arange(n) < 1100, 1, np.inf)

    def step(z):
        x = np.clip(z[:n] - strides[:n] * (P @ z[:n] + c + A.T @ z[n:]), 0, upper)
        y = z[n:] + strides[n:] * (A @ (2 * x - z[:n]) - b)
        return np.r_[x, y[:50], np.maximum(y[50:], 0)]

    z = anchor = start * units
    for k in range(1, 8):
        z = (k * (2 * step(z) - z) + anchor) / (k + 1)
    np.testing.assert_allclose(found, [z / units, step(z) / units], atol=tolerance)


@pytest.mark.parametrize("kind", [Exponential, DualExponential])
def test_a_projection_from_the_last_ray_follows_the_points(kind):
    rng, near = np.random.default_rng(0), kind(2000).for_small_moves()
    points = rng.standard_normal(6000) * 10 ** rng.uniform(-2, 2, 6000)
    for move in (0, 1, 1e-2, 1e-4, 3, 1e-7):
        points = points * (1 + move * rng.standard_normal(6000))
        near.violation(points)  # the next projection makes up for this one's last step
        assert abs(near.violation(points) - kind(2000).violation(points)).max() <= 1e-8 * abs(points).max()


@pytest.mark.parametrize("name", [name for name in CONES if name != "relative entropy"])
def test_whole_cones(name):
    known = random_problem(1, CONES[name] | BESIDE, 8)
    result = solve(known.data, known.cone, **NONE)
    assert_right(known, result)
    assert (result.info.linear_solves, result.info.lin_sys_solver) == (0, "none")


@pytest.mark.parametrize("family", large.FAMILIES)
def test_each_family_against_a_path(family):
    problem = large.FAMILIES[family](0.003)
    result, reference = solve(*parts(problem), **NONE, max_iters=10**5), solve(*parts(problem), eps=1e-9)
    assert result.info.status == "solved" and checker.is_proved(problem.data, problem.cone, result, 1e-7)
    assert result.info.pobj == pytest.approx(reference.info.pobj, rel=1e-6, abs=1e-9)


def test_single_precision_does_not_limit_the_digits():
    known = random_problem(2, SMALL, 6, quadratic=True)
    assert_right(known, solve(known.data, known.cone, eps=1e-12, **NONE), 1e-12)


def test_educated_steps_save_products():
    problem = large.FAMILIES["utility"](0.01)
    both, halpern = (solve(*parts(problem), direction=name, **NONE).info for name in ("anderson", "none"))
    assert both.educated_steps > 0 == halpern.educated_steps and both.matvecs < 0.7 * halpern.matvecs


@pytest.mark.parametrize(
    ("A", "b", "c", "cone", "status", "x"),
    [
        ([[1, 0], [0, -2], [3, 0]], [4, -2, 6], [-1, 1], {"l": 3}, "solved", [2, 1]),  # bounds alone, one twice
        ([[2, 0], [1, 1], [0, -1]], [4, 5, 0], [1, -1], {"z": 1, "l": 2}, "solved", [2, 3]),  # one fixes its variable
        ([[1, 0], [-1, 0], [1, 1]], [1, -2, 5], [0, 0], {"l": 3}, "infeasible", None),  # they cross
        ([[1, 0], [0, 1], [-1, -1]], [1, 1, -3], [1, 1], {"l": 3}, "infeasible", None),  # they conflict with a row
        ([[-1, 0], [0, 1]], [0, 1], [-1, -1], {"l": 2}, "unbounded", None),
        ([[0, 0], [-1, 0], [0, -1]], [1, -1, -1], [1, 1], {"l": 3}, "solved", [1, 1]),  # an empty row
    ],
)
def test_bounds_are_a_box(A, b, c, cone, status, x):
    data = program(A, b, c)
    result = solve(data, cone, **NONE)
    assert result.info.status == status and checker.is_proved(data, cone, result, 1e-7)
    assert x is None or result.x == pytest.approx(x, abs=1e-5)


def test_a_linear_operator_and_the_count_of_its_products():
    known, calls = random_problem(4, SMALL, 6, quadratic=True), []
    A = known.data["A"]
    operator = sp.linalg.LinearOperator(
        A.shape, lambda x: calls.append(0) or A @ x, lambda y: calls.append(0) or A.T @ y, dtype=float
    )
    solver = superscs.Solver(known.data | {"A": operator}, known.cone, verbose=False, eps=1e-9, max_iters=9999, **NONE)
    calls.clear()
    result = solver.solve()
    assert_right(known, result, 1e-9)
    assert result.info.matvecs == pytest.approx(len(calls), rel=0.15)


def test_warm_starts_updates_and_pickles():
    known, other = (random_problem(seed, SMALL, 6, quadratic=True) for seed in (0, 1))
    solver = superscs.Solver(known.data, known.cone, verbose=False, eps=1e-7, **NONE)
    cold = solver.solve()
    data = known.data | {"b": known.data["b"] * (1 + 1e-5)}
    solver.update(b=data["b"])
    warm = solver.solve()
    assert checker.is_proved(data, known.cone, warm, 1e-7) and warm.info.iter < cold.info.iter
    solver.update(**other.data)
    assert_right(other, solver.solve())
    assert_right(other, again := pickle.loads(pickle.dumps(solver)).solve(warm_start=False))
    assert again.info.lin_sys_solver == "none"


def test_an_update_that_moves_a_bound_or_makes_two_cross():
    data, cone = program([[1, 0], [-1, 0], [1, 1], [0, -1]], [3, 0, 5, 0], [-2, -1]), {"l": 4}
    solver = superscs.Solver(data, cone, verbose=False, eps=1e-7, **NONE)
    for b, x in (([3, 0, 5, 0], [3, 2]), ([1, 0, 5, 0], [1, 4]), ([1, -2, 5, 0], None), ([4, -2, 5, 0], [4, 1])):
        solver.update(b=b)
        result = solver.solve()
        assert result.x == pytest.approx(x, abs=1e-5) if x else result.info.status == "infeasible"


def test_limits_and_callbacks():
    known, seen = random_cone.paper_problem(0), []
    info = solve(known.data, known.cone, max_iters=37, **NONE).info
    assert (info.iter, info.limit) == (37, "max_iters") and np.isfinite(info.res_pri)
    assert solve(known.data, known.cone, time_limit_secs=1e-9, **NONE).info.limit == "time_limit_secs"
    info = solve(known.data, known.cone, callback=lambda progress: seen.append(progress.iter) or True, **NONE).info
    assert info.limit == "callback" and seen[0] == info.iter < 200


@pytest.mark.parametrize("family", ["matching", "tv3d", "utility"])
def test_the_answer_does_not_depend_on_the_threads(family):
    problem = large.FAMILIES[family](0.4)
    one, *more = (solve(*parts(problem), threads=count, max_iters=150, **NONE) for count in (1, 2, 3))
    for other in more:
        assert all(np.array_equal(one[name], other[name]) for name in "xys")


def test_it_is_chosen_by_predicted_work():
    """Random links fill the factor of a network, the more so the larger it is."""
    chosen = [solve(*parts(large.FAMILIES["utility"](size)), max_iters=1).info for size in (0.01, 0.5)]
    assert [info.lin_sys_solver for info in chosen] == ["sparse-direct-ldl", "none"]


def test_under_a_tolerance_a_short_trial_comes_before_a_dear_path():
    problem = families.lasso(100_000)
    result = solve(*parts(problem), eps=1e-6)
    assert result.info.factorizations == 0 and checker.is_proved(*parts(problem), result, 1e-6)


def forbidden(*arguments):
    raise AssertionError("this ordering is of no use")


def test_steps_that_finish_their_trial_spare_a_nested_dissection(monkeypatch):
    """Without a tolerance there is no such trial, which shows that this problem would be dissected."""
    pytest.importorskip("pymetis")
    problem = large.FAMILIES["tv3d"](0.3)
    monkeypatch.setattr("superscs.linalg.ldl.analysis._dissection", forbidden)
    result = solve(*parts(problem), eps=1e-4)
    assert result.info.factorizations == 0 and checker.is_proved(*parts(problem), result, 1e-4)
    with pytest.raises(AssertionError, match="of no use"):
        solve(*parts(problem))


def test_a_random_network_gets_no_first_ordering(monkeypatch):
    monkeypatch.setattr("superscs.linalg.ldl.analysis.adjacency", forbidden)
    assert solve(*parts(large.FAMILIES["matching"](4)), max_iters=1).info.lin_sys_solver == "none"


def graph(kind, nodes=250_000):
    """The edges of a graph, as the rows of a matrix with its nodes in a random order."""
    rng, every = np.random.default_rng(0), np.arange(nodes)
    ends = {
        "random": [rng.permutation(nodes) for _ in range(3)],
        "band": [every - 1, every - 2, every - 3],
        "mesh": [every - 1, every - 63, every - 63**2],
        "tree": [every // 3],
        "hubs": [rng.integers(3000, size=nodes) for _ in range(3)],
        "mesh with shortcuts": [every - 1, every - 500, np.where(every % 50, every, rng.permutation(nodes))],
    }[kind]
    each = sp.eye_array(nodes, format="csr")[rng.permutation(nodes)]
    return Csr.from_scipy(sp.vstack([each - each[other] for other in ends], format="csr"))


@pytest.mark.parametrize("kind", ["random", "band", "mesh", "tree", "hubs", "mesh with shortcuts"])
def test_only_a_graph_without_small_separators_is_tangled(kind):
    assert is_tangled(graph(kind)) == (kind == "random")


def test_a_trial_that_has_failed_is_not_repeated_after_an_update():
    problem = large.FAMILIES["tv3d"](0.1)
    solver = superscs.Solver(*parts(problem), eps=1e-7, verbose=False)
    assert solver.solve().info.attempts == ("first", "smoothed")
    solver.update(c=1.01 * problem.data["c"])
    info = solver.solve().info
    assert (info.status, info.attempts, info.lin_sys_solver) == ("solved", ("first",), "sparse-direct-ldl")


def test_a_large_linear_operator_takes_no_linear_solves():
    problem = large.FAMILIES["lasso"](0.02)
    result = solve(problem.data | {"A": aslinearoperator(problem.data["A"])}, problem.cone, eps=1e-5)
    assert result.info.lin_sys_solver == "none" and checker.is_proved(problem.data, problem.cone, result, 1e-5)


def test_a_path_takes_over_where_the_steps_do_not_promise():
    problem = large.FAMILIES["utility"](0.06)
    result = solve(*parts(problem), eps=1e-9, max_iters=300)
    assert result.info.attempts == ("first", "smoothed") and checker.is_proved(*parts(problem), result, 1e-9)


def test_an_lp_with_two_bounds_on_each_variable():
    """A set cover. Its bounds' multipliers take up all of the dual residual."""
    rng, m, n = np.random.default_rng(0), 1200, 1800
    covers = sp.csr_array((np.ones(12 * m), (np.repeat(np.arange(m), 12), rng.integers(n, size=12 * m))), (m, n))
    A, c = sp.vstack([-covers, -sp.eye_array(n), sp.eye_array(n)]), rng.uniform(1, 10, n)
    data, cone = {"A": A, "b": np.repeat([-1.0, 0, 1], [m, n, n]), "c": c}, {"l": m + 2 * n}
    result = solve(data, cone, eps=1e-4, max_iters=8000, **NONE)
    assert result.info.status == "solved" and checker.is_proved(data, cone, result, 1e-4)


def test_steps_do_not_depend_much_on_the_units():
    rng, m, n = np.random.default_rng(0), 800, 1600
    X, eye = sp.random_array((m, n), density=0.015, random_state=rng, data_sampler=rng.standard_normal), sp.eye_array(n)
    A = sp.block_array([[eye, -eye], [-eye, -eye], [sp.csr_array((1, n)), None], [X, None]], format="csr")
    b = np.concatenate([np.zeros(2 * n), [1.0], X @ (rng.standard_normal(n) * (rng.random(n) < 0.03))])
    c, cone, steps = np.repeat([0.0, 1], n), {"l": 2 * n, "q": [m + 1]}, []
    for orders in (0, 3):
        rows = np.append(10 ** rng.uniform(-orders, orders, 2 * n), np.ones(m + 1))
        columns = 10 ** rng.uniform(-orders, orders, 2 * n)
        data = {"A": sp.diags_array(rows) @ A @ sp.diags_array(columns), "b": rows * b, "c": columns * c}
        result = solve(data, cone, eps=1e-4, **NONE)
        assert checker.is_proved(data, cone, result, 1e-4)
        steps.append(result.info.iter)
    assert steps[1] <= 4 * steps[0]


@pytest.mark.parametrize("kind", ["bounds", "rows", "penalty"])
def test_what_is_loose_does_not_mislead_the_steps(kind):
    """A flow with capacities, beside bounds, rows or a penalised shortfall that its solution does not feel."""
    rng, nodes, arcs = np.random.default_rng(0), 400, 3200
    tails = np.repeat(np.arange(nodes), arcs // nodes)
    ends = sp.eye_array(nodes, format="csc")
    flows, eye = ends[:, (tails + rng.integers(1, nodes, arcs)) % nodes] - ends[:, tails], sp.eye_array(arcs)
    c, b = rng.uniform(1, 10, arcs), np.append(flows @ (rng.random(arcs) < 0.2), np.zeros(arcs))
    plain = solve({"A": sp.vstack([flows, -eye]), "b": b, "c": c}, {"z": nodes, "l": arcs}, eps=1e-4, **NONE)

    if kind == "penalty":
        A = sp.block_array([[flows, ends], [-eye, None], [None, -ends]])
        data = {"A": A, "b": np.append(b, np.zeros(nodes)), "c": np.append(c, np.full(nodes, 1e5))}
    else:
        loose = eye if kind == "bounds" else sp.random_array((300, arcs), density=0.002, random_state=rng)
        data = {"A": sp.vstack([flows, -eye, loose]), "b": np.append(b, np.full(loose.shape[0], 1e5)), "c": c}
    cone = {"z": nodes, "l": len(data["b"]) - nodes}
    result = solve(data, cone, eps=1e-4, max_iters=5 * plain.info.iter, **NONE)
    assert result.info.status == "solved" and result.info.pobj == pytest.approx(plain.info.pobj, rel=1e-3)
