"""`make_default`: who serves which call, and with what options."""

import clarabel
import cvxpy as cp
import numpy as np
import pytest

import superscs
from cvxpy_plugin._options import DIALECTS, for_unnamed

ALL = ["ECOS", "SCS", "OSQP", "CLARABEL"]


def nearest(**attributes):
    x = cp.Variable(2, **attributes)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - [0.8, -2])), [x >= 0])


def served_by(problem, *arguments, **options):
    problem.solve(*arguments, **options)
    assert problem.status == "optimal"
    return problem.solver_stats.solver_name


def test_it_serves_unnamed_calls_until_it_is_undone():
    problem, before = nearest(), cp.Problem._solve
    usual = served_by(problem)
    default = superscs.make_default()
    try:
        assert served_by(problem) == "SUPERSCS" and problem.value == pytest.approx(4)
        assert served_by(problem, solver="CLARABEL") == "CLARABEL"
    finally:
        default.undo()
    default.undo()
    assert served_by(problem) == usual != "SUPERSCS" and cp.Problem._solve is before


def test_only_linear_integer_programs_are_left_to_cvxpy():
    z = cp.Variable(2, integer=True)
    with superscs.make_default():
        assert served_by(nearest(integer=True)) == "SUPERSCS"
        assert served_by(cp.Problem(cp.Minimize(cp.sum(z)), [cp.norm(z) <= 2])) == "SUPERSCS"
        assert served_by(cp.Problem(cp.Minimize(cp.norm1(z - 0.3)))) != "SUPERSCS"


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ECOS", {"abstol": 1e-7, "feastol_inacc": 1e-3, "max_iters": 50}),
        ("scs", {"eps": 1e-6, "use_indirect": True, "gpu": True}),
        ("OSQP", {"polish": True, "sigma": 5.0, "max_iter": 1000, "eps_prim_inf": 1e-5}),
        ("CLARABEL", {"tol_gap_abs": 1e-9, "equilibrate_enable": False, "time_limit": np.inf}),
    ],
)
def test_named_solvers_are_replaced_whether_installed_or_not(name, options):
    with superscs.make_default(replace=ALL):
        assert served_by(nearest(), name, **options) == "SUPERSCS"
        assert served_by(nearest(), solver_path=[(name, options)]) == "SUPERSCS"
        with pytest.raises(TypeError, match="unknown setting 'colour'"):
            nearest().solve(solver=name, colour=1)


def test_tolerances_and_limits_are_translated():
    assert DIALECTS["ECOS"].translate({"reltol": 1e-3, "feastol": 1e-5, "max_iters": 7, "verbose": True}) == {
        "eps_abs": 1e-8,
        "eps_rel": 1e-5,
        "max_iters": 70,
        "verbose": True,
    }
    assert DIALECTS["OSQP"].translate({"eps_abs": 1e-3, "time_limit": 2}) == {
        "eps_abs": 1e-3,
        "eps_rel": 1e-5,
        "time_limit_secs": 2,
    }
    assert for_unnamed({"polish": True, "tol_feas": 1e-9, "max_iter": 5}) == {
        "eps_abs": 1e-9,
        "eps_rel": 1e-9,
        "max_iter": 5,
    }


def test_every_setting_of_clarabel_is_known():
    names = [name for name in dir(clarabel.DefaultSettings()) if name[0] != "_" and name != "default"]
    left = DIALECTS["CLARABEL"].translate(dict.fromkeys(names, 1))
    assert set(left) == {"eps_abs", "eps_rel", "eps_infeas", "max_iters", "time_limit_secs", "verbose"}


def test_several_may_end_in_any_order_and_an_error_ends_one():
    first, second = superscs.make_default("SCS"), superscs.make_default()
    first.undo()
    assert (served_by(nearest()), served_by(nearest(), "SCS")) == ("SUPERSCS", "SCS")
    with pytest.raises(ZeroDivisionError), second:
        raise ZeroDivisionError
    with pytest.raises(ValueError, match="replace cannot be 'MOSEK'"):
        superscs.make_default(["MOSEK"])
    assert served_by(nearest()) != "SUPERSCS"


def test_geometric_and_quasiconvex_programs():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    with superscs.make_default(ALL):
        assert served_by(cp.Problem(cp.Minimize(x + y), [x * y >= 4]), solver="OSQP", gp=True) == "SUPERSCS"
        value = cp.Problem(cp.Maximize(x * y), [x + y <= 4]).solve(solver="ECOS", qcp=True, eps=1e-5)
    assert value == pytest.approx(4, rel=1e-3)
