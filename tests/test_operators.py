"""The stages' operators against their definitions."""

from itertools import islice

import numpy as np
import pytest

from problems import checker, cones, random_cone
from superscs import splitting
from superscs._threads import SERIAL
from superscs.cones.composite import Product
from superscs.linalg.ldl.analysis import Limits
from superscs.methods.path.operator import PathOperator
from superscs.methods.splitting.operator import SplittingOperator
from superscs.problem.checks import check_problem
from superscs.supermann.bridge import supermann
from superscs.supermann.directions import secant_direction
from superscs.supermann.interfaces import Parameters
from tests.support import random_problem

CONE = {"z": 2, "l": 6, "q": [3, 6], "s": [3], "ep": 1, "ed": 1, "p": [0.4]}


def exact_operator(known, uneven=False):
    problem = check_problem(known.data, known.cone)
    product, logs = Product(problem.layout), np.random.default_rng(0).standard_normal(sum(known.data["A"].shape) + 1)
    product.pool(logs[len(problem.c) : -1])
    operator = SplittingOperator(problem, product, Limits(1e8), SERIAL)
    operator.set_metric(np.exp(logs * uneven))
    return operator, np.eye(len(logs))[-1]


def residuals(operator, points):
    out = np.empty_like(points)
    for point, residual in zip(points, out):
        operator.residual(point, residual)
    return out


@pytest.mark.parametrize("quadratic", [False, True])
def test_exact_operator_is_firmly_nonexpansive(quadratic):
    operator, start = exact_operator(random_problem(0, CONE, quadratic=quadratic), uneven=True)
    rng = np.random.default_rng(1)
    for _ in range(200):
        points = rng.standard_normal(len(start)) + 10 ** rng.uniform(-3, 1) * rng.standard_normal((2, len(start)))
        change, step = np.diff(residuals(operator, points), axis=0)[0], points[1] - points[0]
        assert change @ change <= change @ step + 1e-12


@pytest.mark.parametrize("quadratic", [False, True])
def test_smoothed_operator_is_nonexpansive(quadratic):
    known = random_problem(0, {"z": 2, "l": 6, "q": [3, 6], "s": [3]}, quadratic=quadratic)
    problem, rng = check_problem(known.data, known.cone), np.random.default_rng(1)
    operator = PathOperator(problem, Product(problem.layout), Limits(1e8))
    z = operator.first_stage(1e-2, 0.1)
    for _ in range(200):
        points = z + 10 ** rng.uniform(-3, 0.5) * rng.standard_normal((2, len(z)))
        images = points - residuals(operator, points)
        assert np.linalg.norm(images[1] - images[0]) <= np.linalg.norm(points[1] - points[0]) * (1 + 1e-9)


def test_without_a_direction_the_driver_is_plain_douglas_rachford():
    known = random_problem(1, CONE)
    operator, w = exact_operator(known)
    A, b, c = known.data["A"].toarray(), known.data["b"][:, None], known.data["c"][:, None]
    m, n = A.shape
    Q = np.block([[np.zeros((n, n)), A.T, c], [-A, np.zeros((m, m)), b], [-c.T, -b.T, 0]])
    for step in islice(supermann(operator, w, None, Parameters()), 60):
        np.testing.assert_allclose(step.x, w, atol=1e-10)
        resolvent = np.linalg.solve(np.eye(len(w)) + Q, w)
        z = 2 * resolvent - w
        w = w + np.r_[z[:n], splitting.cone(CONE, dual=True)(z[n:-1]), max(z[-1], 0)] - resolvent


class Proposer:
    def __init__(self, rule):
        self.propose = rule

    def observe(self, step, change):
        pass


@pytest.mark.parametrize("name", ["random", "towards zero", "broyden"])
def test_any_direction_converges_and_the_iterate_keeps_away_from_zero(name):
    known, rng = random_problem(2, {"z": 1, "l": 4, "q": [5]}, n=4, density=1), np.random.default_rng(0)
    operator, w = exact_operator(known)
    proposers = {
        "random": Proposer(lambda x, r: np.linalg.norm(r) * rng.standard_normal(len(x))),
        "towards zero": Proposer(lambda x, r: -0.5 * x - r),
        "broyden": secant_direction("broyden", len(w)),
    }
    for step in islice(supermann(operator, w, proposers[name], Parameters()), 50_000):
        if step.norm < 1e-9:
            break
    x, y, s, tau = operator.point()
    assert np.linalg.norm(step.x) > 0.01
    assert checker.residuals(known.data, x / tau, y / tau, s / tau)[0].max() < 1e-5


def test_shorter_trials_reuse_the_solves_and_equal_fresh_evaluations():
    operator, x = exact_operator(random_problem(3, CONE, quadratic=True))
    direction, (point, out) = np.random.default_rng(0).standard_normal(len(x)), np.empty((2, len(x)))
    operator.residual(x, out)
    before = operator.counts.linear_solves
    for length in (1, 0.5, 0.25):
        operator.trial(x, direction, length, point, out)
    assert operator.counts.linear_solves == before + 1
    np.testing.assert_allclose(out, residuals(operator, point[None])[0], atol=1e-12)


def test_the_papers_problem_and_its_gain_over_plain_steps():
    known = random_cone.paper_problem(0)
    A = known.data["A"].toarray()
    assert A.shape == (487, 325)
    assert np.count_nonzero(A) / A.size == pytest.approx(0.01, rel=0.01)
    assert np.linalg.cond(A) == pytest.approx(100, rel=0.01)
    plain, ours = (cones.trail(known, name, "direct")[-1, 0] for name in list(cones.METHODS)[:2])
    assert ours <= plain / 3
