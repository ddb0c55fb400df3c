"""`SolverFactory("superscs")`, in both of Pyomo's factories."""

import io
import math

import pytest

pyo = pytest.importorskip("pyomo.environ")
import pyomo.kernel as pmo  # noqa: E402
from pyomo import gdp  # noqa: E402
from pyomo.contrib.solver.common import factory, util  # noqa: E402
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition  # noqa: E402

import superscs.pyomo  # noqa: E402, F401

both_factories = pytest.mark.parametrize("make", [pyo.SolverFactory, factory.SolverFactory], ids=["legacy", "new"])


def market(domain=pyo.NonNegativeReals):
    model = pyo.ConcreteModel()
    model.x, model.wood_left = pyo.Var(range(3), domain=domain), pyo.Param(initialize=4, mutable=True)
    model.profit = pyo.Objective(expr=3 * model.x[0] + 2 * model.x[1] + 0.5 * model.x[2] + 1, sense=pyo.maximize)
    model.wood = pyo.Constraint(expr=sum(model.x.values()) <= model.wood_left)
    model.labour = pyo.Constraint(expr=(1, 2 * model.x[0] + model.x[1] + model.x[2] + 1, 7))
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@both_factories
def test_values_duals_and_reduced_costs(make):
    model = market()
    pyo.assert_optimal_termination(make("superscs").solve(model))
    assert [x.value for x in model.x.values()] == [2, 2, 0] and pyo.value(model.profit) == 11
    assert (model.dual[model.wood], model.dual[model.labour], model.rc[model.x[2]]) == (1, 1, -1.5)


def test_a_second_solve_restarts_and_follows_every_change():
    model, solver = market(), factory.SolverFactory("superscs")
    solver.solve(model)
    model.wood_left = 5
    results = solver.solve(model)
    assert results.incumbent_objective == 12 and results.extra_info.info.attempts == ("restart",)
    model.x[0].fix(0)
    assert solver.solve(model).incumbent_objective == 11
    model.wood.deactivate()
    assert solver.solve(model).incumbent_objective == 13


@both_factories
def test_integers_their_prices_and_a_warm_start(make):
    model = market(pyo.NonNegativeIntegers)
    model.x[1].domain, model.wood_left = pyo.NonNegativeReals, 3.75
    make("superscs").solve(model)
    assert [x.value for x in model.x.values()] == [2, 1.75, 0]
    assert (model.dual[model.wood], model.rc[model.x[0]]) == (2, 1)

    model.x[0].value = 1
    limit = {"timelimit" if make is pyo.SolverFactory else "time_limit": 0}
    make("superscs").solve(model, warmstart=True, raise_exception_on_nonoptimal_result=False, **limit)
    assert [x.value for x in model.x.values()] == [1, 2.75, 0]


def test_endings_without_a_solution():
    model, solver = market(), factory.SolverFactory("superscs")
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = solver.solve(model, solver_options={"max_iters": 1}, **quiet)
    assert (results.termination_condition, results.objective_bound) == (TerminationCondition.iterationLimit, None)
    model.wood_left = -1
    results = solver.solve(model, **quiet)
    assert (results.termination_condition.name, results.solution_status) == (
        "provenInfeasible",
        SolutionStatus.noSolution,
    )
    with pytest.raises(util.NoOptimalSolutionError, match="infeasible"):
        solver.solve(model)
    results = pyo.SolverFactory("superscs").solve(model)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible and model.x[0].value is None


def test_a_calls_options_last_for_that_call_and_the_log_is_teed():
    model, solver = market(), pyo.SolverFactory("superscs")
    solver.options["eps"] = 1e-7
    assert not pyo.check_optimal_termination(solver.solve(model, options={"max_iters": 1}))
    assert not pyo.check_optimal_termination(solver.solve(model, timelimit=0))
    assert pyo.check_optimal_termination(solver.solve(model)) and dict(solver.options) == {"eps": 1e-7}
    results = factory.SolverFactory("superscs").solve(model, tee=(stream := io.StringIO()))
    assert "status:    solved" in stream.getvalue() == results.solver_log


def plane():
    model = pyo.ConcreteModel()
    model.x, model.y, model.r, model.t = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 8))
    model.cost, model.dual = pyo.Objective(expr=3 * model.x + 4 * model.y), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize(
    ("row", "objective", "dual"),
    [
        (lambda m: m.x**2 + m.y**2 <= 4, -10, -1.25),
        (lambda m: -((m.x - 1) ** 2) - m.y**2 >= -4, -7, None),
        (lambda m: (m.x + m.y) ** 2 + m.y**2 <= 10, -10, -0.5),
        (lambda m: m.x**2 + m.y**2 <= m.r**2, -10, None),
        (lambda m: m.x**2 + m.y**2 + 3 <= m.r**2, -5, None),
        (lambda m: m.x**2 + m.y**2 <= m.r * m.t, -20, None),
    ],
)
def test_quadratic_constraints(row, objective, dual):
    model = plane()
    model.row = pyo.Constraint(rule=row)
    assert factory.SolverFactory("superscs").solve(model).incumbent_objective == pytest.approx(objective, rel=1e-6)
    assert dual is None or model.dual[model.row] == pytest.approx(dual, rel=1e-4)


def test_a_quadratic_objective():
    model = plane()
    model.cost.expr, model.cost.sense = 5 - (model.x - 1) ** 2 - (model.x + model.y) ** 2, pyo.maximize
    assert factory.SolverFactory("superscs").solve(model).incumbent_objective == pytest.approx(5)
    assert (model.x.value, model.y.value) == pytest.approx((1, -1))


@both_factories
@pytest.mark.parametrize(
    ("cone", "greatest"),
    [
        (lambda x, n: pmo.conic.quadratic(n(5), [x, n(3)]), 4),
        (lambda x, n: pmo.conic.rotated_quadratic(n(2.5), n(5), [x, n(3)]), 4),
        (lambda x, n: pmo.conic.primal_exponential(n(6), n(2), x), 2 * math.log(3)),
        (lambda x, n: pmo.conic.dual_exponential(n(6), n(1), x), None),
        (lambda x, n: pmo.conic.primal_power(n(16), n(1), [x], 0.25), 2),
        (lambda x, n: pmo.conic.primal_power(n(625), n(1), [x, n(3)], 0.25), 4),
        (lambda x, n: pmo.conic.dual_power(n(4), n(0.75), [x], 0.25), 2),
        (lambda x, n: pmo.conic.primal_geomean([n(1), n(2), n(4)], x), 2),
        (lambda x, n: pmo.conic.dual_geomean([n(1), n(2), n(4)], x), 6),
        (lambda x, n: pmo.conic.svec_psdcone([n(2), x, n(8)]), 4 * 2**0.5),
    ],
)
def test_conic_constraints(make, cone, greatest):
    model = pmo.block()
    model.x, model.numbers = pmo.variable(), pmo.variable_list()

    def number(value):
        model.numbers.append(pmo.variable(value=value, fixed=True))
        return model.numbers[-1]

    model.cone, model.cost = (
        cone(model.x, number),
        pmo.objective(model.x, sense=pmo.maximize if greatest else pmo.minimize),
    )
    make("superscs").solve(model)
    if greatest:
        assert model.x.value == pytest.approx(greatest, rel=1e-6)
    else:
        assert model.x.value < -1 and model.cone.body() == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    "odd",
    [
        lambda m: pyo.Constraint(expr=pyo.sin(m.x) <= 0),
        lambda m: pyo.Constraint(expr=m.x * m.y <= 1),
        lambda m: pyo.Constraint(expr=m.x**2 >= 1),
        lambda m: pyo.Constraint(expr=m.x**2 == 1),
        lambda m: pyo.Constraint(expr=m.x**2 <= m.y**2),
        lambda m: pyo.SOSConstraint(rule=lambda _: [m.r, m.t], sos=1),
        lambda m: pyo.LogicalConstraint(expr=pyo.LogicalConstraint.Infeasible),
        lambda m: gdp.Disjunction(expr=[[m.x <= 0], [m.x >= 1]]),
        lambda m: m.cost.deactivate() or pyo.Objective(expr=-(m.x**2)),
    ],
)
def test_what_cannot_be_expressed_is_named(odd):
    model = plane()
    model.odd = odd(model)
    with pytest.raises(util.IncompatibleModelError, match="'odd"):
        pyo.SolverFactory("superscs").solve(model)
