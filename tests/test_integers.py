"""Integer variables in the conic API: the search, its limits and its results."""

import _thread
import itertools
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import superscs
from problems import checker, enumerated, random_cone
from superscs.integer import methods, relaxation
from superscs.integer.formulation import Box
from superscs.integer.outer.cuts import CutMaker
from superscs.integer.outer.master import Answer, Master
from superscs.integer.propagation import Propagator
from superscs.linalg.csr import Csr
from superscs.problem.cone_dict import read_cone
from superscs.result import UNFINISHED
from tests.support import program

each_method = pytest.mark.parametrize("method", ["branch", "outer"])


def solve(data, cone, **settings):
    return superscs.solve(data, cone, **{"verbose": False} | settings)


def lattice(count, seed=0, reach=1):
    """min |root x - target|^2 over whole x in a box, with the constant as the offset."""
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((count, count))
    target = root @ rng.uniform(-reach, reach, count)
    data = program(
        np.vstack([np.eye(count), -np.eye(count)]), [reach] * 2 * count, -2 * target @ root, 2 * root.T @ root
    )
    return data | {"integers": np.arange(count), "offset": target @ target}, {"l": 2 * count}


def market_split(rows=4, seed=0):
    """Equalities in 0 and 1 with slacks at a price, which no method settles soon."""
    count = 10 * (rows - 1)
    weights = np.random.default_rng(seed).integers(0, 100, (rows, count))
    width = count + 2 * rows
    A = np.vstack([np.hstack([weights, np.eye(rows), -np.eye(rows)]), -np.eye(width), np.eye(count, width)])
    b = np.concatenate([weights.sum(axis=1) // 2, np.zeros(width), np.ones(count)])
    data = program(A, b, np.repeat([0, 1], [count, 2 * rows]))
    return data | {"integers": np.arange(count)}, {"z": rows, "l": width + count}


def least_of(data):
    points = np.array(list(itertools.product((-1, 0, 1), repeat=len(data["c"]))))
    return (((points @ data["P"].toarray()) * points).sum(axis=1) / 2 + points @ data["c"]).min()


@each_method
@pytest.mark.parametrize("first", range(0, 1050, 150))
def test_against_enumeration(first, method):
    outcomes = {seed: enumerated.trial(seed, method)[1] for seed in range(first, first + 150)}
    assert [seed for seed, outcome in outcomes.items() if outcome != "right"] == []


def test_the_enumeration_has_every_status_and_can_fail():
    optima = np.array([enumerated.case_of(seed)[1].optimum for seed in range(150)])
    assert min((optima == np.inf).sum(), (optima == -np.inf).sum()) >= 5
    case = enumerated.case_of(1)[1]
    assert enumerated.outcome(case, solve(case.data | {"integers": None}, case.cone)) == "wrong"


@each_method
@pytest.mark.parametrize("offset", [None, 0.0, 1e4])
def test_the_gap_counts_the_constant(method, offset):
    data, cone = lattice(8)
    data["offset"] = data["offset"] if offset is None else offset
    info = solve(data, cone, mip_rel_gap=0.01, mip_method=method).info
    size = abs(info.pobj + data["offset"])
    assert info.status == "solved" and info.bound <= least_of(data) + 1e-7 <= info.pobj + 2e-7
    assert info.mip_gap == pytest.approx((info.pobj - info.bound) / size) and info.mip_gap <= 0.01 + 1e-12


def test_a_wide_absolute_gap_ends_sooner_and_a_zero_gap_is_exact():
    data, cone = lattice(9)
    exact, rough = solve(data, cone, mip_rel_gap=0).info, solve(data, cone, mip_abs_gap=100).info
    assert exact.pobj == pytest.approx(least_of(data), abs=1e-9) and exact.mip_gap < 2e-8
    assert rough.status == "solved" and rough.nodes < exact.nodes and rough.bound <= exact.pobj


@each_method
@pytest.mark.parametrize(
    ("limit", "name"),
    [
        ({"max_nodes": 30}, "max_nodes"),
        ({"callback": lambda progress: progress.iter >= 30}, "the callback's stop"),
        ({"time_limit_secs": 1.0}, "time_limit_secs"),
    ],
)
def test_a_limit_keeps_the_best_solution_and_its_gap(method, limit, name):
    data, cone = market_split(6)
    result = solve(data | {"x": np.zeros(len(data["c"]))}, cone, mip_method=method, **limit)
    info = result.info
    assert (info.status, info.status_val) == (f"unfinished (reached {name})", superscs.UNFINISHED)
    assert np.isin(result.x[data["integers"]], (0, 1)).all() and info.pobj == pytest.approx(data["c"] @ result.x)
    assert checker.top(data["A"] @ result.x + result.s - data["b"]) < 1e-6
    assert info.bound < info.pobj and info.mip_gap > 1e-4


@each_method
def test_ctrl_c_keeps_the_best_solution(method, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    data, cone = market_split(6)
    timer = threading.Timer(0.05, _thread.interrupt_main)

    def start_timer(progress):
        if progress.iter >= 5 and progress.pobj < np.inf and timer.ident is None:
            timer.start()

    result = solve(data, cone, mip_method=method, callback=start_timer, time_limit_secs=60)
    assert (result.info.status, result.info.status_val) == ("unfinished (interrupted)", superscs.SIGINT)
    assert result.info.pobj == pytest.approx(data["c"] @ result.x) and result.info.mip_gap > 0


@each_method
def test_an_error_in_the_callback_comes_through(method):
    with pytest.raises(ZeroDivisionError):
        solve(*market_split(), mip_method=method, callback=lambda progress: progress.iter > 3 and 1 / 0)


def test_a_limit_before_any_solution_returns_no_point():
    data, cone = market_split()
    data["b"][cone["z"] + 30 : cone["z"] + 38] = -1e-3  # the slacks' rows now ask for more than 0
    data["A"] = sp.vstack([data["A"], sp.csr_array(data["c"][None])])
    result = solve(
        data | {"b": np.append(data["b"], 0.1)}, cone | {"l": cone["l"] + 1}, max_nodes=2, mip_method="branch"
    )
    assert result.info.status_val == superscs.UNFINISHED and np.isnan(result.x).all()
    assert result.info.pobj == result.info.mip_gap == np.inf


def test_the_last_solution_or_a_given_one_starts_the_search():
    data, cone = lattice(12, reach=3)
    solver = superscs.Solver(data, cone, verbose=False, record_history=True)
    first = solver.solve()
    assert first.info.history[0].pobj == np.inf
    assert solver.solve().info.history[0].pobj == first.info.pobj
    assert solver.solve(warm_start=False).info.history[0].pobj == np.inf
    assert solver.solve(x=np.zeros(12)).info.history[0].pobj == 0
    partial = solver.solve(x=np.append(first.x[:-1], np.nan)).info
    assert partial.history[0].pobj == first.info.pobj == partial.pobj


def test_updates_and_pickles_keep_the_integers():
    data, cone = lattice(6)
    solver = superscs.Solver(data, cone, verbose=False, mip_rel_gap=0)
    solver.solve()
    solver.update(c=(c := data["c"][::-1] / 2))
    for one in (pickle.loads(pickle.dumps(solver)), solver):
        assert one.solve().info.pobj == pytest.approx(least_of(data | {"c": c}))
    with pytest.raises(ValueError, match="integer variables has no derivative"):
        solver.adjoint(np.ones(6))
    with pytest.raises(ValueError, match="integer variables has no derivative"):
        solver.derivative(dc=np.ones(6))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"integers": [0, 3]}, r"integers\[1\] is 3, not an index from 0 to 2"),
        ({"integers": [-1]}, "not an index"),
        ({"integers": [0.5]}, "not an index"),
        ({"integers": [True, False, True]}, "not be a mask"),
        ({"integers": "all"}, "integers must hold real numbers"),
        ({"offset": np.nan}, "offset must lie in"),
        ({"A": aslinearoperator(np.ones((6, 3)))}, "LinearOperator"),
    ],
)
def test_bad_data_are_named(change, cause):
    data, cone = lattice(3)
    with pytest.raises(ValueError, match=cause):
        solve(data | change, cone)


def test_the_callers_arrays_stay_and_results_repeat():
    data, cone = enumerated.case_of(9)[1][:2]
    before = pickle.dumps(data)
    first, second = solve(data, cone), solve(data, cone)
    assert pickle.dumps(data) == before and (first.x == second.x).all() and first.info.nodes == second.info.nodes


@each_method
@pytest.mark.parametrize("big", [1e3, 1e6, 1e9])
def test_a_big_m_row_does_not_leak(method, big):
    """min (x - 0.5)^2 + 0.1 z with x <= big z: the relaxation has z = 0.5 / big, which looks whole."""
    data = program([[1, -big], [0, 1], [0, -1]], [0, 1, 0], [-1, 0.1], [[2, 0], [0, 0]])
    result = solve(data | {"integers": [1]}, {"l": 3}, mip_method=method)
    assert result.info.status == "solved" and result.x == pytest.approx([0.5, 1], abs=1e-7)


@each_method
def test_a_cone_that_is_switched_off_does_not_leak(method):
    """x^2 <= t z alone ties x to z. With x >= 1 and z = 0 there is no certificate, but for the equality x = 0."""
    rows = [[0, 0, 1], [0, 0, -1], [-1, 0, 0], [0, -1, -1], [0, -1, 1], [-2, 0, 0]]
    for least, best in ((1, [1, 1, 1]), (-1, [0, 0, 0])):
        data = program(rows, [1, 0, -least, 0, 0, 0], [-1, 1, 50]) | {"integers": [2]}
        result = solve(data, {"l": 3, "q": [3]}, mip_method=method)
        assert result.info.status == "solved" and result.x == pytest.approx(best, abs=1e-7)


@each_method
def test_infeasible_has_a_certificate_only_if_the_relaxation_is_so_too(method):
    data = program([[2, -2], [1, 1], [-1, -1]], [1, 9, 0], [1, 0]) | {"integers": [0, 1]}
    result = solve(data, {"z": 1, "l": 2}, mip_method=method)
    assert result.info.status == "infeasible" and np.isnan(result.y).all()
    data["b"][1] = -1
    assert checker.is_proved(data, {"z": 1, "l": 2}, solve(data, {"z": 1, "l": 2}, mip_method=method), 0)


@each_method
def test_unbounded_comes_with_a_ray_of_whole_steps(method):
    data = program([[2, -3]], [1], [-1, 0]) | {"integers": [0, 1]}
    result = solve(data, {"z": 1}, mip_method=method)
    assert checker.is_proved(data, {"z": 1}, result, 0) and result.x == pytest.approx([1, 2 / 3])


def test_an_unbounded_relaxation_without_a_whole_point_is_infeasible():
    data = program([[3, 0], [-3, 0]], [2, -1], [0, -1]) | {"integers": [0]}
    assert solve(data, {"l": 2}).info.status == "infeasible"
    ball = program([[0, 0, 0], [-1, 0, 0], [0, -1, 0]], [0.6, -0.5, -0.5], [0, 0, -1]) | {"integers": [0, 1]}
    assert solve(ball, {"q": [3]}).info.status == "infeasible"


def test_a_node_without_a_verdict_is_split(monkeypatch):
    checked = relaxation.Relaxation._checked

    def without_verdict(*arguments):
        return checked(*arguments)._replace(status=UNFINISHED, bound=-np.inf)

    monkeypatch.setattr(relaxation.Relaxation, "_checked", without_verdict)
    data, cone = lattice(3)
    info = solve(data, cone, mip_method="branch").info
    assert info.status == "solved" and info.pobj == pytest.approx(least_of(data)) and info.nodes == 2 * 27 - 1


def test_a_leaf_without_a_verdict_keeps_the_gap_open():
    data, cone = enumerated.case_of(6)[1][:2]
    assert (
        solve(data, cone, max_iters=1, mip_method="branch").info.status == "unfinished (reached the limit of precision)"
    )


def test_bounds_that_close_in_on_zero_do_not_cross():
    """u = 330 z / sqrt(0.5), with z = 0. Each pass takes u's bounds nearer to 0, and so its tolerance."""
    rows = Csr.from_scipy(sp.csr_array([[-330, 0.5**0.5], *[[1, 0]] * 1000]))
    box = Box(np.array([0, -4.7e-7]), np.array([0, 466.7]))
    assert Propagator(rows, np.append(0.0, np.ones(1000)), 1, [0]).tighten(*box, np.array([0], np.int32))
    assert -1e-20 < box.lower[1] <= 0 <= box.upper[1] < 1e-20


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_every_cut_holds_inside_the_cones(scale):
    rng, cone = np.random.default_rng(0), {"q": [1, 2, 3, 7], "s": [3], "ep": 2, "ed": 2, "p": [0.3, -0.6]}
    maker, size = CutMaker(read_cone(cone), 0), sum(random_cone.block_sizes(cone))
    batches = maker.first_cuts()
    for _ in range(60):
        batches += maker.separating(rng.standard_normal(size) * scale ** rng.random(size))
    for _ in range(60):
        s = random_cone.complementary_pair(rng, cone)[1]
        assert checker.in_cone(s, cone, 1e-12)
        point = np.append(s, s[7:13] ** 2 / (s[6] or 1))
        assert min((entries * point[columns]).sum(axis=1).min(initial=0) for columns, entries, _ in batches) > -1e-7


def test_a_wrong_bound_of_the_master_is_refuted(monkeypatch):
    monkeypatch.setattr(Master, "solve", lambda self, cutoff, *_: Answer(cutoff, 1))
    data, cone = lattice(6)
    info = solve(data | {"x": np.zeros(6)}, cone, mip_method="outer").info
    assert info.status == "solved" and info.pobj == pytest.approx(least_of(data), abs=1e-3)


def test_who_searches(monkeypatch, capsys):
    linear, curved = market_split(2), lattice(9)
    assert solve(*linear, verbose=True).info.attempts == ("branch", "HiGHS")
    log = capsys.readouterr().out
    assert "HiGHS searches it whole" in log and "best bound" in log and "\n* " in log
    assert solve(*curved).info.attempts == ("branch",)

    monkeypatch.setattr(methods, "HEAD_START", 0)
    monkeypatch.setattr(methods, "LOGIC", 0)
    both = solve(*curved).info
    assert set(both.attempts) == {"branch", "outer"} and both.pobj == pytest.approx(least_of(curved[0]), abs=1e-3)

    best = solve(*linear).info.pobj
    monkeypatch.setattr("highspy.HIGHS_VERSION_MINOR", 10)
    assert solve(*linear).info.attempts == ("branch",)
    monkeypatch.setitem(sys.modules, "highspy", None)
    alone = solve(*linear).info
    assert alone.attempts == ("branch",) and alone.pobj == pytest.approx(best)
    with pytest.raises(ImportError, match="pip install -U highspy"):
        solve(*curved, mip_method="outer")


def test_continuous_problems_load_nothing_of_it():
    script = """
import sys, cvxpy, superscs
superscs.solve({"A": [[-1.0]], "b": [1.0], "c": [1.0]}, {"l": 1})
x = cvxpy.Variable()
cvxpy.Problem(cvxpy.Minimize(x), [x >= 1]).solve(solver="SUPERSCS")
assert "superscs.integer" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_a_batch_may_mix_both_kinds():
    data, cone = lattice(5)
    relaxed = data | {"integers": None}
    results = superscs.solve_many([(data, cone), (relaxed, cone), (data, cone), (relaxed, cone)], chunk_size=4)
    assert [one.info.pobj for one in results] == pytest.approx([least_of(data), -data["offset"]] * 2, abs=1e-3)
