"""Models in which one part is far larger than another, at default settings. Each is judged by its status and its x."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

from problems import engineering, lopsided, planted
from problems.lopsided import Case, outcome
from tests.support import program, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def smallest_cases():
    x, y, z, pair, three = cp.Variable(), cp.Variable(), cp.Variable(), cp.Variable(2), cp.Variable(3)
    flow, cost = cp.Variable((2, 2), nonneg=True), pair[0] + 2 * pair[1]
    yield Case(least(1e7 * z - x, z >= 1, x >= 0), cp.UNBOUNDED)
    shortage = z + cp.sum(pair) >= 3, cp.sum(pair) <= 2, z >= 0, pair >= 0
    yield Case(least(1e8 * z + cost, *shortage), [(pair, [2, 0])], tolerance=1e-7)
    yield Case(least(1e8 * (z - 1) + cost, z >= 1, cp.norm(pair) <= 1), [(cost, -(5**0.5))], tolerance=1e-6)
    yield Case(least(-1e5 * z - cp.sqrt(x), z <= 1), cp.UNBOUNDED, has_proof=False)
    for far in (1e7, 1e9):
        yield Case(least(-x / far - y, x >= 0, x <= far, y >= 0, y <= 1), [(x / far + y, 2)], tolerance=1e-7)
    yield Case(least(-x, x**3 <= 8e9, x >= 1998, x <= 1998), [(x, 1998)], tolerance=1e-9)
    yield Case(least(cp.square(y - 1), cp.norm(cp.hstack([x, 0.01])) <= x), cp.INFEASIBLE, has_proof=False)
    yield Case(least(cp.sum(flow), cp.sum(flow, 1) == 1e6, cp.sum(flow, 0) == [1e6, 1e6 + 1]), cp.INFEASIBLE)
    tiny = least(cp.sum_squares(three) / 1e-28 + cp.square(y - 1), cp.sum(three) == 3e-14, y <= 5)
    yield Case(tiny, [(1e14 * three, np.ones(3)), (y, 1)], tolerance=1e-6)
    yield Case(least(-x, 5e19 * x <= 1e20, x <= 10), [(x, 2)], tolerance=1e-9)
    yield lopsided.unstable_after_stable(6.28e4**2, np.random.default_rng(1))
    for share in (1.1, 3, 100):
        yield Case(lopsided.region_of_attraction(57.3, 4, share), cp.INFEASIBLE)


@pytest.mark.parametrize("case", list(smallest_cases()))
def test_the_smallest_of_each_kind(case):
    assert outcome(case) == "right"


@pytest.mark.parametrize("name", lopsided.FAMILIES)
def test_each_family_from_1_to_1e12(name):
    step = len(lopsided.FAMILIES)
    seeds = range(list(lopsided.FAMILIES).index(name), 2 * lopsided.DECADES * step, step)
    assert [seed for seed in seeds if lopsided.trial(seed)[1] != "right"] == []


@pytest.mark.parametrize("first", range(len(planted.FAMILIES)), ids=planted.FAMILIES)
def test_a_planted_solution_is_found_cold_and_warm(first):
    seeds = range(first, 160, len(planted.FAMILIES))
    assert [seed for seed in seeds if planted.trial(seed)[1] != "right"] == []


@pytest.mark.parametrize("trace", [1, 1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_nutrient_of_a_cell_that_needs_traces(seed, trace):
    S, lower, upper = engineering.metabolism(seed, trace)
    flux, uptake = cp.Variable(len(lower)), -1.0 * (np.arange(len(lower)) == engineering.CARRIERS)
    lower[engineering.CARRIERS] = -engineering.USUAL_BOUND
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    right = linprog(uptake, A_eq=S, b_eq=np.zeros(S.shape[0]), bounds=np.c_[lower, upper], options=tight).fun
    problem = least(uptake @ flux, S @ flux == 0, flux >= lower, flux <= upper)
    assert (problem.solve(solver="SUPERSCS"), problem.status) == (pytest.approx(right, rel=1e-6), "optimal")


@pytest.mark.parametrize("steps", [400, 1000])
def test_a_lunar_descent_throttles_down_all_the_way(steps):
    """The maximum principle puts the thrust at one of its limits, but for the steps in which it switches."""
    problem, thrust = engineering.descent(steps)
    problem.solve(solver="SUPERSCS")
    assert problem.status == "optimal"
    assert thrust.value.min() == pytest.approx(4700, rel=1e-2)
    assert np.mean((thrust.value > 5000) & (thrust.value < 40000)) < 0.02


def test_convex_regression_on_100_000_points():
    """The optimum is that of a fit by hinge functions with non-negative weights."""
    size = 100_000
    data = 4 * (np.linspace(0, 1, size) - 0.5) ** 2 + 0.3 * np.random.default_rng(0).standard_normal(size)
    x = cp.Variable(size)
    problem = least(cp.sum_squares(x - data), cp.diff(x, 2) >= 0)
    value = problem.solve(solver="SUPERSCS", max_iters=1000)
    assert (problem.status, value) == ("optimal", pytest.approx(8999.7317, rel=1e-6))


@pytest.mark.parametrize("large", 10.0 ** np.arange(0, 16, 2))
def test_a_large_entry_hides_no_bad_P(large):
    box = np.vstack([np.eye(2), -np.eye(2)]), [10] * 4, [1, 1]
    for indefinite in (np.diag([large, -1]), [[large, 1e-3], [1e-3, -1e-14 * large - 1]]):
        with pytest.raises(ValueError, match="not positive semidefinite"):
            solve(program(*box, indefinite), {"l": 4})
    for lower in (
        [[2 * large, 0], [1, 2]],
        [[large, 0, 0], [0, 2, 0], [0, 1, 2]],
        [[large, 0, 0], [0, 2, 1], [0, 2, 2]],
    ):
        with pytest.raises(ValueError, match="not symmetric"):
            solve({"P": lower, "c": np.ones(len(lower))}, {})


@pytest.mark.parametrize("root", [1e3, 1e5, 123457, 1e6, 3e7])
def test_a_constant_on_the_boundary_of_a_skewed_cone_is_never_called_infeasible(root):
    b = [0, root**2 + 1, root**2 - 1, 2 * root]
    info = solve(program([[-1], [0], [0], [0]], b, [1]), {"l": 1, "q": [3]}).info
    assert info.status_val >= 0
