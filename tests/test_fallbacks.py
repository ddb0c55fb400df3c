"""Each fallback on a problem whose outcome is worse without it, and what a solve tells of its attempts."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import solve_continuous_lyapunov

import superscs
from problems import checker, engineering, lopsided, untidy
from problems.sparse_sdp import banded
from superscs.driver import fallbacks, setup
from superscs.linalg.csr import Csr
from superscs.presolve.chain import Chain
from superscs.presolve.linear.passes import presolve
from superscs.problem.checks import check_problem
from superscs.problem.convexity import definite_shift
from tests import test_presolve
from tests.support import assert_right, needs_new_cvxpy, program, random_problem, solve
from tests.test_docs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def solved_by(attempt, problem, value, rel=1e-6):
    assert problem.solve(solver="SUPERSCS") == pytest.approx(value, rel=rel)
    assert problem.status == "optimal"
    assert attempt in problem.solver_stats.extra_stats.info.attempts


def conic_result(problem, **settings):
    """Also where CVXPY would raise an error."""
    data, chain, _ = problem.get_problem_data("SUPERSCS")
    return chain.solve_via_data(problem, data, solver_opts=settings)


def drawn(family, seed=0):
    case = untidy.FAMILIES[family](np.random.default_rng(seed))
    return case.problem, case.answer


def test_a_clean_problem_takes_one_attempt():
    info = solve(*random_problem(0, {"z": 2, "l": 9, "q": [3]}, 6)[:2]).info
    assert (info.attempts, info.reductions) == (("first",), ())


@pytest.mark.parametrize("far", [1e9, 1e13, 1e15])
@pytest.mark.parametrize("seed", range(4))
def test_feasibility_first(far, seed):
    """Two balls that do not meet, and an objective that runs off along their common axis to the bounds."""
    x, turn = cp.Variable(4), np.linalg.qr(np.random.default_rng(seed).standard_normal((4, 4)))[0]
    across = turn[:3] @ x
    problem = cp.Problem(
        cp.Minimize(100 * turn[3] @ x), [cp.norm(across) <= 1, cp.norm(across - 1.2) <= 1, x <= far, x >= -far]
    )
    problem.solve(solver="SUPERSCS")
    assert problem.status == "infeasible"


@pytest.mark.parametrize("curvature", [0, 1e-12])
def test_with_far_bounds(curvature):
    """Without its bound, x0 runs off along a ray, or to a solution beyond it."""
    data = program([[1, 1], [0, 1], [0, -1]], [1e9, 1, 1], [-1, 1], np.diag([curvature, 0]))
    result = solve(data, {"l": 3}, eps=None)
    assert result.x[0] == pytest.approx(1e9, rel=1e-7)
    assert len(result.info.attempts) <= 4  # otherwise the bound comes back only when all else has failed


@pytest.mark.parametrize(("scale", "digits"), [(0.2, 5), (0.01, 7)])
def test_convexified(scale, digits):
    """The least variance of 50 assets on 20 days is 0, and rounding their covariance bends it below that."""
    attempts = set()
    for seed in range(10):
        exact = np.cov(scale * np.random.default_rng(seed).standard_normal((50, 20)))
        x, rounded = cp.Variable(50), exact.round(digits)
        problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(rounded))), [cp.sum(x) == 1, x >= 0])
        problem.solve(solver="SUPERSCS")
        assert (problem.status, x.value.sum(), x.value.min() >= 0) == ("optimal", pytest.approx(1, abs=2e-8), True)
        slopes = 2 * rounded @ x.value
        assert slopes @ x.value - slopes.min() <= 1e-5  # what any move within the simplex could gain
        attempts.update(problem.solver_stats.extra_stats.info.attempts)
    assert "convexified" in attempts


@pytest.mark.parametrize("blocks", [1, 200])
def test_the_shift_that_makes_up_for_rounding(blocks):
    """Dense or sparse, and beside variables that P leaves out. Each block has the eigenvalue -1e-6."""
    block = np.array([[1, 1 + 1e-6], [1 + 1e-6, 1]])
    shift = definite_shift(Csr.from_scipy(sp.block_diag([*[block] * blocks, sp.csr_array((3, 3))])))
    assert ((shift[:-3] > 1e-6) & (shift[:-3] < 2e-6)).all() and not shift[-3:].any()
    assert definite_shift(Csr.from_scipy(sp.block_diag([*[block.round()] * blocks, sp.csr_array((3, 3))]))) is None


def nearly_linear(z):
    return cp.power(z, 1.05, approx=False)


TERMS = [cp.exp, cp.logistic, lambda z: cp.exp(cp.exp(z)), lambda z: -cp.entr(z)]


@pytest.mark.parametrize("terms", [*TERMS, pytest.param(nearly_linear, marks=needs_new_cvxpy)])
@pytest.mark.parametrize("seed", range(3))
def test_fewer_cones(terms, seed):
    """A conflict, and then a ray, in which the curved terms take no part."""
    rng, x, w, t = np.random.default_rng(seed), cp.Variable(4), cp.Variable(100), cp.Variable()
    total = cp.sum(terms(rng.standard_normal((100, 4)) @ x + w))
    conflict = cp.Problem(cp.Minimize(total), [cp.norm(x) <= 1, cp.norm(x - 1.02) <= 1])
    ray = cp.Problem(cp.Maximize(t), [total <= t, cp.sum(x) <= t])
    assert (conflict.solve(solver="SUPERSCS"), conflict.status) == (np.inf, "infeasible")
    assert (ray.solve(solver="SUPERSCS"), ray.status) == (np.inf, "unbounded")


@pytest.mark.parametrize("kind", ["ep", "ed"])
@pytest.mark.parametrize("status", ["infeasible", "unbounded"])
def test_a_certificate_on_the_edges_of_cones_holds_in_them(kind, status):
    """Two balls that do not meet beside 40 epigraphs, or the dual of that problem."""
    rng, count = np.random.default_rng(0), 40
    base, log = (0, 1) if kind == "ep" else (1, 0)  # of the multipliers
    A, b = np.zeros((8 + 3 * count, 3 + count)), np.zeros(8 + 3 * count)
    A[1:4, :3] = A[5:8, :3] = np.eye(3)
    b[[0, 4]], b[5:8] = 1, 1.17
    A[8 + base :: 3, :3], A[10::3, 3:] = rng.standard_normal((count, 3)), -np.eye(count)
    b[8 + log :: 3] = 1 if kind == "ep" else -1
    data, cone = program(A, b, np.zeros(3 + count)), {"q": [4, 4], kind: count}
    if status == "unbounded":
        data = program(np.vstack([A.T, -np.eye(len(b))]), np.zeros(sum(A.shape)), b)
        cone = {"z": 3 + count, "q": [4, 4], "ed" if kind == "ep" else "ep": count}
    result = solve(data, cone, eps=None)
    assert result.info.status == status
    assert checker.is_proved(data, cone, result, 1e-7)


def test_consistent():
    X = cp.Variable((3, 7), nonneg=True)
    marginals = [cp.sum(X, 1) == 0.33333334, cp.sum(X, 0) == 1 / 7]
    solved_by("consistent", cp.Problem(cp.Minimize(cp.sum(X @ np.arange(7))), marginals), 3)


def test_consistent_gives_a_point_that_shows_whole_rows_to_conflict():
    cases = [lopsided.generate(seed)[1] for seed in (333, 1047, 1089, 1243, 1271)]
    assert {lopsided.outcome(case) for case in cases} == {"right"}


@pytest.mark.parametrize("far", [1e2, 1e4, 1e8])
def test_cold_claims_nothing_of_a_start_that_has_run_off(far):
    """No x has |(x, 0.01)| <= x, but a large one misses by little."""
    start = {"x": [far], "y": [0, 0, 0], "s": [far + 5e-5 / far, far, 0.01]}
    info = solve(program([[-1], [-1], [0]], [0, 0, 0.01], [0]) | start, {"q": [3]}, eps=1e-6).info
    assert info.status_val in (superscs.UNFINISHED, superscs.INFEASIBLE)


def test_cold_takes_back_a_warm_verdict():
    case = lopsided.unstable_after_stable(6.28e4**2, np.random.default_rng(1))
    assert lopsided.outcome(case) == "right"
    assert "cold" in case.problem.solver_stats.extra_stats.info.attempts


def test_with_noise():
    amounts, v = cp.Variable(3), cp.Variable()
    objective = cp.Minimize(cp.sum_squares(amounts) / 1e-28 + cp.square(v - 1))
    solved_by("with noise", cp.Problem(objective, [cp.sum(amounts) == 3e-14, v <= 5]), 3)


def test_balanced():
    info = conic_result(lopsided.region_of_attraction(1000, 4, 3)).info
    assert (info.status, "balanced" in info.attempts) == ("infeasible", True)


def test_refined():
    cases = [lopsided.costs_behind_a_shortage(1e12, np.random.default_rng(seed)) for seed in range(6)]
    assert {lopsided.outcome(case) for case in cases} == {"right"}
    assert any("refined" in case.problem.solver_stats.extra_stats.info.attempts for case in cases)


def test_magnified():
    S, lower, upper = engineering.metabolism(11, 1e-6)
    flux = cp.Variable(len(lower))
    problem = cp.Problem(cp.Minimize(-flux[engineering.CARRIERS]), [S @ flux == 0, flux >= lower, flux <= upper])
    solved_by("magnified", problem, problem.solve(solver="CLARABEL"))


def test_sharper_certificate():
    infos = []
    for seed in range(8):
        infos.append(conic_result(lopsided.one_unit_short(1e12, np.random.default_rng(seed)).problem).info)
    assert {info.status for info in infos} == {"infeasible"}
    assert any(info.attempts[-1] == "sharper certificate" for info in infos)


def test_careful():
    solved_by("careful", *drawn("repeated_rows"))


def test_careful_decides_the_last_steps_of_a_bisection():
    assert {untidy.trial(seed) for seed in (147, 507, 657, 687)} == {("quasiconvex", "right")}


def test_rescaled():
    x, t = cp.Variable(), cp.Variable()
    solved_by("rescaled", cp.Problem(cp.Minimize(t), [cp.square(x) <= t, x >= 1e6]), 1e12)


def test_unreduced_after_cliques_that_hide_a_face():
    problem, value = drawn("sparse_cut_on_a_face", 1)
    solved_by("unreduced", problem, value, 2e-7)
    assert {"chordal", "faces"} <= set(problem.solver_stats.extra_stats.info.reductions)


def test_unreduced_after_a_presolve_that_goes_wrong(monkeypatch):
    class Faulty(Chain):
        def append(self, link):
            link.reduced.b[:] += 1e-2 * np.cos(np.arange(len(link.reduced.b)))
            super().append(link)

    monkeypatch.setattr("superscs.presolve.linear.passes.Chain", Faulty)
    known = test_presolve.network(0)
    result = solve(known.data, known.cone)
    assert_right(known, result)
    assert result.info.attempts[-1] == "unreduced"


def test_without_objective():
    info = solve(program([[-1, 0], [0, -1]], [0, 0], [-1, 1]), {"l": 2}).info
    assert (info.status, info.attempts) == ("unbounded", ("first", "without objective"))


def test_known_feasible(monkeypatch):
    """With no other way left, the path must follow the gain down while tau vanishes."""
    kept = [one for one in fallbacks.FALLBACKS if one.name in ("without objective", "known feasible")]
    monkeypatch.setattr(fallbacks, "FALLBACKS", kept)
    solved_by("known feasible", *drawn("state_feedback"), 1e-4)


def test_known_feasible_solves_more_problems_whose_optimum_is_not_attained(monkeypatch):
    """H-infinity state feedback without a cost on the input, whose best gain needs infinite feedback."""

    def status(seed):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(3, 7))
        k = int(rng.integers(1, n))
        A, B, C, W, D = (rng.standard_normal(shape) for shape in ((n, n), (n, k), (k, n), (n, 2), (k, 2)))
        Q, Y, gain = cp.Variable((n, n), symmetric=True), cp.Variable((k, n)), cp.Variable()
        closed = A @ Q + B @ Y
        lmi = cp.bmat([[closed + closed.T, W, Q @ C.T], [W.T, -gain * np.eye(2), D.T], [C @ Q, D, -gain * np.eye(k)]])
        return conic_result(cp.Problem(cp.Minimize(gain), [lmi << 0, Q >> 0])).info.status

    solved = [status(seed) for seed in range(60)].count("solved")
    monkeypatch.setattr(fallbacks, "FALLBACKS", [one for one in fallbacks.FALLBACKS if one.name != "known feasible"])
    assert solved > [status(seed) for seed in range(60)].count("solved")


def test_loosened():
    """No certificate can meet this eps_infeas, and the conflict is one of inequalities."""
    x = cp.Variable(3)
    problem = cp.Problem(
        cp.Minimize(x @ np.arange(1, 4)), [x >= 0, cp.sum(x) >= 1 + 5e-7, x[0] + x[1] <= 0.5, x[2] <= 0.5]
    )
    assert problem.solve(solver="SUPERSCS", eps_infeas=1e-30) == pytest.approx(2, rel=1e-5)
    assert (problem.status, problem.solver_stats.extra_stats.info.attempts[-1]) == ("optimal", "loosened")


def test_as_written():
    """An entry that passes for noise meets a variable of 1e14, which nothing in b foretells."""
    A = [[1, 0, 0, 0], [-1e7, 1, 0, 0], [0, -1e7, 1, 0], [0, 0, 1e-16, 1]]
    result = solve(program(A, [1, 0, 0, 1], [0, 0, 0, 1]), {"z": 4}, eps=None)
    assert (result.info.status, result.x[3]) == ("solved", pytest.approx(0.99, rel=1e-6))
    assert "as written" in result.info.attempts


def test_a_problem_that_runs_off_is_not_nearly_solved():
    """It is unbounded without a ray. In each set of units some point looks like a rough solution."""
    x = cp.Variable(3)
    for lowest in 1 + np.random.default_rng(0).random((20, 3)):
        problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x >= lowest])
        assert conic_result(problem).info.status_val in (superscs.UNFINISHED, superscs.UNBOUNDED)


def test_the_last_resort_solves_what_no_path_does(monkeypatch):
    idle = SimpleNamespace(follow=lambda *arguments: None, was_warm=False, sagged=False)
    monkeypatch.setattr("superscs.methods.path.method.Path", lambda *arguments: idle)
    known = random_problem(0)
    assert_right(known, solve(known.data, known.cone))


def test_the_last_resort_ends_when_it_gains_nothing():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [x >= 1])
    result = conic_result(problem, eps_infeas=0)
    info = result.info
    assert (info.status, info.attempts[-1]) == ("unfinished (reached the limit of precision)", "last resort")
    assert info.iter < 2500 and np.isfinite(result.x).all()


def test_presolve_stops_before_a_chain_of_equalities_blows_up_its_rounding():
    """x_i+1 = 9 x_i - 0.8 from x_0 = 0.1 keeps all at 0.1. The last is 0.1 too, and two more variables share it."""
    n = 60
    steps = (np.eye(n, n + 2) - 9 * np.eye(n, n + 2, -1))[::-1]
    A = np.vstack([np.r_[np.zeros(n - 1), 1, 0, 0], np.r_[np.zeros(n - 1), 2, -1, -1], steps])
    data = program(A, np.r_[0.1, 0, np.full(n - 1, -0.8), 0.1], np.zeros(n + 2), np.eye(n + 2))
    chain = presolve(check_problem(data, {"z": n + 2}))
    assert chain is None or abs(chain.reduced.b).max() < 1e3
    result = solve(data, {"z": n + 2}, eps=None)
    assert (result.x, result.info.attempts) == (pytest.approx(np.full(n + 2, 0.1), rel=1e-6), ("first",))


def test_a_wide_lp_with_a_slow_ordering_is_factored_at_once():
    """Set covering, with many short columns over fewer rows of all lengths."""
    rng, rows, columns, length = np.random.default_rng(0), 1500, 30_000, 12
    places = (rows * rng.random(length * columns) ** 4).astype(int), np.repeat(np.arange(columns), length)
    cover = sp.csr_array((np.ones(length * columns), places), shape=(rows, columns))
    data = {"A": -sp.vstack([cover, sp.eye_array(columns)]), "b": -np.r_[np.ones(rows), np.zeros(columns)]}
    info = solve(data | {"c": rng.integers(1, 3, columns)}, {"l": rows + columns}, max_iters=3).info
    assert (info.attempts, info.lin_sys_solver) == (("first",), "sparse-direct-ldl")


def mostly_idle_lp(seed, rows=700, columns=700, active=60):
    """Few rows are active at its solution, and as few variables are off their bounds."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns)) * (rng.random((rows, columns)) < 0.02)
    A[:active, :active] += 3 * np.eye(active)
    x, y = (rng.uniform(0.01, 2, size) * (np.arange(size) < active) for size in (columns, rows))
    s, reduced_cost = (rng.uniform(0.01, 2, len(one)) * (one == 0) for one in (y, x))
    data = program(np.vstack([A, -np.eye(columns)]), np.r_[A @ x + s, 0 * x], reduced_cost - A.T @ y)
    return data, {"l": rows + columns}, x


def test_with_linear_solves(monkeypatch):
    """The limit on a factor's size stands in for a large problem. The steps that are allowed suit CG alone."""
    monkeypatch.setattr(setup, "AUTO_ENTRIES", 100)
    data, cone, x = mostly_idle_lp(0, active=600)
    result = solve(data, cone, eps=1e-5, max_iters=1400)
    assert (result.info.status, result.info.attempts) == ("solved", ("first", "with linear solves"))
    assert result.info.pobj == pytest.approx(data["c"] @ x, rel=1e-4)
    assert solve(data, cone, eps=1e-5, max_iters=1400, linear_solver="none").info.status != "solved"


def test_smoothed_after_exact_stages_that_do_not_promise():
    """A Lyapunov inequality, whose projections are cheap beside its Schur complement."""
    n, rng = 40, np.random.default_rng(0)
    A, P = np.triu(rng.standard_normal((n, n)), 1) / 2 - np.diag(rng.uniform(0.5, 2, n)), cp.Variable((n, n), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.trace(P)), [A.T @ P + P @ A << -np.eye(n)])
    solved_by("smoothed", problem, np.trace(solve_continuous_lyapunov(A.T, -np.eye(n))))


@pytest.mark.parametrize(
    ("problem", "reduction"), [(lambda: test_presolve.network(0)[:2], "presolve"), (lambda: banded(120, 3), "chordal")]
)
def test_reductions_are_named_and_can_be_turned_off(problem, reduction, capsys):
    usual = solve(*problem(), verbose=True).info
    assert reduction in usual.reductions
    assert f"attempt:  first; reductions: {', '.join(usual.reductions)}" in capsys.readouterr().out
    plain = solve(*problem(), presolve=False).info
    assert reduction not in plain.reductions
    assert plain.pobj == pytest.approx(usual.pobj, rel=1e-5)


def test_the_manual_lists_the_attempts_in_their_order():
    text = (ROOT / "docs" / "algorithm.md").read_text(encoding="utf-8")
    places = [text.index(f"| `{fallback.name}` |") for fallback in fallbacks.FALLBACKS]
    assert places == sorted(places)
