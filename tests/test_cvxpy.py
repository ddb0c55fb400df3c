import copy
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

import superscs
from cvxpy_plugin import SuperSCS

SUITES = ["LPs", "QPs", "SOCPs", "SDPs", "ECPs", "MixedCPs", "PCPs", "InfeasibleProblems"]
UNUSABLE = ("test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr")  # sdpap, native bounds
HELPERS = [
    getattr(suite, name)
    for suite in (getattr(helpers, f"StandardTest{kind}", None) for kind in SUITES)
    for name in dir(suite)
    if name.startswith("test_") and not name.startswith(UNUSABLE)
]


@pytest.mark.parametrize("helper", HELPERS, ids=lambda helper: helper.__qualname__)
def test_cvxpys_own_helpers(helper):
    helper(solver="SUPERSCS", **({} if "Infeasible" in helper.__qualname__ else {"eps": 1e-8}))


@pytest.mark.parametrize(
    "imports",
    [
        "import superscs, sys, importlib.util; importlib.util.find_spec('cvxpy');"
        "assert not {'cvxpy', 'scs', 'matplotlib', 'click', 'rich', 'superscs.io', 'superscs.batch.many'}"
        " & set(sys.modules);"
        "assert not {'superscs.comparison'} & set(sys.modules); import cvxpy",
        "import cvxpy, superscs",
        "import cvxpy_plugin, cvxpy",
        "import sys; sys.modules['scs'] = None; import superscs, cvxpy",
    ],
)
def test_any_order_of_imports_registers_the_solver_and_keeps_the_default(imports):
    script = """
x = cvxpy.Variable()
problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.exp(x)), [x >= 0])
assert "SUPERSCS" in cvxpy.installed_solvers() and abs(problem.solve(solver="SUPERSCS") - 1) < 1e-4
problem = cvxpy.Problem(problem.objective, problem.constraints)
problem.solve()
assert problem.solver_stats.solver_name != "SUPERSCS"
"""
    subprocess.run([sys.executable, "-c", imports + script], check=True)


def test_a_quadratic_objective_goes_in_natively_and_duals_and_statistics_come_back():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[2.0, 1], [1, 2]]))), [cp.sum(x) == 2])
    assert not problem.get_problem_data("SUPERSCS")[0]["dims"].soc
    assert problem.solve(solver=SuperSCS()) == pytest.approx(6, rel=1e-4)
    assert problem.constraints[0].dual_value == pytest.approx(-6, rel=1e-4)
    statistics = problem.solver_stats
    assert statistics.num_iters == statistics.extra_stats["info"]["iter"]
    assert statistics.extra_stats["info"]["gap"] < 1e-5 * (1 + 12)


def test_no_constraints_and_infinite_bounds():
    x = cp.Variable()
    assert cp.Problem(cp.Minimize(cp.square(x) - 2 * x)).solve(solver="SUPERSCS") == pytest.approx(-1, abs=1e-4)
    assert cp.Problem(cp.Minimize(x)).solve(solver="SUPERSCS") == -np.inf
    assert cp.Problem(cp.Maximize(x), [x <= 10, x <= np.inf, x >= -np.inf]).solve(solver="SUPERSCS") == pytest.approx(
        10, rel=1e-4
    )


@pytest.mark.parametrize("options", [{}, {"smoothing": False}, {"use_indirect": True}])
def test_verdicts(options):
    x = cp.Variable(2)
    for constraints, status in (
        ([x[0] >= 0, x[0] <= -1], "infeasible"),
        ([x[0] <= -1, x[0] >= 0, x[0] <= 1e20], "infeasible"),
        ([x[0] <= 1], "unbounded"),
    ):
        problem = cp.Problem(cp.Minimize(-cp.sum(x)), constraints)
        problem.solve(solver="SUPERSCS", **options)
        assert problem.status == status


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_limit_is_user_limit_and_a_bad_option_an_error():
    X = cp.Variable((4, 4), hermitian=True)
    problem = cp.Problem(cp.Maximize(cp.real(X[0, 1]) + cp.imag(X[0, 1])), [X >> 0, cp.trace(X) == 1])
    problem.solve(solver="SUPERSCS", max_iters=1, eps=1e-9)
    assert problem.status == "user_limit"
    assert problem.solve(solver="SUPERSCS") == pytest.approx(0.5**0.5, rel=1e-4)
    with pytest.raises(TypeError, match="did you mean 'max_iters'"):
        problem.solve(solver="SUPERSCS", maxiters=1)


def test_a_parametrised_problem_reuses_its_solver(monkeypatch):
    rng, x = np.random.default_rng(0), cp.Variable(8)
    A, b, weight = (
        cp.Parameter((20, 8), value=rng.random((20, 8))),
        rng.random(20),
        cp.Parameter(nonneg=True, value=0.1),
    )
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + weight * cp.norm1(x)))
    problem.solve(solver="SUPERSCS", eps=1e-7)
    cold = problem.solver_stats.extra_stats.info.linear_solves
    copy.deepcopy(problem._solver_cache)
    monkeypatch.setattr("superscs.kkt.direct.system.analyse", None)
    for parameter in (weight, A):
        parameter.value = parameter.value * 1.001
        value = problem.solve(solver="SUPERSCS", eps=1e-7)
        assert problem.solver_stats.extra_stats.info.linear_solves < cold
        assert value == pytest.approx(cp.Problem(problem.objective).solve(solver="CLARABEL"), rel=1e-6)


def test_a_problem_can_be_saved_from_inside_cvxpy(tmp_path):
    x = cp.Variable(3)
    value = cp.Problem(cp.Minimize(cp.log_sum_exp(x)), [cp.sum(x) == 3]).solve(
        solver="SUPERSCS", write_data_filename=tmp_path / "saved"
    )
    saved = superscs.read(tmp_path / "saved")
    assert superscs.solve(saved.data, saved.cone, verbose=False).info.pobj == pytest.approx(value, rel=1e-3)
    assert value == pytest.approx(1 + np.log(3), rel=1e-4)


def test_data_that_changes_in_place_is_noticed():
    problem = cp.Problem(cp.Minimize(x := cp.Variable()), [2 * x >= 4])
    (data, _, _), cache = problem.get_problem_data("SUPERSCS"), {}
    for wanted in (2, 1):
        assert SuperSCS().solve_via_data(data, True, False, {}, cache).x == pytest.approx([wanted])
        data["A"].data *= 2


def test_options_mean_what_they_do_for_other_solvers():
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(x := cp.Variable(3))), [cp.sum(x) == 3])
    problem.solve(solver="SUPERSCS", eps=1e-9, eps_abs=0.1, eps_rel=0.1, warm_start=False)
    assert problem.solver_stats.extra_stats.info.accuracy <= 1e-9
    for option, limit in (({"max_iter": 1}, "max_iters"), ({"time_limit": 1e-9}, "time_limit")):
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver="SUPERSCS", warm_start=False, **option)
        assert limit in problem.solver_stats.extra_stats.info.status
