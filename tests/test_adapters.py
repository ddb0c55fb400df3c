"""`solve_program`, and `linprog` and `solve_qp` on top of it."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import superscs

INF = np.inf


def ranged(seed):
    """Rows and variables of every kind of range, around a feasible point."""
    rng, m, n = np.random.default_rng(seed), 7, 9
    A, x = rng.standard_normal((m, n)), rng.standard_normal(n)
    kinds = np.array([[0, 0], [-1, INF], [-INF, 1], [-1, 1], [-INF, INF]])
    rows = A @ x + (kinds[rng.permutation(m) % 5] * rng.uniform(0.1, 1, (m, 1))).T
    bounds = x + (kinds[[0, 1, 2, *[3] * 6]] * rng.uniform(0.1, 1, (n, 1))).T
    names = ("row_lower", "row_upper", "lower", "upper")
    return {"c": rng.standard_normal(n), "A": A} | dict(zip(names, (*rows, *bounds)))


@pytest.mark.parametrize("form", [np.array, sp.csr_array, sp.coo_matrix, np.ndarray.tolist])
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("is_quadratic", [False, True])
def test_prices_are_the_slopes_of_the_objective(form, maximize, is_quadratic):
    given, step = ranged(0), 1e-6
    given |= {"A": form(given["A"]), "maximize": maximize, "constant": 3.0}
    given["P"] = form(np.eye(9) * (-1 if maximize else 1)) if is_quadratic else None
    found = superscs.solve_program(**given)
    curvature = is_quadratic * (-1 if maximize else 1) * found.x @ found.x / 2
    assert found.status == "solved" and found.objective == pytest.approx(given["c"] @ found.x + 3 + curvature)
    for prices, names in ((found.duals, ("row_lower", "row_upper")), (found.reduced_costs, ("lower", "upper"))):
        for at, move in enumerate(step * np.eye(len(prices))):
            moved = superscs.solve_program(**given | {name: given[name] + move for name in names})
            assert (moved.objective - found.objective) / step == pytest.approx(prices[at], abs=1e-4)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_basis_holds_within_each_range_and_not_beyond(maximize):
    given = ranged(1) | {"maximize": maximize, "vertex": True}
    found = superscs.solve_program(**given)
    assert sum(map(sum, found.basis)) == 7
    twins = {"row_lower": "row_upper", "row_upper": "row_lower", "lower": "upper", "upper": "lower"}

    def keeps_the_basis(name, at, value):
        names = [name, twins[name]] if name in twins and given[name][at] == given[twins[name]][at] else [name]
        moved = superscs.solve_program(
            **given | {one: np.where(np.arange(len(given[one])) == at, value, given[one]) for one in names}
        )
        same = "x" if name == "c" else "duals"
        return (
            moved.status == "solved"
            and np.allclose(getattr(moved, same), getattr(found, same))
            and np.array_equal(np.concatenate(moved.basis), np.concatenate(found.basis))
        )

    for name, intervals in found.ranging()._asdict().items():
        for at, (low, high) in enumerate(intervals):
            assert low <= given[name][at] <= high
            for end, outward in ((low, -1e-5), (high, 1e-5)):
                if np.isfinite(end):
                    assert keeps_the_basis(name, at, end - outward), (name, at)
                    assert not keeps_the_basis(name, at, end + outward), (name, at)


def test_certificates_cones_and_integers():
    found = superscs.solve_program([0, 0], [[1, 1]], 3, None, None, 1)
    assert (found.status, found.objective) == ("infeasible", INF)
    assert found.duals[0] > 0 and found.reduced_costs == pytest.approx([-found.duals[0]] * 2)
    found = superscs.solve_program([1, 0], lower=0, maximize=True)
    assert (
        (found.status, found.objective) == ("unbounded", INF) and found.x[0] > 0 and np.isnan(found.reduced_costs).all()
    )
    assert superscs.solve_program([1], lower=2, upper=1).status == "infeasible"

    disc = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], {"q": [3]}
    assert superscs.solve_program([1, 1], upper=[0.6, None], cones=disc, maximize=True).x == pytest.approx([0.6, 0.8])

    found = superscs.solve_program([20, 5], [[1, 0], [1, -10]], [7, None], [None, 0], 0, integers=[1], constant=1)
    assert (found.objective, found.bound) == pytest.approx((146, 146))
    assert np.r_[found.duals, found.reduced_costs] == pytest.approx([20, 0, 0, 5], abs=1e-7) and found.basis is None


def test_a_cache_keeps_the_solver_but_no_stale_integers():
    given, cache = ranged(2) | {"vertex": True}, {}
    superscs.solve_program(**given, cache=cache)
    assert superscs.solve_program(**given | {"c": 2 * given["c"]}, cache=cache).info.attempts == ("restart",)
    for integers, x in (([0], [1, 1.5]), ([1], [1.5, 1]), (None, [1.5, 1.5])):
        assert superscs.solve_program([-1, -1], upper=1.5, integers=integers, cache=cache).x == pytest.approx(x)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": [[1, 1]]}, "A needs row_lower or row_upper"),
        ({"A": [[1, 1, 1]], "row_upper": 1}, "A must have shape|A has shape"),
        ({"A": [[1, 1]], "row_upper": [1, 2]}, "row_upper must have 1 entries"),
        ({"lower": [0, np.nan]}, r"lower\[1\] is nan"),
        ({"cones": ([[1, 1]], [1], {"l": 1})}, "only curved cones"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        superscs.solve_program([1, 1], **arguments)


@pytest.mark.parametrize("seed", range(20))
def test_linprog_gives_scipys_result(seed):
    rng, n = np.random.default_rng(seed), 6
    form = sp.csr_array if seed % 2 else np.array
    given = {"A_ub": form(rng.standard_normal((5, n))), "b_ub": rng.random(5) - 0.2}
    given |= {"A_eq": form(rng.standard_normal((2, n))), "b_eq": rng.standard_normal(2)} if seed % 3 else {}
    given["bounds"] = [(0, None), (None, None), (-1, 2), [(None, 1), (0.5, 0.5), *[(-2, 2)] * 4]][seed % 4]
    kept = {name: value.copy() for name, value in given.items() if name != "bounds"}
    c = rng.standard_normal(n)
    ours, theirs = superscs.linprog(c, **given), scipy.optimize.linprog(c, **given, options={"presolve": False})
    assert (ours.status, ours.success) == (theirs.status, theirs.success) and set(theirs) <= set(ours)
    assert all((given[name] != value).sum() == 0 for name, value in kept.items())
    if not theirs.success:
        assert ours.x is ours.fun is ours.slack is ours.ineqlin.marginals is None
        return
    for name in ("x", "fun", "slack", "con"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-9)
    for name in ("ineqlin", "eqlin", "lower", "upper"):
        for part in ("residual", "marginals"):
            np.testing.assert_allclose(ours[name][part], theirs[name][part], atol=1e-9)


def test_linprogs_integers_options_and_errors():
    given = {"c": [0, -1], "A_ub": [[-1, 1], [3, 2], [2, 3]], "b_ub": [1, 12, 12]}
    result = superscs.linprog(**given, integrality=1, options={"mip_rel_gap": 0})
    assert (result.fun, result.mip_dual_bound, result.mip_gap) == (-2, -2, 0)
    assert superscs.linprog(**given, options={"maxiter": 1}).status == 1
    assert superscs.linprog([0, 0], [[1, 1]], [1], options={"vertex": False}).x.min() > 0
    assert superscs.linprog([0, 0], [[1, 1]], [1], method="highs-ds").x.min() == 0
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Unrecognized options"):
        superscs.linprog(**given, options={"autoscale": True})
    with pytest.raises(ValueError, match=r"integrality\[1\] is 2"):
        superscs.linprog(**given, integrality=[1, 2])
    with pytest.raises(ValueError, match="A_eq is given without b_eq"):
        superscs.linprog(**given, A_eq=[[1, 1]])


@pytest.mark.parametrize("form", [np.array, sp.csc_matrix])
def test_solve_qp(form):
    """The point of a simplex with a cut that is nearest to (2, 1, 0)."""
    P, q, ones = form(np.eye(3)), np.array([-2.0, -1, 0]), np.ones(3)
    x = superscs.solve_qp(P, q, form([[1.0, 0, 0]]), [0.7], ones, 1.0, lb=0 * ones, solver="osqp", initvals=ones)
    assert x == pytest.approx([0.7, 0.3, 0])
    assert superscs.solve_qp(P, q) == pytest.approx(-q)
    assert superscs.solve_qp(P, q, A=ones, b=[4], ub=ones) is None
