"""CVXPY models whose solution is smooth in a parameter, though their cone form is degenerate or lopsided.

Each family takes a `ratio`, from 1 to 1e9, between its parts' sizes or costs. The Jacobian is a closed form.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

Generator = np.random.Generator


class Model(NamedTuple):
    problem: Any
    variable: Any
    parameter: Any
    jacobian: np.ndarray


FAMILIES: dict[str, Callable[[Generator, float], Model]] = {}


def family(draw: Callable[[Generator, float], Model]) -> Callable[[Generator, float], Model]:
    FAMILIES[draw.__name__] = draw
    return draw


def _least(objective: Any, *constraints: Any) -> Any:
    return cp.Problem(cp.Minimize(objective), list(constraints))


@family
def already_on_its_plane(rng: Generator, ratio: float) -> Model:
    """A projection whose norm is 0, at the tip of its cone."""
    n = int(rng.integers(2, 7))
    normals = rng.integers(-3, 4, (rng.integers(1, n), n)) + 7 * np.eye(1, n)
    start = rng.integers(-5, 6, n) * ratio ** rng.uniform(-0.3, 0.3)
    x, p = cp.Variable(n), cp.Parameter(n, value=start)
    problem = _least(cp.norm(x - p), normals @ x == normals @ start)
    return Model(problem, x, p, np.eye(n) - np.linalg.pinv(normals) @ normals)


@family
def exact_fit(rng: Generator, ratio: float) -> Model:
    """Least squares as a norm, with data that leave no residual."""
    A = rng.standard_normal((8, 3))
    x, data = cp.Variable(3), cp.Parameter(8, value=A @ rng.standard_normal(3) * ratio ** rng.uniform(-0.3, 0.3))
    return Model(_least(cp.norm(A @ x - data)), x, data, np.linalg.pinv(A))


@family
def cheapest_entry_gives(rng: Generator, ratio: float) -> Model:
    """In a weighted sum of distances, all of which are 0, the lightest takes up any change."""
    n = int(rng.integers(2, 6))
    weights, start = rng.permutation(n) + 1.0, rng.integers(1, 9, n) * ratio ** rng.uniform(-0.3, 0.3)
    x, p = cp.Variable(n), cp.Parameter(n, value=start)
    problem = _least(weights @ cp.abs(x - p), cp.sum(x) == start.sum())
    return Model(problem, x, p, np.eye(n) - np.outer(weights == 1, np.ones(n)))


def _smooth_part(rng: Generator) -> tuple[Any, Any, list[Any], Any, np.ndarray]:
    """A variable, its objective and constraints, their parameter, and the Jacobian."""
    x, values = cp.Variable(2), rng.uniform(1, 3, 2)
    p, kind = cp.Parameter(2, value=values), rng.integers(4)
    if kind == 0:
        return x, cp.sum(cp.exp(x)) - p @ x, [], p, np.diag(1 / values)
    if kind == 1:
        length = np.linalg.norm(values)
        return x, p @ x, [cp.norm(x) <= 1], p, (np.outer(values, values) / length**2 - np.eye(2)) / length
    if kind == 2:
        root = np.sqrt(values[1] / values[0])
        jacobian = np.outer([root, -1 / root], [-1 / values[0], 1 / values[1]]) / 2
        return x, p @ x, [cp.bmat([[x[0], 1], [1, x[1]]]) >> 0], p, jacobian
    return x, cp.sum_squares(x) - p @ x, [x[0] <= 0.25], p, np.diag([0, 0.5])


@family
def beside_a_penalty(rng: Generator, ratio: float) -> Model:
    x, objective, constraints, p, jacobian = _smooth_part(rng)
    z = cp.Variable()
    ties = [[], [cp.sum(x) + z <= 20]][rng.integers(2)]
    return Model(_least(ratio * z + objective, z >= 1, *constraints, *ties), x, p, jacobian)


@family
def beside_a_heavy_cone(rng: Generator, ratio: float) -> Model:
    x, objective, constraints, p, jacobian = _smooth_part(rng)
    w = cp.Variable(2)
    heavy = [cp.norm(w) <= 1], [cp.sum(cp.exp(w)) <= 1], [cp.norm(w) <= 1, cp.sum(x) + cp.sum(w) <= 20]
    return Model(_least(objective - ratio * (w @ [1, 2]), *constraints, *heavy[rng.integers(3)]), x, p, jacobian)


@family
def behind_a_shortage(rng: Generator, ratio: float) -> Model:
    """Two rows get huge multipliers, which cancel in the columns of x. Its shares are then a softmax."""
    x, short, scores = cp.Variable(3), cp.Variable(nonneg=True), rng.standard_normal(3)
    p, shares = cp.Parameter(3, value=scores), np.exp(scores) / np.exp(scores).sum()
    problem = _least(10 * ratio * short - p @ x - cp.sum(cp.entr(x)), short + cp.sum(x) >= 2, cp.sum(x) <= 1)
    return Model(problem, x, p, np.diag(shares) - np.outer(shares, shares))
