"""Problems full of what presolve removes, with known answers."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linprog

import superscs
from problems import checker, random_cone
from superscs.presolve.linear.passes import presolve
from superscs.problem.checks import check_problem
from tests.support import assert_right, solve


def network(seed, quadratic=False, n=120):
    """Equalities in one to three variables, forcing rows, repeated bounds, and a cone on top."""
    rng = np.random.default_rng(seed)
    x = rng.random(n) * (rng.random(n) < 0.6)

    def rows(count, width, among=n, low=-2):
        out = np.zeros((count, n))
        for row in out:
            row[rng.choice(among, width, replace=False)] = rng.uniform(low, 2, width).round(1)
        return out

    at_zero = np.flatnonzero(x == 0)
    equal = np.vstack([rows(8, 1), rows(25, 2), rows(15, 3), rows(2, 3, at_zero, 0.5), -rows(2, 3, at_zero, 0.5)])
    unequal = np.vstack([-np.eye(n), np.eye(n), 2 * np.eye(n)[:30], rows(30, 3), rows(3, 2, at_zero, 0.5)])
    slack = np.concatenate([x, rng.random(n + 60) * (rng.random(n + 60) < 0.8), np.zeros(3)])
    y, s = random_cone.complementary_pair(rng, {"q": [4], "ep": 1})
    y = np.concatenate([rng.standard_normal(len(equal)), rng.random(len(slack)) * (slack == 0), y])
    P = np.diag(rng.random(n) < 0.3) + (F := rows(4, 3)).T @ F if quadratic else None
    cone = {"z": len(equal), "l": len(unequal), "q": [4], "ep": 1}
    A = np.vstack([equal, unequal, rows(7, 4)])
    return random_cone.solvable(A, cone, x, y, np.concatenate([np.zeros(len(equal)), slack, s]), P)


@pytest.mark.parametrize("seed", range(20))
def test_solutions_and_certificates_come_back(seed):
    known = network(seed, seed % 2)
    assert len(presolve(check_problem(known.data, known.cone)).reduced.c) < 90
    assert_right(known, result := solve(known.data, known.cone))
    assert result.info.pobj == pytest.approx(known.objective, abs=1e-5)
    b = known.data["b"].copy()
    b[known.cone["z"] + 120 + seed] = -1  # an upper bound, below the lower one
    result = solve(known.data | {"b": b}, known.cone)
    assert result.info.status == "infeasible" and checker.is_proved(known.data | {"b": b}, known.cone, result, 1e-7)


def test_updates_and_derivatives_see_the_rows_that_were_removed():
    """x_i = 2 t_i and t = b, so presolve needs no more than half of the variables."""
    eye, rng = sp.eye_array(60), np.random.default_rng(0)
    A, P = sp.block_array([[eye, -2 * eye], [None, eye.tocsr()[:50]]]), sp.block_diag([0 * eye, eye])
    P.eliminate_zeros()
    solver = superscs.Solver({"A": A, "P": P, "b": np.zeros(110), "c": np.ones(120)}, {"z": 110}, verbose=False)
    for b in rng.random((2, 50)):
        solver.update(b=np.concatenate([np.zeros(60), b]))
        np.testing.assert_allclose(solver.solve().x[:60], 2 * np.concatenate([b, np.full(10, -3)]), atol=1e-7)
        np.testing.assert_allclose(solver.adjoint(np.arange(120) < 60)[1][60:], 2, atol=1e-7)


def flows(seed, nodes=60):
    """A flow problem in standard form: slacks, chains of implied bounds, and rows that repeat others."""
    rng = np.random.default_rng(seed)
    tails = np.concatenate([np.arange(nodes), rng.integers(0, nodes, 40)])
    heads, arcs = (tails + np.r_[np.ones(nodes, int), rng.integers(2, 9, 40)]) % nodes, np.arange(nodes + 40)
    balance, x = np.zeros((nodes, len(arcs))), rng.random(len(arcs))
    balance[tails, arcs], balance[heads, arcs] = 1, -1
    bundles = (rng.random((20, len(arcs))) < 0.05) * rng.uniform(0.5, 2, (20, len(arcs)))
    equal = np.block([[balance, np.zeros((nodes, 20))], [bundles, np.diag(rng.choice([0.5, 1, 3], 20))]])
    x = np.concatenate([x, rng.random(20)])
    cuts = rng.standard_normal((6, len(x))) * (rng.random((6, len(x))) < 0.06)
    equal = np.vstack([equal, -3 * equal[:5]])
    unequal = np.vstack([-np.eye(len(x)), np.eye(len(x)), cuts, 2 * cuts, -cuts, equal[5:9]])
    room = np.concatenate([x, rng.choice([0.2, 50], len(x)), rng.random(22)])
    data = {"A": sp.csc_array(np.vstack([equal, unequal])), "c": rng.standard_normal(len(x))}
    return data | {"b": np.r_[equal @ x, unequal @ x + room]}, {"z": len(equal), "l": len(unequal)}


@pytest.mark.parametrize("seed", range(20))
def test_slacks_implied_bounds_and_parallel_rows_go(seed):
    data, cone = flows(seed)
    A, b, z = data["A"].toarray(), data["b"], cone["z"]
    reduced = presolve(check_problem(data, cone)).reduced
    assert reduced.layout.equalities < z - 25 and len(reduced.b) < len(b) - 80
    wanted, result = linprog(data["c"], A[z:], b[z:], A[:z], b[:z], (None, None)), solve(data, cone, eps=None)
    assert checker.is_proved(data, cone, result, 1e-7)
    np.testing.assert_allclose(result.x, wanted.x, atol=1e-4)
    b[z - 1] += 1  # it now contradicts the row that it repeats
    result = solve(data, cone)
    assert result.info.status == "infeasible" and checker.is_proved(data, cone, result, 1e-7)


def with_dominated_columns(seed, m=25, n=60):
    """Equalities whose columns come again as multiples at other prices, and some with slacks at a penalty."""
    rng = np.random.default_rng(seed)
    base, factors = rng.uniform(1, 2, (m, n)) * (rng.random((m, n)) < 0.15), rng.choice([0.5, 3.0], n)
    equal = np.hstack([base, base * factors, np.eye(m), -np.eye(m)])
    cost = rng.uniform(1, 9, n)
    cost = np.concatenate([cost, cost * factors * rng.uniform(0.8, 1.2, n), np.ones(2 * m)])
    signs, eye = rng.choice([-1, 1], len(cost)), np.eye(len(cost))
    capped = eye[rng.random(len(cost)) < 0.2]
    A = np.vstack([equal, -eye, capped]) * signs
    b = np.concatenate([base @ rng.random(n), np.zeros(len(cost)), np.full(len(capped), 0.3)])
    return {"A": sp.csc_array(A), "b": b, "c": cost * signs}, {"z": m, "l": len(b) - m}


@pytest.mark.parametrize("seed", range(20))
def test_dominated_columns_go(seed):
    data, cone = with_dominated_columns(seed)
    A, b, z = data["A"].toarray(), data["b"], cone["z"]
    assert len(presolve(check_problem(data, cone)).reduced.c) < len(data["c"]) - 70
    wanted, result = linprog(data["c"], A[z:], b[z:], A[:z], b[:z], (None, None)), solve(data, cone, eps=None)
    assert result.info.attempts == ("first",) and checker.is_proved(data, cone, result, 1e-8)
    np.testing.assert_allclose(result.x, wanted.x, atol=1e-6)


def test_columns_that_are_only_nearly_parallel_stay():
    base = np.random.default_rng(0).uniform(1, 2, (5, 60))
    tilted = base * (1 + 1e-9 * np.eye(5)[:, [1]])
    A = np.vstack([-np.hstack([base, tilted, 0.3 * base]), -np.eye(180)])
    data = {"A": A, "b": np.r_[-np.ones(5), np.zeros(180)], "c": np.repeat([1, 2, 1], 60)}
    np.testing.assert_array_equal(presolve(check_problem(data, {"l": 185})).reduced.c, data["c"][:120])


def test_rows_that_are_only_nearly_parallel_stay():
    rows = np.triu(np.random.default_rng(0).standard_normal((60, 200)))
    rows[:, 130:] = 0  # a dense matrix gets no presolve
    tilted = rows * (1 + 1e-9 * np.eye(60, 200))
    data = {"A": np.vstack([rows, tilted, 0.3 * rows]), "b": np.ones(180), "c": np.ones(200)}
    reduced = presolve(check_problem(data, {"l": 180})).reduced
    np.testing.assert_array_equal(reduced.A.to_scipy().toarray(), data["A"][:120])
