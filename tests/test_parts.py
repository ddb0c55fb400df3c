"""The measures of a solution's parts, the bounds that they rest on, and what a solve says of a test that fails."""

import re

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.solution import Solution

import superscs
from superscs._threads import Workers
from superscs.cones.composite import Product
from superscs.problem.checks import check_problem
from superscs.problem.program import Point
from superscs.problem.sizes import Sizes
from superscs.termination import componentwise as parts
from tests.support import program, random_problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

# min 1e8 u + x0 + 2 x1 with u + x0 + x1 >= 3, x0 + x1 <= 2 and all >= 0
SHORTAGE = np.vstack([[-1, -1, -1], [0, 1, 1], -np.eye(3)]), np.array([-3.0, 2, 0, 0, 0]), np.array([1e8, 1, 2])


def scrutiny_of(x, y, rows=1.0, columns=1.0):
    A, b, c = SHORTAGE
    A, b, c = (A * columns) * np.reshape(rows, (-1, 1)), b * rows, c * columns
    problem, x = check_problem(program(A, b, c), {"l": 5}), np.array(x, float) / columns
    slack, blocks = np.maximum(b - A @ x, 0), Product(problem.layout, Workers(1)).blocks()
    return parts.Componentwise(problem, blocks, Sizes(problem, slack)).of(Point(x, np.array(y, float) / rows, slack))


def test_an_exact_solution_misses_nothing():
    found = scrutiny_of([1, 2, 0], [1e8, 1e8 - 1, 0, 0, 1])
    assert found["own"]["share"] < 1e-15 and found["beside"]["share"] == found["total"] == 0


def test_multipliers_that_cancel_hide_no_cost():
    """The dual residual is 5e-9 of its terms, and half of a cost."""
    found = scrutiny_of([1, 1, 1], [1e8, 1e8 - 1.5, 0, 0, 0])
    assert found["own"]["share"] < 1e-8
    assert (found["beside"]["test"], found["beside"]["share"]) == (parts.Test.COLUMN, pytest.approx(0.5))


@pytest.mark.parametrize("seed", range(5))
def test_units_change_no_measure(seed):
    """Provided that no variable is larger than its unit, which equilibration sees to."""
    rng, point = np.random.default_rng(seed), ([1.01, 1.5, 0.5], [1e8, 1e8 - 1.2, 0.1, 0.01, 0.3])
    usual = scrutiny_of(*point, columns=10.0)
    other = scrutiny_of(*point, 10 ** rng.uniform(-9, 9, 5), 10 ** rng.uniform(1, 9, 3))
    for against in ("own", "beside"):
        assert other[against]["share"] == pytest.approx(usual[against]["share"], rel=1e-6)


def test_the_bounds_of_a_problem():
    A = [[0, 0, 2], [1, 1, 0], [-4, 0, 0], [2, 0, 0], [1, 0, 0], [0, -1, 0], [0, 1, 0]]
    bounds = check_problem(program(A, [6, 1, 8, 10, 7, 5, 0], [0, 0, 0]), {"z": 1, "l": 4, "q": [2]}).bounds
    assert (list(bounds.lower), list(bounds.upper)) == ([-2, -np.inf, 3], [5, np.inf, 3])
    assert (list(bounds.variables), list(bounds.slopes)) == ([2, -1, 0, 0, 0, -1, -1], [2, 0, -4, 2, 1, 0, 0])


def test_the_log_names_the_open_test_and_its_row(capsys):
    """The start is dual feasible and has no gap, but breaks row 2."""
    data = program([[-1, 0], [0, -1], [-1, -1], [1, 0]], [0, 0, -1000, 2000], [0, 0])
    start = {"x": [1, 1], "y": np.zeros(4), "s": [1, 1, 0, 1999]}
    info = solve(data | start, {"l": 4}, verbose=True, callback=lambda progress: True).info
    assert (info.status_val, info.limit) == (superscs.UNFINISHED, "callback")
    assert "open:      the residual of row 2 is 1.0e+03" in capsys.readouterr().out


def test_the_log_names_a_hidden_variable(capsys):
    start = {"x": [1, 1, 1], "y": [1e8, 1e8 - 1.5, 0, 0, 0], "s": [0, 0, 1, 1, 1]}
    info = solve(program(*SHORTAGE) | start, {"l": 5}, eps=None, verbose=True, callback=lambda progress: True).info
    assert info.status != "solved" and info.accuracy < 1e-8
    assert re.search(r"open: +the dual residual of variable [12] is \S+ of the lightest cost", capsys.readouterr().out)


def test_the_log_says_when_it_settled(capsys):
    known = random_problem(0)
    usual = solve(known.data, known.cone, eps=None, verbose=True).info
    assert "settled" not in capsys.readouterr().out
    summaries = []
    for steps in range(1, usual.iter):
        early = solve(known.data, known.cone, eps=None, verbose=True, max_iters=steps).info
        if early.status == "solved" and early.accuracy > 1e-8:
            summaries.append(capsys.readouterr().out.rpartition("status:")[2])
    assert summaries and all("settled:   for less than was sought: " in summary for summary in summaries)


def test_without_a_verdict_or_a_limit_cvxpy_goes_on_to_the_next_solver():
    x = cp.Variable()
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Maximize(cp.log(x)), [x >= 1]).solve(solver="SUPERSCS", eps_infeas=0)
    problem = cp.Problem(cp.Minimize(x), [cp.inv_pos(x) <= 0])
    try:
        problem.solve(solver="SUPERSCS")
    except cp.SolverError:
        return
    assert problem.status == "infeasible"


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_claimed_point_has_a_finite_value():
    x, ours = cp.Variable(), {"solver_specific_stats": solve(program([[-1]], [0], [1]), {"l": 1})}
    problem = cp.Problem(cp.Maximize(cp.sqrt(x)), [x <= 0])
    problem.unpack(Solution("optimal", 1e-9, {x.id: -1e-18}, {}, ours))
    assert problem.value == 1e-9
    with pytest.raises(cp.SolverError, match="outside the objective's domain"):
        problem.unpack(Solution("optimal_inaccurate", 1e-3, {x.id: -1e-6}, {}, ours))
    assert problem.status == "solver_error"
    problem.unpack(Solution("optimal_inaccurate", 1e-3, {x.id: -1e-6}, {}, {}))  # of another solver
    assert np.isnan(problem.value)
