"""What a user gets without naming a tolerance."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import superscs
from problems import atoms, checker, families, lopsided
from tests.support import every_mode, program, random_problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def outcome(objective, *constraints, **options):
    problem = cp.Problem(objective, list(constraints))
    return problem.solve(solver="SUPERSCS", **options), problem.status


def optimal(value, rel=1e-6):
    return pytest.approx(value, rel=rel, abs=0), "optimal"


def test_solutions_far_from_the_size_of_the_data():
    x, t, v, P = cp.Variable(), cp.Variable(), cp.Variable(5), cp.Variable((2, 2), symmetric=True)
    assert outcome(cp.Minimize(t), cp.square(x) <= t, x >= 5000) == optimal(2.5e7)
    assert outcome(cp.Minimize(t), cp.square(x) <= t, x >= 1e-7) == optimal(1e-14, 1e-4)
    assert outcome(cp.Minimize(1e8 * cp.inv_pos(x) + x)) == optimal(2e4)
    assert outcome(cp.Maximize(cp.sum(v)), cp.sum_squares(v) <= 1e-6) == optimal(5e-6**0.5)
    A = np.array([[-1, 1e4], [0, -1]])
    assert outcome(cp.Minimize(cp.trace(P)), A.T @ P + P @ A << -np.eye(2), P >> 0) == optimal(25000001)


@pytest.mark.parametrize("options", [{}, {"eps": 1e-5}])
def test_no_optimum_is_not_optimal(options):
    x = cp.Variable(3)
    assert lopsided.status_of(cp.Problem(cp.Maximize(cp.sum(cp.sqrt(x))), [x >= 1]), "SUPERSCS", **options) != "optimal"


def test_an_objective_that_is_zero_or_only_tends_to_it_is_solved():
    x, A = cp.Variable(3), np.random.default_rng(0).standard_normal((6, 3))
    for objective in (cp.norm(A @ x - A[:, 0]), cp.norm1(A @ x - A[:, 0]), cp.sum_squares(x), cp.sum(cp.exp(x))):
        assert outcome(cp.Minimize(objective)) == (pytest.approx(0, abs=1e-8), "optimal")


def test_the_worst_case_of_an_accelerated_gradient_method():
    """Performance estimation: f(x_n) - f* <= 2 L / (n^2 + 5 n + 6) is tight. Its SDP has no interior."""
    L, n = 3, 5
    G, values, basis = cp.Variable((n + 2, n + 2), PSD=True), cp.Variable(n + 1), np.eye(n + 2)
    x = y = basis[0]
    points = [(0 * x, 0 * x, 0)]
    for k in range(n):
        points.append((y, basis[k + 1], values[k]))
        x, last = y - basis[k + 1] / L, x
        y = x + k / (k + 3) * (x - last)
    points.append((x, basis[n + 1], values[n]))
    interpolation = [
        f - h >= w @ G @ (u - v) + (g - w) @ G @ (g - w) / (2 * L)
        for i, (u, g, f) in enumerate(points)
        for j, (v, w, h) in enumerate(points)
        if i != j
    ]
    assert outcome(cp.Maximize(values[n]), G[0, 0] <= 1, *interpolation) == optimal(2 * L / (n * n + 5 * n + 6))


@pytest.mark.parametrize("options", [{}, {"eps": 1e-6}])
@pytest.mark.parametrize("seed", range(6))
def test_a_weakly_infeasible_problem_is_never_solved(seed, options):
    """X00 = 0 and X01 = 1, in a skewed basis. Points come ever nearer, and no certificate exists."""
    rng, X = np.random.default_rng(seed), cp.Variable((4, 4), PSD=True)
    Y = (T := np.eye(4) + (seed > 1) * rng.integers(-1, 2, (4, 4)) / 4) @ X @ T.T
    problem = cp.Problem(cp.Minimize(seed % 2 * Y[2, 2]), [Y[0, 0] == 0, Y[0, 1] == 1, Y[2, 3] == 1, Y[3, 3] <= 1])
    for _ in range(2):  # the second solve must not start from the first one's end
        assert lopsided.status_of(problem, "SUPERSCS", max_iters=1000, **options) != "optimal"


def test_a_slice_of_the_campaign_of_atoms():
    outcomes = [atoms.trial(seed)[1] for seed in range(6 * len(atoms.FAMILIES))]
    assert set(outcomes) <= {"right", "no claim"}
    assert outcomes.count("right") > 0.9 * len(outcomes)


@pytest.mark.parametrize("quadratic", [False, True])
def test_eight_digits_where_they_are_cheap_and_info_says_so(quadratic):
    known = random_problem(3, quadratic=quadratic)
    result = solve(known.data, known.cone, eps=None)
    assert checker.is_proved(known.data, known.cone, result, result.info.accuracy)
    assert result.info.accuracy <= 1e-8
    assert abs(result.info.pobj - known.objective) <= 3 * result.info.objective_error < 1e-6


def test_fewer_digits_are_solved_where_more_are_dear_but_a_named_tolerance_holds():
    problem = families.lasso(3000)
    usual = solve(problem.data, problem.cone, eps=1e-4, linear_solver="cg", direction="none").info
    limited = {"linear_solver": "cg", "direction": "none", "max_iters": 2 * usual.iter}
    info = solve(problem.data, problem.cone, eps=None, **limited).info
    assert (info.status, 1e-8 < info.accuracy <= 1e-4) == ("solved", True)
    assert solve(problem.data, problem.cone, eps=1e-8, **limited).info.status != "solved"


@every_mode
@pytest.mark.parametrize("eps", [None, 1e-4])
def test_bounds_hold_exactly(mode, eps):
    rng = np.random.default_rng(0)
    slopes, limits = rng.uniform(0.1, 9, 30), rng.uniform(0, 0.1, 30) * (np.arange(30) % 2)
    A = sp.vstack([np.ones((1, 30)), sp.diags(-slopes), sp.eye(30)], format="csc")
    data = {"A": A, "b": np.r_[8, -limits, np.ones(30)], "c": rng.standard_normal(30)}
    result = solve(data, cone := {"z": 1, "l": 60}, eps=eps, **mode)
    assert (A @ result.x <= data["b"])[1:].all()
    assert checker.is_proved(data, cone, result, 1e-4)
    assert result.info.res_pri == pytest.approx(checker.residuals(data, result.x, result.y, result.s)[0][0], abs=1e-14)


def test_tiny_data_does_not_pass_on_the_absolute_tolerance():
    assert solve(program([[-1]], [-1e-9], [1e-9]), {"l": 1}, eps=None).info.pobj == pytest.approx(
        1e-18, rel=1e-6, abs=0
    )
    x = cp.Variable()
    assert outcome(cp.Minimize(x), cp.exp(x) <= 1e-8, x >= np.log(2e-8))[1] != "optimal"


def rounded_covariance(scale):
    returns = scale * np.random.default_rng(0).standard_normal((20, 50))
    return np.cov(returns.T).round(7)


@pytest.mark.parametrize(
    "Q",
    [
        np.array([[2, 1], [1 + 5e-6, 2]]),
        np.diag([1, -5e-11]),
        np.diag([1e-6, -5e-11]),
        *(cp.psd_wrap(rounded_covariance(scale)) for scale in (0.2, 0.01, 0.005)),
    ],
)
@pytest.mark.parametrize("reward", [0, 1e-2])
def test_every_quadratic_form_that_cvxpy_accepts(Q, reward):
    x, size = cp.Variable(Q.shape[0]), abs(getattr(Q, "value", Q)).max()
    objective = cp.Minimize(cp.quad_form(x, Q) - reward * size * np.cos(np.arange(x.size)) @ x)
    wanted = cp.Problem(objective, constraints := [cp.sum(x) == 1, x >= 0]).solve(solver="CLARABEL")
    value, status = outcome(objective, *constraints)
    assert (status, value <= wanted + 1e-4 * size) == ("optimal", True)
    assert (x.value.sum(), x.value.min() >= 0) == (pytest.approx(1, abs=2e-8), True)


def test_a_plainly_indefinite_form_is_refused_even_if_wrapped():
    x = cp.Variable(2)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        outcome(cp.Minimize(cp.quad_form(x, cp.psd_wrap(np.array([[1, 1.1], [1.1, 1]])))), cp.abs(x) <= 1)


def test_the_conic_api_takes_the_same_rounding():
    for P in ([[2, 1], [1 + 5e-6, 2]], np.diag([1, -5e-11])):
        assert superscs.solve({"P": P, "c": [-1, 0]}, {}, verbose=False).info.status == "solved"


@pytest.mark.parametrize("seed", [1979, 2421, 2727, 2902])
def test_a_solution_too_large_to_represent_is_not_called_infeasible(seed):
    assert atoms.trial(seed)[1] in ("right", "no claim")


@pytest.mark.parametrize("least", [5.5e-16, 1.9e-15, 3e-14])
def test_a_tiny_optimum_on_a_face_is_not_taken_for_zero(least):
    x = cp.Variable(41)
    value, status = outcome(cp.Minimize(x[-1]), x[0] >= 1, x[1:] >= least ** (1 / 40) * x[:-1])
    assert status == "optimal" and value == pytest.approx(least, rel=1e-4, abs=0)


def test_a_point_that_passed_is_dropped_when_tau_vanishes_later():
    """exp(x) <= 1.4e-7 is missed by 1e-7 at the least x, which the first points of the path cannot see."""
    assert atoms.trial(2581)[1] in ("right", "no claim")
