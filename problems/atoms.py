"""CVXPY models with closed-form answers and constants from 1e-8 to 1e8, solved at default settings."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from problems.tally import outcome

OFF = 1e-4  # the relative error of the objective from which an answer is not right


class Model(NamedTuple):
    """A convex objective to minimise or a concave one to maximise. `value` is a status if there is no optimum."""

    objective: Any
    constraints: list[Any]
    value: float | str
    maximise: bool = False


Family = Callable[[float, int], Model]  # of a constant a, and of a size n from 2 to 5
FAMILIES: dict[str, Family] = {}


def family(build: Family) -> Family:
    FAMILIES[build.__name__] = build
    return build


@family
def square_above(a: float, n: int) -> Model:
    return Model(cp.square(x := cp.Variable()), [x >= a], a * a)


@family
def square_tilted(a: float, n: int) -> Model:
    return Model(cp.square(x := cp.Variable()) - 2 * a * x, [], -a * a)


@family
def squares_on_plane(a: float, n: int) -> Model:
    return Model(cp.sum_squares(x := cp.Variable(n)), [cp.sum(x) == a], a * a / n)


@family
def sum_in_ball(a: float, n: int) -> Model:
    return Model(cp.sum(x := cp.Variable(n)), [cp.sum_squares(x) <= a], math.sqrt(n * a), True)


@family
def sqrt_below(a: float, n: int) -> Model:
    return Model(cp.sum(cp.sqrt(x := cp.Variable(n))), [cp.sum(x) <= a], math.sqrt(n * a), True)


@family
def sqrt_priced(a: float, n: int) -> Model:
    return Model(cp.sqrt(x := cp.Variable()) - a * x, [], 0.25 / a, True)


@family
def inv_pos_priced(a: float, n: int) -> Model:
    return Model(a * cp.inv_pos(x := cp.Variable()) + x, [], 2 * math.sqrt(a))


@family
def inv_pos_below(a: float, n: int) -> Model:
    return Model(cp.sum(cp.inv_pos(x := cp.Variable(n))), [cp.sum(x) <= a], n * n / a)


@family
def power_above(a: float, n: int) -> Model:
    p = (1.5, 3, 4, 2.5)[n - 2]
    return Model(cp.power(x := cp.Variable(), p), [x >= a ** (2 / p)], a * a)


@family
def power_below(a: float, n: int) -> Model:
    p = (0.25, 1 / 3, 0.6, 0.75)[n - 2]
    return Model(cp.power(x := cp.Variable(), p), [x <= a], a**p, True)


@family
def power_cone(a: float, n: int) -> Model:
    x = cp.Variable(3)
    return Model(x[0], [cp.PowCone3D(x[0], x[1], x[2], 1 - 1 / n), x[1] <= 1, x[2] >= a], a ** (n / (n - 1)))


@family
def geo_mean_budget(a: float, n: int) -> Model:
    prices = a ** np.linspace(0, 1, n)
    return Model(cp.geo_mean(x := cp.Variable(n)), [prices @ x <= n], a**-0.5, True)


@family
def quad_over_lin(a: float, n: int) -> Model:
    x, y = cp.Variable(n), cp.Variable()
    return Model(cp.quad_over_lin(x, y), [x >= 1, y <= a], n / a)


@family
def quad_over_lin_priced(a: float, n: int) -> Model:
    x, y = cp.Variable(n), cp.Variable()
    return Model(cp.quad_over_lin(x, y) + y, [x >= a], 2 * a * math.sqrt(n))


@family
def exp_above(a: float, n: int) -> Model:
    return Model(cp.sum(cp.exp(x := cp.Variable(n))), [cp.sum(x) >= n * math.log(a)], n * a)


@family
def exp_both_ways(a: float, n: int) -> Model:
    return Model(cp.exp(x := cp.Variable()) + a * cp.exp(-x), [], 2 * math.sqrt(a))


@family
def log_budget(a: float, n: int) -> Model:
    return Model(cp.sum(cp.log(x := cp.Variable(n))), [cp.sum(x) <= n * a], n * math.log(a), True)


@family
def log_priced(a: float, n: int) -> Model:
    return Model(cp.log(x := cp.Variable()) - a * x, [], -math.log(a) - 1, True)


@family
def entropy(a: float, n: int) -> Model:
    return Model(cp.sum(cp.entr(x := cp.Variable(n))), [cp.sum(x) == n * a], -n * a * math.log(a), True)


@family
def log_sum_exp(a: float, n: int) -> Model:
    return Model(cp.log_sum_exp(x := cp.Variable(n)), [cp.sum(x) == n * a], a + math.log(n))


@family
def log_det_trace(a: float, n: int) -> Model:
    X = cp.Variable((n, n), symmetric=True)
    return Model(cp.log_det(X), [cp.trace(X) <= n * a], n * math.log(a), True)


@family
def log_det_uneven(a: float, n: int) -> Model:
    X = cp.Variable((n, n), symmetric=True)
    return Model(cp.log_det(X), [cp.diag(X) <= a ** np.linspace(0, 1, n)], n * math.log(a) / 2, True)


@family
def norm_on_plane(a: float, n: int) -> Model:
    p = (1, 2, 3, math.inf)[n - 2]
    return Model(cp.norm(x := cp.Variable(n), p), [cp.sum(x) == n * a], a * n ** (1 / p))


@family
def norm_uneven(a: float, n: int) -> Model:
    return Model(cp.norm(x := cp.Variable(n)), [x[0] + a * x[1] >= 1], 1 / math.hypot(1, a))


@family
def matrix_norm(a: float, n: int) -> Model:
    kind, value = (("nuc", n * a), (2, a), ("fro", a * math.sqrt(n)))[n % 3]
    return Model(cp.norm(X := cp.Variable((n, n)), kind), [cp.diag(X) == a], value)


@family
def lambda_max(a: float, n: int) -> Model:
    X = cp.Variable((n, n), symmetric=True)
    return Model(cp.lambda_max(X), [X[0, 1] == a, X[0, 0] >= 1, X[1, 1] >= 0], 0.5 + math.hypot(0.5, a))


@family
def schur_complement(a: float, n: int) -> Model:
    X = cp.Variable((2, 2), PSD=True)
    return Model(X[1, 1], [X[0, 0] == 1, X[0, 1] == a], a * a)


@family
def lyapunov(a: float, n: int) -> Model:
    A, P = np.array([[-1, a], [0, -1]]), cp.Variable((2, 2), symmetric=True)
    return Model(cp.trace(P), [A.T @ P + P @ A << -np.eye(2), P >> 0], 1 + a * a / 4)


@family
def lyapunov_slow(a: float, n: int) -> Model:
    A, P = np.array([[-a, 1], [-1, -a]]), cp.Variable((2, 2), symmetric=True)
    return Model(cp.trace(P), [A.T @ P + P @ A << -np.eye(2), P >> 0], 1 / a)


@family
def growth(a: float, n: int) -> Model:
    x = cp.Variable(4 * n + 1)
    return Model(x[-1], [x[0] >= 1, x[1:] >= a ** (0.5 / n) * x[:-1]], a * a)


@family
def ball_misses_plane(a: float, n: int) -> Model:
    return Model(cp.sum(x := cp.Variable(n)), [cp.sum_squares(x) <= a, x[0] >= 1.5 * math.sqrt(a)], cp.INFEASIBLE)


@family
def exp_too_small(a: float, n: int) -> Model:
    return Model(x := cp.Variable(), [cp.exp(x) <= a, x >= math.log(a) + 0.5], cp.INFEASIBLE)


@family
def runs_away(a: float, n: int) -> Model:
    return Model(cp.sum(cp.inv_pos(x := cp.Variable(n))) - a * x[0], [], cp.UNBOUNDED)


@family
def creeps_away(a: float, n: int) -> Model:
    return Model(cp.sum((cp.sqrt, cp.log)[n % 2](x := cp.Variable(n))), [x >= a], cp.UNBOUNDED, True)


def generate(seed: int) -> tuple[str, Any, float | str]:
    """A family's name, a problem of it, and its answer. Every other round through them has epigraph form."""
    rng, (turn, place) = np.random.default_rng(seed), divmod(seed, len(FAMILIES))
    name = list(FAMILIES)[place]
    objective, constraints, value, maximise = FAMILIES[name](10 ** rng.uniform(-8, 8), int(rng.integers(2, 6)))
    if turn % 2:
        t = cp.Variable()
        objective, constraints = t, [*constraints, objective >= t if maximise else objective <= t]
    return name, cp.Problem((cp.Maximize if maximise else cp.Minimize)(objective), constraints), value


def trial(seed: int, solver: str = "SUPERSCS") -> tuple[str, str]:
    """A problem's family and its outcome."""
    name, problem, value = generate(seed)
    return name, outcome(problem, solver, value, 0.0 if isinstance(value, str) else OFF * abs(value))
