"""Answers on problems whose optimum or status is known."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import superscs
from problems import campaign, checker, families, random_cone
from superscs._threads import SERIAL
from superscs.presolve.presolved import Presolved
from superscs.presolve.psd.dual_form import dual_form
from superscs.problem.checks import check_problem
from tests.support import EVERY_CONE, assert_right, every_mode, random_problem, solve


@every_mode
@pytest.mark.parametrize("quadratic", [False, True])
def test_every_cone(mode, quadratic):
    known = random_problem(0, quadratic=quadratic)
    result = solve(known.data, known.cone, **mode)
    assert_right(known, result)
    reported = [result.info[key] for key in ("res_pri", "res_dual", "gap")]
    np.testing.assert_allclose(reported, checker.residuals(known.data, result.x, result.y, result.s)[0], atol=1e-13)


@every_mode
@pytest.mark.parametrize("make", [random_cone.infeasible, random_cone.unbounded])
def test_certificates(mode, make):
    known = make(np.random.default_rng(0), random_problem(1).data["A"], EVERY_CONE)
    result = solve(known.data, known.cone, **mode)
    assert_right(known, result)
    assert result.info.pobj == (np.inf if known.status == "infeasible" else -np.inf)
    assert np.isnan(result.x if known.status == "infeasible" else result.y).all()


@pytest.mark.parametrize("smoothing", [True, False])
@pytest.mark.parametrize("direction", ["anderson", "broyden", "full_broyden", "none"])
def test_every_direction(direction, smoothing):
    known = random_problem(2, quadratic=True)
    result = solve(known.data, known.cone, direction=direction, smoothing=smoothing)
    assert_right(known, result)
    kinds = [result.info[f"{kind}_steps"] for kind in ("blind", "educated", "safeguard", "plain")]
    assert sum(kinds) == result.info.iter
    assert (sum(kinds[:3]) == 0) == (direction == "none")


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_the_papers_problem(status):
    known = random_cone.paper_problem(1, status)
    assert_right(known, solve(known.data, known.cone))


@pytest.mark.parametrize(
    "settings", [{"normalize": False}, {"eps": 1e-10}, {"adaptive_diag_scale": 0, "smoothing": False}]
)
def test_other_settings(settings):
    known = random_problem(3)
    assert_right(known, solve(known.data, known.cone, **settings), settings.get("eps", 1e-7))


def test_a_linear_operator_is_solved_by_cg_and_its_products_are_counted():
    known, calls = random_problem(4, {"z": 2, "l": 9, "bl": [0.0], "bu": [1.0], "q": [4]}, n=6, quadratic=True), []
    operator = aslinearoperator(known.data["A"])
    result = solve(known.data | {"A": operator}, known.cone)
    assert_right(known, result)
    assert result.info.factorizations == 0

    A = known.data["A"]
    counted = sp.linalg.LinearOperator(
        A.shape, lambda x: calls.append(0) or A @ x, lambda y: calls.append(0) or A.T @ y, dtype=float
    )
    products = solve(known.data | {"A": counted}, known.cone).info.matvecs
    assert products <= len(calls) <= products + 110  # set-up probes A, and is not counted
    with pytest.raises(ValueError, match="LinearOperator"):
        solve(known.data | {"A": operator}, known.cone, smoothing=True)


@pytest.mark.parametrize("name", families.FAMILIES)
def test_families_against_scs(name):
    import scs

    problem = families.FAMILIES[name](1500)
    peer = scs.solve(problem.data, problem.cone, verbose=False, eps_abs=1e-8, eps_rel=1e-8)["info"]
    result = solve(problem.data, problem.cone)
    assert_right(random_cone.Known(problem.data, problem.cone, peer["status"], peer["pobj"]), result)
    assert result.info.factorizations <= 12


@pytest.mark.parametrize("status", ["solved", "infeasible", "unbounded"])
def test_a_matrix_variable_among_other_cones_is_solved_in_the_dual_form(status):
    rng, side, others = np.random.default_rng(0), 13, 4
    cone, size = {"z": 3, "l": 2, "q": [3], "s": [side, 2], "ep": 1, "ed": 1, "p": [0.3]}, side * (side + 1) // 2
    rows, variable = (
        rng.standard_normal((20, size + others)),
        np.diag(-rng.uniform(1, 2, size)) @ np.eye(size, size + others),
    )
    A, P = np.vstack([rows[:8], variable, rows[8:]]), np.diag(np.r_[np.zeros(size + 2), 1.0, 2.0])
    known = random_cone.solvable(
        A, cone, rng.standard_normal(size + others), *random_cone.complementary_pair(rng, cone), P
    )
    data = known.data
    if status == "infeasible":  # the matrix has a negative first entry
        A[0], data["b"][0] = A[8], data["b"][8] + 1
    elif status == "unbounded":
        A[:, size], data["c"][size] = 0.0, -1.0
    data["A"] = sp.csc_matrix(A)
    assert dual_form(Presolved(check_problem(data, cone), True, SERIAL).scaled) is not None
    assert_right(
        known._replace(status=status, objective=known.objective if status == "solved" else None),
        solve(data, cone, smoothing=True),
    )


def test_no_schur_complement_of_the_packed_order_is_formed_for_a_large_matrix_variable():
    problem = families.max_cut(7_000)
    result = solve(problem.data, problem.cone, eps=1e-5)
    assert checker.is_proved(problem.data, problem.cone, result, 1e-5)
    assert result.info.scale_updates == 0
    assert result.info.projections < 80


@pytest.mark.parametrize(("mode", "count"), [("default", 240), ("exact", 32), ("cg", 16)])
def test_a_slice_of_the_campaign(mode, count):
    outcomes = [campaign.trial(seed, mode, max_iters=1500)[1] for seed in range(count)]
    assert set(outcomes) <= {"right", "undecided"}
    assert outcomes.count("right") >= (0.99 if mode == "default" else 0.85) * count


@pytest.mark.parametrize("seed", [2239, 4235, 3603, 333, 709])
def test_campaign_problems_that_need_care(seed):
    """A box whose rows cancel, a column known only from P, a gap forced shut, and two barely infeasible problems."""
    assert campaign.trial(seed)[1] == "right"


def test_a_ray_with_an_almost_feasible_point_is_not_called_unbounded():
    assert campaign.trial(709, "exact", max_iters=3000)[1] in ("right", "undecided")


def test_cg_keeps_its_digits_through_a_warm_start_and_each_new_metric():
    known, settings = random_cone.paper_problem(0), {"linear_solver": "cg", "record_history": True}
    cold = solve(known.data, known.cone, eps=1e-5, **settings)
    start = {key: cold[key] for key in "xys"}
    warm = solve(known.data | start, known.cone, eps=1e-8, **settings).info
    assert (warm.status, warm.scale_updates > 0) == ("solved", True)
    assert max(progress.res_dual for progress in warm.history) < 1e-3


@pytest.mark.parametrize("quadratic", [False, True])
def test_the_dual_form_follows_each_update(quadratic):
    """In the last but one, a stored zero leaves the block without a matrix variable."""
    rng, cone, size = np.random.default_rng(0), {"z": 3, "l": 2, "s": [13]}, 91
    solver = None
    for step in range(6):
        if step != 2:
            slopes, rows = rng.uniform(1, 2, size), rng.standard_normal((5, size + 2))
            P = np.diag(np.r_[np.zeros(size), rng.uniform(1, 2, 2) * quadratic])
        A = sp.csc_matrix(np.vstack([rows, -slopes[:, None] * np.eye(size, size + 2)]))
        A.data[5] *= step != 4
        known = random_cone.solvable(
            A.toarray(), cone, rng.standard_normal(size + 2), *random_cone.complementary_pair(rng, cone), P
        )
        data = known.data | {"A": A}
        if solver is None:
            solver = superscs.Solver(data, cone, smoothing=True, verbose=False)
        else:
            solver.update(**{key: data[key] for key in ("bc" if step == 2 else "bcAP")})
        result = solver.solve()
        assert_right(known, result)
        assert ("dual form" in result.info.reductions) == (step != 4)
