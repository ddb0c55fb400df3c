"""Integer models in which a tolerance could hide a unit or keep the search open, and the search's limits."""

import subprocess
import sys
import threading

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import exacting
from problems.exacting import Case, outcome
from problems.lopsided import DECADES
from superscs.integer.formulation import Formulation
from superscs.integer.outer import master
from superscs.integer.parity import NoWholePoint, whole_solution
from superscs.problem.checks import check_problem
from tests.support import program, solve
from tests.test_docs import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
each_method = pytest.mark.parametrize("method", ["auto", "branch", "outer"])


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def info_of(problem):
    return problem.solver_stats.extra_stats.info


def smallest_cases():
    a, b, u, v = cp.Variable(boolean=True), cp.Variable(boolean=True), cp.Variable(), cp.Variable()
    x, y, z = (cp.Variable(integer=True) for _ in range(3))
    yield Case(least(-a - b, 1000000001 * a + 1e9 * b <= 2e9), -1)
    yield Case(least(-a - b, 1.000000001 * a + b <= 2), -1)
    yield Case(least(-a - b, 0.1 * a + 0.2 * b <= 0.3), -2)
    yield Case(least(-a - b, (2.0**54 + 4) * a + 3 * b <= 2.0**54 + 4), -1)
    yield Case(least(-y, y**3 <= 8e9), -2000)
    for root in range(3000, 5001, 250):
        yield Case(least(-y, y**2 <= root**2), -root)
    yield Case(least(a / 2 - u / 1e9 - v, u >= 0, u <= 1e9 * a, v >= 0, v <= 1), -1.5)
    yield Case(least(100 * a - cp.log(a)), 100)
    yield Case(least(x + b, x >= 2e9, x >= 5 * b), 2e9)
    yield Case(least(0, z == 6 * y, 10 * x + z == 7), np.inf)


@each_method
def test_the_smallest_of_each_kind(method):
    assert [str(case.problem) for case in smallest_cases() if outcome(case, mip_method=method) != "right"] == []


@pytest.mark.parametrize("name", exacting.FAMILIES)
def test_each_family_from_1_to_1e12(name):
    step, methods = len(exacting.FAMILIES), ("auto", "branch", "outer")
    seeds = range(list(exacting.FAMILIES).index(name), DECADES * step, step)
    assert [seed for turn, seed in enumerate(seeds) if exacting.trial(seed, methods[turn % 3])[1] != "right"] == []


@pytest.mark.parametrize("seed", range(40))
def test_equalities_over_the_whole_numbers(seed):
    """A unimodular change of a diagonal system, which has a solution only if each entry divides its right-hand side."""
    rng = np.random.default_rng(seed)
    left, right = (np.tril(rng.integers(-2, 3, (n, n)), -1) + np.eye(n) for n in (3, 5))
    diagonal, remainder = rng.integers(1, 5, 3), rng.integers(0, 2, 3) * (seed % 2)
    A, b = left @ (np.eye(3, 5) * diagonal[:, None]) @ right.T @ right, left @ (7 * diagonal + remainder)
    problem = check_problem(program(A / 10, b / 10, np.zeros(5)), {"z": 3})
    arguments = problem, np.arange(5, dtype=np.int32), np.full(5, np.inf)
    if (remainder % diagonal).any():
        with pytest.raises(NoWholePoint):
            whole_solution(*arguments)
    else:
        assert (A @ np.nan_to_num(whole_solution(*arguments)) == b).all()


def test_the_nearest_booleans_need_no_branching():
    case = exacting.nearest_booleans(1, np.random.default_rng(0))
    assert outcome(case) == "right" and info_of(case.problem).nodes <= 1


def test_a_huge_big_m_takes_about_the_nodes_of_a_modest_one():
    cases = [exacting.fewest_mistakes(size, np.random.default_rng(0)) for size in (10**3, 10**8)]
    assert [outcome(case, mip_method="branch") for case in cases] == ["right"] * 2
    assert info_of(cases[1].problem).nodes <= 3 * info_of(cases[0].problem).nodes


def test_least_squares_over_free_integers_is_left_to_the_tree(monkeypatch):
    monkeypatch.setattr("superscs.integer.methods.HEAD_START", 1e6)
    rng, z = np.random.default_rng(0), cp.Variable(12, integer=True)
    problem = least(cp.sum_squares(rng.standard_normal((12, 12)) @ (z - 3 * rng.standard_normal(12))))
    problem.solve(solver="SUPERSCS")
    assert (problem.status, info_of(problem).attempts) == ("optimal", ("branch",))


def test_a_geometric_program_whose_integrality_cvxpy_forgets_is_refused():
    widths = cp.Variable(2, integer=True, pos=True, name="widths")
    with pytest.raises(cp.SolverError, match="widths is whole.*FiniteSet"):
        least(cp.sum(widths), cp.prod(widths) >= 33).solve(solver="SUPERSCS", gp=True)


def test_explain_names_the_constraints_that_integers_cannot_meet():
    x, y = cp.Variable(integer=True, name="x"), cp.Variable(integer=True, name="y")
    rows = [x <= 10, x + y == 1, y >= -4, x == y]
    found = superscs.explain(least(0, *rows))
    assert found.only_integrality and found.irreducible and [one.place for one in found.against] == [1, 3]
    assert [one.id for one in found.constraints] == [rows[1].id, rows[3].id] and "constraints[3]" in str(found)


def knapsack(count=60):
    rng, chosen = np.random.default_rng(0), cp.Variable(count, boolean=True)
    weights = rng.integers(1, 100, (8, count))
    return chosen, least(
        -(weights.sum(0) + rng.integers(0, 50, count)) @ chosen, weights @ chosen <= weights.sum(1) // 2
    )


@pytest.mark.parametrize("most", [1, 2, 7])
def test_the_limit_on_nodes_holds_in_highs(most):
    problem = knapsack()[1]
    problem.solve(solver="SUPERSCS", max_nodes=most)
    assert (problem.status, info_of(problem).limit, info_of(problem).nodes) == ("user_limit", "max_nodes", most)


def test_a_master_that_overstays_is_left_behind(monkeypatch):
    """It does not return until the solve has."""
    has_returned, run = threading.Event(), master._Run.run
    monkeypatch.setattr(master._Run, "run", lambda self: has_returned.wait(60) and run(self))
    problem = knapsack()[1]
    problem.solve(solver="SUPERSCS", time_limit_secs=0.5)
    assert any(isinstance(thread, master._Run) for thread in threading.enumerate())
    has_returned.set()
    assert (problem.status, info_of(problem).limit) == ("user_limit", "time_limit_secs")


def test_rounding_many_binaries_takes_few_passes(monkeypatch):
    count, passes, tighten = 30_000, [], Formulation.tighten
    monkeypatch.setattr(Formulation, "tighten", lambda *arguments: passes.append(0) or tighten(*arguments))
    A = sp.vstack([np.r_[2.5, np.full(count - 1, 2.0)][None], sp.eye(count), -sp.eye(count)])
    data = {"A": A, "b": np.r_[count / 3 + 1, np.ones(count), np.zeros(count)], "c": -np.linspace(1, 2, count)}
    info = solve(data | {"integers": np.arange(count)}, {"l": 2 * count + 1}, mip_method="branch", max_nodes=1).info
    assert info.pobj == pytest.approx(np.sort(data["c"])[: count // 6].sum(), rel=1e-3) and len(passes) < 1000


@pytest.mark.parametrize("grace", [60, 0])
def test_a_feasible_start_is_never_lost(grace, monkeypatch):
    """With no time to complete it, CVXPY keeps it as it is."""
    monkeypatch.setattr("superscs.integer.continuous.GRACE", grace)
    used, x = cp.Variable(8, boolean=True, value=np.arange(8) < 3), cp.Variable(8, value=0.5 * (np.arange(8) < 3))
    problem = least(cp.norm(x - np.arange(8)), cp.abs(x) <= 5 * used, cp.sum(used) <= 3)
    given = problem.objective.value
    assert problem.solve(solver="SUPERSCS", time_limit_secs=1e-9) <= given
    assert (problem.status, used.value.tolist()) == ("user_limit", [1] * 3 + [0] * 5)


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
def test_a_search_leaves_highs_as_it_found_it():
    script = """
import os, highspy, superscs
from tests.test_integers import market_split
def search():
    assert "HiGHS" in superscs.solve(*market_split(2), verbose=False).info.attempts
search()
if not (child := os.fork()):
    search()
    os._exit(0)
assert os.waitpid(child, 0)[1] == 0
host = highspy.Highs()
host.setOptionValue("threads", 3)
host.addVariable(0, 1, 1, highspy.HighsVarType.kInteger)
assert host.run() == highspy.HighsStatus.kOk
search()
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, timeout=120, cwd=ROOT)


def test_a_highspy_that_fails_to_load_leads_to_the_tree(tmp_path, monkeypatch):
    (tmp_path / "highspy.py").write_text("raise ImportError('undefined symbol')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "highspy")
    problem = knapsack(10)[1]
    problem.solve(solver="SUPERSCS")
    assert (problem.status, info_of(problem).attempts) == ("optimal", ("branch",))


@pytest.mark.parametrize("seed", [590, 614])
def test_continuous_start_times_near_1e10_and_1e12_do_not_overlap(seed):
    assert exacting.trial(seed) == ("jobs_in_turn", "right")
