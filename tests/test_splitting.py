import numpy as np
import pytest

from problems import lasso, masses
from superscs import splitting

RNG = np.random.default_rng(0)
L, TARGET = RNG.standard_normal((4, 6)), RNG.standard_normal(6)


def gradient(x):
    return 3 * (x - TARGET)


METHODS = {
    "projections": splitting.AlternatingProjections(
        splitting.ball(2), splitting.hyperplane(TARGET, 1), splitting.box(0, 1)
    ),
    "forward-backward": splitting.ForwardBackward(gradient, splitting.l1(0.5), 3, step=0.6),
    "Douglas-Rachford": splitting.DouglasRachford(splitting.l1(0.5), splitting.cone({"q": [6]}), 0.7),
    "Vu-Condat": splitting.VuCondat(gradient, splitting.box(-1, 1), splitting.l1(0.5), L, 3),
    "Vu-Condat with long steps": splitting.VuCondat(gradient, splitting.box(-9, 9), splitting.ball(), L, 3, tau=0.6),
    "Chambolle-Pock": splitting.VuCondat(None, splitting.l1(), splitting.ball(), L, sigma=2),
}


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_each_method_is_as_averaged_as_it_says(method):
    rng = np.random.default_rng(1)
    for _ in range(300):
        duals = [rng.standard_normal(4)] * isinstance(method, splitting.VuCondat)
        a, b = (method.state(rng.standard_normal(6), *(y + rng.standard_normal(4) for y in duals)) for _ in "ab")
        moved = method(a) - method(b)
        sizes = [method.inner(v, v) for v in (a - b, moved, a - b - moved)]
        assert 0 <= sizes[1] <= sizes[0] - (1 - method.alpha) / method.alpha * sizes[2] + 1e-10


@pytest.mark.parametrize(
    "method",
    [
        splitting.ForwardBackward(gradient, splitting.l1(1.5), 3),
        splitting.DouglasRachford(splitting.l1(1.5), lambda v, step: (v + 3 * step * TARGET) / (1 + 3 * step)),
        splitting.VuCondat(gradient, splitting.box(-9, 9), splitting.l1(0.75), 2 * np.eye(6), 3),
    ],
)
def test_each_method_finds_the_soft_threshold(method):
    expected = np.sign(TARGET) * np.maximum(abs(TARGET) - 0.5, 0)
    np.testing.assert_allclose(method.solve(np.zeros(6), tol=1e-11).x, expected, atol=1e-8)


def test_proxes_by_hand():
    v = np.array([3.0, -4.0])
    for prox, expected in (
        (splitting.l1([1, 3]), [1, 0]),
        (splitting.box(-1, [2, 5]), [2, -1]),
        (splitting.ball(2.5), [1.5, -2]),
        (splitting.ball(1, [3, -3.5]), v),
        (splitting.halfspace([2, 0], 2), [1, -4]),
        (splitting.halfspace([0, 1]), v),
        (splitting.hyperplane([0, 2], 2), [3, 1]),
        (splitting.cone({"q": [2]}), [3.5, -3.5]),
    ):
        np.testing.assert_allclose(prox(v, 2.0), expected)
    assert v.tolist() == [3, -4]


@pytest.mark.parametrize(
    "make",
    [
        lambda: splitting.ForwardBackward(gradient, splitting.l1(), 3, step=0.7),
        lambda: splitting.VuCondat(gradient, splitting.l1(), splitting.l1(), L, 3, tau=0.5, sigma=1),
        lambda: splitting.VuCondat(gradient, splitting.l1(), splitting.l1(), L),
        lambda: splitting.box(1, 0),
        lambda: splitting.hyperplane([0, 0]),
    ],
)
def test_invalid_steps_and_sets_are_refused(make):
    with pytest.raises(ValueError):
        make()


def test_lasso_agrees_with_the_cone_solver():
    A, b = lasso.instance(60, 200)
    x = lasso.forward_backward(A, b).solve(np.zeros(200), direction="broyden", tol=1e-9).x
    assert lasso.objective(A, b, x) == pytest.approx(lasso.conic_objective(A, b), rel=1e-6)


def test_the_masses_are_simulated_rightly_and_agree_with_the_cone_solver():
    system, rng = masses.Masses(2, 7, np.random.default_rng(0)), np.random.default_rng(1)
    inputs, states, weights = rng.standard_normal((7, 2)), [np.zeros(8)], rng.standard_normal(56)
    for push in inputs:
        states.append(system.A @ states[-1] + system.B @ push)
    np.testing.assert_allclose(system.L @ inputs.ravel(), np.ravel(states[1:]), atol=1e-14)
    assert system.L.rmatvec(weights) @ inputs.ravel() == pytest.approx(weights @ np.ravel(states[1:]))
    outcomes = masses.run(4, 10, 1, max_calls=40_000)
    assert outcomes["SuperVC"].calls < outcomes["VC"].calls
    assert outcomes["SuperVC"].distance < 1e-2
