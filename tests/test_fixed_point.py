"""The general API, and the theory of the paper."""

from itertools import islice, pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from problems import projections
from superscs import fixed_point, splitting
from superscs._threads import Workers
from superscs.supermann.bridge import supermann
from superscs.supermann.directions import secant_direction
from superscs.supermann.interfaces import Operator, Parameters

RNG = np.random.default_rng(0)
BASIS = np.linalg.qr(RNG.standard_normal((12, 12)))[0]
M, SHIFT = (BASIS * np.linspace(0, 0.999, 12)) @ BASIS.T, RNG.standard_normal(12)
SOLUTION = np.linalg.solve(np.eye(12) - M, SHIFT)


def affine(x):
    return (M @ x.ravel() + SHIFT).reshape(x.shape)


class Proposer:
    def __init__(self, rule):
        self.propose = rule

    def observe(self, step, change):
        pass


class Planes(Operator):
    """Projections onto a half-space and a ball, which share the points of `FIXED`."""

    alpha, T = 2 / 3, splitting.AlternatingProjections(splitting.halfspace([1, 0, 0], -0.9), splitting.ball())
    FIXED = np.array([[-1, 0, 0], [-0.9, 0.4, 0], [-0.95, 0, -0.3]])

    def residual(self, x, out):
        out[:] = x - self.T(x)


@pytest.mark.parametrize("direction", ["none", "broyden", "full_broyden", "anderson", "newton"])
def test_every_direction_on_an_array_of_any_shape(direction):
    calls, start = [], np.zeros((3, 4), int)
    result = fixed_point(
        lambda x: calls.append(0) or affine(x),
        start,
        direction=direction,
        tol=1e-10,
        jacobian=lambda x: M,
        record_history=True,
    )
    np.testing.assert_allclose(result.x, SOLUTION.reshape(3, 4), atol=1e-6)
    assert result.converged
    assert not start.any()
    assert result.residual == pytest.approx(np.linalg.norm(result.x - affine(result.x)))
    assert result.residual <= 1e-10 * np.linalg.norm(SHIFT)
    assert result.evaluations == len(calls) == result.history[-1].evaluations
    assert (result.evaluations > 5000) == (direction == "none")


@pytest.mark.parametrize("form", [sp.csr_array, aslinearoperator])
def test_forms_of_the_jacobian(form):
    assert fixed_point(affine, np.zeros(12), direction="newton", jacobian=lambda x: form(M), tol=1e-10).iterations <= 4


def test_scalars_complex_arrays_and_an_operator_that_writes_to_its_argument():
    assert fixed_point(np.cos, 1.0, alpha=1, tol=1e-12).x == pytest.approx(0.7390851332151607)
    assert fixed_point(lambda z: 0.9j * z + 1, np.zeros(1, complex), alpha=1, tol=1e-12).x == pytest.approx(
        [1 / (1 - 0.9j)]
    )
    assert fixed_point(lambda x: np.add(x, (1 - x) / 2, out=x), [5.0], tol=1e-12).x == pytest.approx([1])


def test_an_inner_product_a_callback_and_a_limit():
    result = fixed_point(affine, np.zeros(12), inner=lambda a, b: 4 * a @ b, callback=lambda step: step.iteration == 3)
    assert (result.status, result.iterations, result.converged) == ("stopped by the callback", 3, False)
    assert result.residual == pytest.approx(2 * np.linalg.norm(result.x - affine(result.x)))
    result = fixed_point(affine, np.zeros(12), max_evaluations=5)
    assert (result.status, result.evaluations) == ("reached max_evaluations", 5)


def test_faulty_operators_and_arguments():
    assert "not finite" in fixed_point(lambda x: x * np.nan, [1.0]).status
    assert "not finite" in fixed_point(lambda x: x / 2 if x[0] > 0.3 else x * np.nan, [1.0]).status
    assert fixed_point(lambda x: 1.5 * x + 1, [1.0], direction="none").status == "T is expansive"
    assert fixed_point(lambda x: 2 * abs(x) + 1, [1.0]).status == "T is expansive"
    with pytest.raises(ValueError, match=r"shape \(1,\)"):
        fixed_point(lambda x: x[:1], [1.0, 2.0])
    for options, cause in (
        ({"direction": "newton"}, "jacobian"),
        ({"alpha": 1, "relaxation": 1}, "relaxation"),
        ({"sigm": 1}, "'sigma'"),
    ):
        with pytest.raises((ValueError, TypeError), match=cause):
            fixed_point(affine, np.zeros(12), **options)


def wild(bound):
    rng = np.random.default_rng(0)
    return Proposer(lambda x, r: bound * np.linalg.norm(r) * rng.standard_normal(len(x)))


def test_safeguard_steps_move_no_farther_from_any_fixed_point():
    steps = supermann(Planes(), np.array([3.0, 4, -2]), wild(5), Parameters(relaxation=1.4, c1=0))
    trail = [(step.kind, np.linalg.norm(step.x - Planes.FIXED, axis=1)) for step in islice(steps, 100)]
    assert sum(kind == "safeguard" for kind, _ in trail) > 20
    assert all((after <= before + 1e-12).all() for (_, before), (_, after) in pairwise(trail))


def test_the_line_search_ends_by_the_bound_of_its_theorem():
    p = Parameters(sigma=0.3, c1=0, max_backtracks=100, direction_bound=50)
    lengths = [
        step.length
        for step in islice(supermann(Planes(), np.array([3.0, 4, -2]), wild(1e3), p), 1, 60)
        if step.norm > 1e-12
    ]
    assert p.beta * (1 - p.sigma) / (4 * Planes.alpha * p.direction_bound) <= min(lengths) < 0.1


def test_restarted_broyden_equals_the_dense_formula_until_it_restarts():
    rng, B, modified = np.random.default_rng(0), np.eye(6), 0
    restarted, full = secant_direction("broyden", 6, memory=7), secant_direction("full_broyden", 6)
    for count in range(20):
        s, y, r = rng.standard_normal((3, 6))
        B = np.eye(6) if count % 8 == 0 else B
        gamma = np.linalg.solve(B, y) @ s / (s @ s)
        theta = 1 if abs(gamma) >= 0.2 else (1 - np.sign(gamma) * 0.2) / (1 - gamma)
        B, modified = B + np.outer(theta * (y - B @ s), s) / (s @ s), modified + (theta != 1)
        for direction in (restarted, full) if count < 8 else (restarted,):
            direction.observe(s, y)
            np.testing.assert_allclose(direction.propose(s, r), -np.linalg.solve(B, r), rtol=1e-8)
    assert modified


def test_full_broyden_is_superlinear_on_a_smooth_operator():
    def T(x):  # a gradient step on a strongly convex function
        return x - 0.5 * (np.tanh(x - [1, -2, 0.5]) * [1, 0.3, 0.1] + 0.05 * x)

    history = fixed_point(T, np.zeros(3), direction="full_broyden", tol=1e-14, record_history=True).history
    ratios = [after.residual / before.residual for before, after in pairwise(history)]
    assert np.prod(ratios[-4:]) < 1e-5 < 0.1 < np.prod(ratios[:2])


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, r: 1e9 * r,
        lambda x, r: -1e9 * r,
        lambda x, r: 0 * r,
        lambda x, r: r * np.nan,
        lambda x, r: np.roll(r, 1) * 1e3,
    ],
)
@pytest.mark.parametrize("c0", [0, 0.5])
def test_hostile_directions_cannot_stop_convergence(rule, c0):
    result = Planes.T.solve(
        [3.0, 4, -2], direction=Proposer(rule), c0=c0, direction_bound=1e4 if c0 == 0 else 0.5, tol=1e-8
    )
    assert result.converged
    assert np.linalg.norm(result.x) <= 1 + 1e-6
    assert result.x[0] <= -0.9 + 1e-6


def test_the_papers_polyhedral_cones():
    trails = projections.trails(projections.EXAMPLES["polyhedral cones"])
    assert trails["KM"][-1, 1] / trails["KM"][-2, 1] == pytest.approx(0.99118, abs=5e-6)
    assert max(trails[name][:11, :2].max(axis=1).min() for name in ("Broyden", "Newton")) < 1e-10
    assert trails["line search"][-1, 0] < trails["KM"][-1, 0]


@pytest.mark.parametrize("example", projections.EXAMPLES.values(), ids=projections.EXAMPLES)
def test_the_examples_jacobians(example):
    x = np.array(example.start) + 0.1
    differences = [(example.operator(x + 1e-6 * e) - example.operator(x - 1e-6 * e)) / 2e-6 for e in np.eye(len(x))]
    np.testing.assert_allclose(example.jacobian(x), np.transpose(differences), atol=1e-7)


@pytest.mark.parametrize(("size", "threads"), [(12, 1), (5000, 1), (150_001, 3)])
def test_anderson_is_least_squares_over_its_last_usable_pairs(size, threads):
    rng, workers, pairs = np.random.default_rng(0), Workers(threads), []
    anderson = secant_direction("anderson", size, 3, 0.5, regularisation=0.0, workers=workers)
    with workers:
        for count, scale in enumerate([1.0, 1e-5, 0.0, 1e4, 1.0, np.nan, 1.0, 1.0, 1.0]):
            step, change, residual = rng.standard_normal((3, size))
            anderson.observe(step, scale * change)
            pairs.append((step, scale * change) if scale > 0 else np.zeros((2, size)))
            if count != 3:  # two pairs may come in a row
                S, Y = np.transpose(pairs[-3:], (1, 2, 0))
                expected = -0.5 * residual - (S - 0.5 * Y) @ np.linalg.lstsq(Y, residual, 1e-14)[0]
                np.testing.assert_allclose(anderson.propose(residual, residual), expected, rtol=1e-6, atol=1e-6)
