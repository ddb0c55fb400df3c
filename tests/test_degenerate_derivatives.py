"""Gradients where x is smooth in the parameters and the cone form is not, and the error for rough ones."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.linalg

from problems import degenerate, slopes
from superscs import DerivativeError, DerivativeWarning, diffcp
from tests.support import program
from tests.test_checked_derivatives import rectifier, slope, solved

pytestmark = pytest.mark.filterwarnings("error::superscs.DerivativeWarning")


def test_a_projection_that_moves_nothing():
    x, p = cp.Variable(2), cp.Parameter(2, value=np.array([1.0, 2.0]))
    problem = cp.Problem(cp.Minimize(cp.norm(x - p)), [cp.sum(x) == 3])
    assert [slope(problem, p, unit, x, np.eye(2)[0]) for unit in np.eye(2)] == pytest.approx([0.5, -0.5], rel=1e-6)


def test_the_same_in_the_conic_api():
    """The variables are x and the norm, and p is the end of b."""
    A = [[1, 1, 0], [0, 0, -1], [1, 0, 0], [0, 1, 0]]
    solver = solved(program(A, [3, 0, 1, 2], [0, 0, 1]), {"z": 1, "q": [3]})
    assert solver.adjoint([1, 0, 0])[1] == pytest.approx([0.5, 0, 0.5, -0.5], abs=1e-6)


def test_a_cost_beside_a_penalty():
    x, z, p = cp.Variable(), cp.Variable(), cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(1e6 * z + cp.exp(x) - p * x), [z >= 1])
    assert slope(problem, p, 1.0, x, 1.0) == pytest.approx(0.5, rel=1e-6)


@pytest.mark.parametrize("place", range(len(degenerate.FAMILIES)), ids=list(degenerate.FAMILIES))
def test_a_slice_of_each_family(place):
    seeds = range(place, 12 * len(degenerate.FAMILIES), len(degenerate.FAMILIES))
    assert [seed for seed in seeds if slopes.modelled_trial(seed)[1] != "right"] == []


@pytest.mark.parametrize("exponent", [3, 4, 6])
@pytest.mark.parametrize("centre", [0.0, 2.0, -37.5])
def test_without_curvature_a_slope_is_right_or_refused(exponent, centre):
    x, p = cp.Variable(), cp.Parameter(value=centre)
    problem = cp.Problem(cp.Minimize(cp.abs(x - p) ** exponent if exponent % 2 else (x - p) ** exponent))
    problem.solve(method="SUPERSCS", requires_grad=True)
    p.delta = 1.0
    for find in (lambda: problem.backward() or p.gradient, lambda: problem.derivative() or x.delta):
        assert slopes._outcome(find, 1.0) in ("right", "right, warns", "refused")


def test_a_rough_derivative_is_an_error_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr("superscs.derivative.doubts.ERROR", -1)
    monkeypatch.setattr("superscs.derivative.neighbours.STEPS", ())
    solver = solved(program([[-1]], [0], [-1], [[1]]), {"l": 1})
    with pytest.raises(DerivativeError, match="rough_derivatives=True") as caught:
        solver.adjoint([1])
    assert isinstance(caught.value, ValueError)
    solver.update(rough_derivatives=True)
    with pytest.warns(DerivativeWarning, match="singular"):
        assert solver.adjoint([1])[2] == pytest.approx([-1])


def test_both_passes_see_a_parameter_that_breaks_a_dependence():
    x, p = cp.Variable(), cp.Parameter(2, value=np.ones(2))
    problem = cp.Problem(cp.Minimize(cp.square(x)), [x == p[0], x == p[1]])
    problem.solve(method="SUPERSCS", requires_grad=True)
    p.delta = np.array([1.0, 0.0])
    for find in (problem.derivative, problem.backward):
        with pytest.warns(DerivativeWarning, match="leaves the problem without one"):
            find()


def test_loose_variables_without_weight_cause_no_warning():
    """Gate sizing, in which only the slowest chain's widths and times are unique. The slope is minus a multiplier."""
    rng, count = np.random.default_rng(0), 12
    widths, times, delay = cp.Variable(count, pos=True), cp.Variable(count, pos=True), cp.Variable(pos=True)
    area = cp.Parameter(pos=True, value=6e-7 * count)
    rows = [cp.sum(widths) <= area, widths >= 1e-7, widths <= 2e-5, times[-1] <= delay]
    for gate in range(count):
        own = 1.4e-3 / widths[gate] * (rng.uniform(0.2, 1) * 1e-15 + 1e-9 * cp.sum(widths[gate : gate + 2]))
        rows += [times[before] + own <= times[gate] for before in set(rng.integers(0, gate, 2))] if gate > 3 else []
        rows.append(own <= times[gate])
    problem = cp.Problem(cp.Minimize(delay), rows)
    problem.solve(method="SUPERSCS", gp=True, requires_grad=True)
    widths.gradient, times.gradient, delay.gradient = np.zeros(count), np.zeros(count), 1.0
    problem.backward()
    assert area.gradient * area.value / delay.value == pytest.approx(-rows[0].dual_value, abs=1e-5)


@pytest.mark.parametrize("mode", ["lpgd", "lpgd_left", "lpgd_right"])
def test_a_mode_of_diffcp_that_means_another_number_is_refused(mode):
    with pytest.raises(ValueError, match="finite differences"):
        diffcp.solve_and_derivative(*rectifier([1.0])[:4], mode=mode)


@pytest.mark.parametrize("seed", [5812, 6910, 8248, 16936], ids=["far bounds", "noisy slopes", "split rows", "forward"])
def test_a_close_pair_of_eigenvalues_is_not_taken_for_a_kink(seed):
    assert slopes.trial(seed)[1] in ("right", "refused")


def test_neighbours_that_are_still_at_the_tip_of_the_cone_confirm_nothing():
    assert slopes.modelled_trial(1482) == ("already_on_its_plane", "right")


@pytest.mark.parametrize("seed", [12440, 15032, 18572, 22040])
def test_the_long_axis_of_a_thin_ellipsoid_is_not_taken_for_a_freedom(seed):
    assert slopes.trial(seed) == ("ellipsoid", "right")


def test_a_solution_that_is_off_between_its_neighbours_is_not_taken_for_a_jump():
    assert slopes.modelled_trial(1679)[1] in ("right", "refused")


@pytest.mark.parametrize(
    ("family", "seeds"),
    [("least_eigenvector", [4, 40, 46, 52, 64, 100]), ("nearly_parallel_rows", [55, 97, 205, 217])],
    ids=["a gap near 1e-5 is no freedom", "a neighbour on another face confirms nothing"],
)
def test_past_the_usual_condition_numbers_a_gradient_is_right_or_refused(monkeypatch, family, seeds):
    draw = slopes.FAMILIES[family]
    monkeypatch.setitem(slopes.FAMILIES, family, lambda rng, condition: draw(rng, 1e10 * condition**0.4))
    assert {slopes.trial(seed) for seed in seeds} <= {(family, "right"), (family, "refused")}


def separable(rng, weight=1.0, column=1.0, multiplier=1.0):
    """min w'f(x) - p'x with A x <= b, where some variables have this weight, or columns of this size."""
    atom, slope, curvature = [
        (cp.exp, np.exp, np.exp),
        (lambda x: -cp.log(x), lambda x: -1 / x, lambda x: x**-2),
        (lambda x: -cp.entr(x), lambda x: np.log(x) + 1, lambda x: 1 / x),
    ][rng.integers(3)]
    rows, odd = int(rng.integers(2, 5)), np.arange(7) < rng.integers(1, 3)
    A, w = rng.standard_normal((rows, 7)) * np.where(odd, column, 1), np.where(odd, weight, 1)
    best, y = rng.uniform(0.5, 2, 7), multiplier * rng.uniform(0.5, 1, rows)
    x, p = cp.Variable(7), cp.Parameter(7, value=w * slope(best) + A.T @ y)
    units = np.where(odd, 1 / column, 1)
    free = units[:, None] * scipy.linalg.null_space(A * units)
    jacobian = free @ np.linalg.solve((free.T * w * curvature(best)) @ free, free.T)
    return cp.Problem(cp.Minimize(w @ atom(x) - p @ x), [A @ x <= A @ best]), x, p, jacobian


@pytest.mark.parametrize(
    ("sizes", "least_right"),
    [
        ({"weight": 2e-10}, 20),
        ({"weight": 2e-10, "multiplier": 2e-10}, 20),
        ({"column": 1e8, "multiplier": 1e-8}, 0),  # which leaves rows that differ by 1e-8
    ],
    ids=["light", "light and barely binding", "a huge column"],
)
def test_variables_of_very_different_weight_are_right_or_refused(monkeypatch, sizes, least_right):
    monkeypatch.setattr(degenerate, "FAMILIES", {"separable": lambda rng, _: separable(rng, **sizes)})
    outcomes = [slopes.modelled_trial(seed)[1] for seed in range(24)]
    assert not any(outcome.startswith("off") for outcome in outcomes) and outcomes.count("right") >= least_right
