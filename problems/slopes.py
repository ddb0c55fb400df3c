"""Gradients against closed forms, with condition numbers up to 1e10, units from 1e-6 to 1e6, and rewrites.

Each family draws a problem of a given condition number, in which dx / dc is known. The `degenerate` ones follow.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import superscs
from problems.outcomes import print_outcomes
from problems.rewrites import REWRITES, Rewrite
from superscs._types import Vector

OFF = 1e-4  # the relative error from which a gradient is not right
DIGITS = (0, 10)  # of the condition numbers
OUTCOMES = ("right", "right, warns", "refused", "off, warns", "off", "unsolved")
MODELLED_SHARE = 6  # for each so many seeds there is one of a CVXPY model
REWRITINGS: tuple[Rewrite, ...] = (*REWRITES, lambda data, cone, rng: (data, cone))
Generator = np.random.Generator


class Case(NamedTuple):
    """`response` is the symmetric dx / dc."""

    data: dict[str, Any]
    cone: dict[str, Any]
    response: np.ndarray


FAMILIES: dict[str, Callable[[Generator, float], Case]] = {}


def family(draw: Callable[[Generator, float], Case]) -> Callable[[Generator, float], Case]:
    FAMILIES[draw.__name__] = draw
    return draw


def _rotation(rng: Generator, n: int) -> np.ndarray:
    return np.linalg.qr(rng.standard_normal((n, n)))[0]


def _spectrum(rng: Generator, n: int, condition: float) -> Vector:
    return condition ** -np.sort(np.r_[0, rng.random(n - 2), 1])


def _program(A: Any, b: Any, c: Any, P: Any = None) -> dict[str, Any]:
    data = {"A": sp.csc_array(A), "b": np.asarray(b, float), "c": np.asarray(c, float)}
    return data if P is None else data | {"P": sp.csc_array(np.triu(P))}


def _quadratic(rng: Generator, hessian: Vector, rows: Vector) -> Case:
    """With these eigenvalues along the active rows' null space, and these singular values of those rows."""
    free, active = len(hessian), len(rows)
    n, z, basis = free + active, int(rng.integers(0, active + 1)), _rotation(rng, free + active)
    P = (basis * np.r_[hessian, np.ones(active)]) @ basis.T
    A = np.vstack([(_rotation(rng, active) * rows) @ basis[:, free:].T, rng.standard_normal((n, n))])
    x, y, s = rng.standard_normal(n), np.zeros(len(A)), np.zeros(len(A))
    y[:active], s[active:] = rng.uniform(0.1, 1, active), rng.uniform(0.1, 1, n)
    response = -(basis[:, :free] / hessian) @ basis[:, :free].T
    return Case(_program(A, A @ x + s, -P @ x - A.T @ y, P), {"z": z, "l": len(A) - z}, response)


@family
def flat_objective(rng: Generator, condition: float) -> Case:
    return _quadratic(rng, _spectrum(rng, int(rng.integers(2, 25)), condition), np.ones(rng.integers(1, 8)))


@family
def nearly_parallel_rows(rng: Generator, condition: float) -> Case:
    """The optimality conditions square the rows' condition number."""
    return _quadratic(rng, np.ones(rng.integers(1, 12)), _spectrum(rng, int(rng.integers(2, 12)), condition**0.5))


@family
def ellipsoid(rng: Generator, condition: float) -> Case:
    """The least c'x with |F x| <= 1, where F'F has the condition number."""
    n = int(rng.integers(2, 12))
    basis, axes, u = _rotation(rng, n), _spectrum(rng, n, condition**0.5), rng.standard_normal(n)
    F, inverse = (basis * axes).T, basis / axes
    response = -inverse @ (np.eye(n) - np.outer(u, u) / (u @ u)) @ inverse.T / np.linalg.norm(u)
    return Case(_program(np.vstack([np.zeros(n), -F]), np.eye(n + 1)[0], F.T @ u), {"q": [n + 1]}, response)


@family
def softmax(rng: Generator, condition: float) -> Case:
    """The least c'x + sum t, with x log x <= t and sum x = 1. Its probabilities span up to 1e-4."""
    n = int(rng.integers(2, 12))
    p = _spectrum(rng, n, condition**0.4)
    p /= p.sum()
    A, b = np.zeros((1 + 3 * n, 2 * n)), np.r_[1, np.tile([0, 0, 1], n)]
    A[0, :n], A[1::3, n:], A[2::3, :n] = 1, np.eye(n), -np.eye(n)
    along = np.vstack([np.eye(n), np.diag(1 + np.log(p))])
    response = -along @ (np.diag(p) - np.outer(p, p)) @ along.T
    return Case(_program(A, b, np.r_[1 - np.log(p), np.ones(n)]), {"z": 1, "ep": n}, response)


@family
def least_eigenvector(rng: Generator, condition: float) -> Case:
    """The least <C, X> with trace X = 1. The gaps above the least eigenvalue span up to 1e-4."""
    n = int(rng.integers(3, 8))
    basis, gaps = _rotation(rng, n), _spectrum(rng, n - 1, condition**0.4)
    packed = superscs.diffcp.cones.vec_symm
    turns = np.array([packed(np.outer(basis[:, 0], other) + np.outer(other, basis[:, 0])) for other in basis.T[1:]])
    A, C = np.vstack([packed(np.eye(n)), -np.eye(turns.shape[1])]), (basis * np.r_[1, 1 + gaps]) @ basis.T
    return Case(_program(A, np.eye(len(A))[0], packed(C)), {"z": 1, "s": [n]}, -(turns.T / gaps) @ turns / 2)


@family
def spending(rng: Generator, condition: float) -> Case:
    """The least p x + q y - z with z <= x^a y^(1 - a) and y = 1, so that x = (a / p)^(1 / (1 - a))."""
    a, x = rng.uniform(0.2, 0.8), condition ** rng.uniform(-0.2, 0.2)
    price, along = a * x ** (a - 1), np.array([1, 0, a * x ** (a - 1)])
    response = -np.outer(along, along) * x / (price * (1 - a))
    return Case(
        _program(np.vstack([[0, 1, 0], -np.eye(3)]), [1, 0, 0, 0], [price, 1, -1]), {"z": 1, "p": [a]}, response
    )


def generate(
    seed: int, digits: tuple[float, float] = DIGITS
) -> tuple[str, dict[str, Any], dict[str, Any], Vector, Vector, np.ndarray]:
    """A family's name, its rewritten data and cone, the weights on x, their true gradient in c, and `to_old`.

    That maps the rewritten variables to the first ones. A rewrite applies its transpose to c, which gives it away.
    """
    rng, (turn, place) = np.random.default_rng(seed), divmod(seed, len(FAMILIES))
    name = list(FAMILIES)[place]
    data, cone, response = FAMILIES[name](rng, 10 ** rng.uniform(*digits))
    rewrite, weights = REWRITINGS[turn % len(REWRITINGS)], rng.standard_normal(len(response))
    to_old = np.array(
        [rewrite(data | {"c": c}, cone, np.random.default_rng(seed))[0]["c"] for c in np.eye(len(weights))]
    )
    data, cone = rewrite(data, cone, np.random.default_rng(seed))
    size, cost = 10 ** rng.uniform(-6, 6, 2)
    factors = {"A": 1.0, "b": size, "c": cost, "P": cost / size}
    data = {key: factors[key] * value for key, value in data.items()}
    return name, data, cone, weights @ to_old, size / cost * response @ weights, to_old


def trial(seed: int, digits: tuple[float, float] = DIGITS) -> tuple[str, str]:
    """A problem's family, and one of OUTCOMES for the worse of its derivative and its adjoint."""
    name, data, cone, weights, true, to_old = generate(seed, digits)
    solver = superscs.Solver(data, cone, verbose=False)
    if solver.solve().info.status != "solved":
        return name, "unsolved"
    passes = (lambda: to_old @ solver.adjoint(weights)[2], lambda: to_old @ solver.derivative(dc=weights)[0])
    return name, max((_outcome(find, true) for find in passes), key=OUTCOMES.index)


def modelled_trial(seed: int) -> tuple[str, str]:
    """The same for a family of `degenerate`, through CVXPY."""
    from problems import degenerate

    rng, name = np.random.default_rng(seed), list(degenerate.FAMILIES)[seed % len(degenerate.FAMILIES)]
    problem, variable, parameter, jacobian = degenerate.FAMILIES[name](rng, 10 ** rng.uniform(0, 9))
    problem.solve(method="SUPERSCS", requires_grad=True)
    if problem.status != "optimal":
        return name, "unsolved"
    for one in problem.variables():
        one.gradient = np.zeros(one.shape)
    variable.gradient, parameter.delta = rng.standard_normal(variable.shape), rng.standard_normal(parameter.shape)
    backward = _outcome(lambda: problem.backward() or parameter.gradient, variable.gradient @ jacobian)
    forward = _outcome(lambda: problem.derivative() or variable.delta, jacobian @ parameter.delta)
    return name, max(backward, forward, key=OUTCOMES.index)


def _outcome(find: Callable[[], Vector], true: Vector) -> str:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            is_right = np.linalg.norm(find() - true) <= OFF * np.linalg.norm(true)
        except superscs.DerivativeError:
            return "refused"
    return ("right" if is_right else "off") + (", warns" if caught else "")


def main(count: int, first: int) -> bool:
    """Print the tallies. Returns whether no gradient was off."""
    from loky import get_reusable_executor

    from problems import degenerate

    is_right = True
    for run, families, share in ((trial, FAMILIES, 1), (modelled_trial, degenerate.FAMILIES, MODELLED_SHARE)):
        outcomes = list(get_reusable_executor().map(run, range(first, first + count // share), chunksize=20))
        print_outcomes(outcomes, first, "family", families, OUTCOMES, widths=(22, 14))
        is_right &= not any(outcome.startswith("off") for _, outcome in outcomes)
    return is_right
