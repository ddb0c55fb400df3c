"""CVXPY models as people write them: with rounding noise, far bounds, repeated rows and slight conflicts.

Each family draws a model and gives its answer, from a closed form or from Clarabel on a tidy twin.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.linalg

from problems.tally import outcome

Generator = np.random.Generator


class Case(NamedTuple):
    problem: Any
    answer: float | str
    tolerance: float = 1e-5  # of the objective, as a share of its size or of 1
    may_be_infeasible: bool = False  # for a conflict in the last digits, either verdict is right


FAMILIES: dict[str, Callable[[Generator], Case]] = {}


def family(draw: Callable[[Generator], Case]) -> Callable[[Generator], Case]:
    FAMILIES[draw.__name__] = draw
    return draw


def _by_peer(objective: Any, constraints: list[Any]) -> float:
    return float(cp.Problem(objective, constraints).solve(solver="CLARABEL"))


def _complex(rng: Generator, *shape: int) -> np.ndarray:
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def _small_model(rng: Generator) -> tuple[Any, Any, list[Any]]:
    """A variable, an objective and constraints, over one of several cones. The optimum is near 1."""
    n = int(rng.integers(2, 9))
    x, inside = cp.Variable(n), rng.uniform(0.1, 1, n)
    A, c = rng.standard_normal((n, n)), rng.standard_normal(n)
    objectives = [c @ x, cp.sum_squares(x - c), cp.norm(A @ x - c), cp.log_sum_exp(A @ x), cp.norm1(A @ x - c)]
    constraints = [x >= 0, cp.sum(x) == inside.sum(), A @ x <= A @ inside + rng.random(n)]
    return x, cp.Minimize(objectives[rng.integers(len(objectives))]), constraints


@family
def hermitian_measurements(rng: Generator) -> Case:
    """The imaginary part of each equality is a row of rounding noise."""
    n = int(rng.integers(2, 6))
    X, root, cost = cp.Variable((n, n), hermitian=True), _complex(rng, n, n), _complex(rng, n, n)
    state, power = root @ root.conj().T / np.linalg.norm(root) ** 2, 10.0 ** rng.choice([0, 0, 3])
    objective, tidy = cp.Maximize(cp.real(cp.trace(cost @ X))), [X >> 0, cp.real(cp.trace(X)) == 1]
    written = [X >> 0, cp.trace(X) == power]
    for _ in range(rng.integers(1, n + 1)):
        V, unit = _complex(rng, n, int(rng.integers(1, n + 1))), 10.0 ** rng.choice([0, 0, -3, 2])
        M = V @ np.diag(rng.random(V.shape[1])) @ V.conj().T
        tidy.append(cp.real(cp.trace(M @ X)) == np.trace(M @ state).real)
        value = np.trace(unit * M @ (power * state))
        written.append(cp.trace((unit * M) @ X) == (value if rng.random() < 0.5 else value.real))
    return Case(cp.Problem(objective, written), power * _by_peer(objective, tidy))


@family
def row_of_noise(rng: Generator) -> Case:
    x, objective, constraints = _small_model(rng)
    dust = (0.1 + 0.2 - 0.3) * rng.integers(-4, 5, x.size + 1) * (rng.random(x.size + 1) < 0.6)
    row = dust[1:] @ x == dust[0] if rng.random() < 0.6 else dust[1:] @ x <= dust[0]
    return Case(cp.Problem(objective, [*constraints, row]), _by_peer(objective, constraints))


@family
def projected_rows(rng: Generator) -> Case:
    """Equalities times a projector, which leaves only rounding of those that lay in its null space."""
    x, objective, constraints = _small_model(rng)
    basis = np.linalg.qr(rng.standard_normal((x.size, x.size)))[0]
    rows = basis[:, :1].T @ (np.eye(x.size) - basis[:, :1] @ basis[:, :1].T)
    return Case(cp.Problem(objective, [*constraints, rows @ x == 0]), _by_peer(objective, constraints))


@family
def row_in_small_units(rng: Generator) -> Case:
    """This is no noise, and must count."""
    x, objective, constraints = _small_model(rng)
    unit, row = 10 ** rng.uniform(-12, -6), x[0] - rng.uniform(0.5, 2) * x[1]
    tidy = [*constraints[:2], row == 0]
    return Case(cp.Problem(objective, [*constraints[:2], unit * row == 0]), _by_peer(objective, tidy))


def _far_bounds(rng: Generator, x: Any) -> list[Any]:
    far = 10.0 ** rng.integers(6, 19)
    ways = [
        [x <= far, x >= -far],
        [x <= far * rng.uniform(1, 100, x.size)],
        [cp.abs(x) <= far],
        [cp.norm1(x) <= far],
        [cp.norm(x) <= far],
        [cp.sum_squares(x) <= far],
    ]
    return ways[rng.integers(len(ways))]


@family
def far_bounds(rng: Generator) -> Case:
    x, objective, constraints = _small_model(rng)
    return Case(cp.Problem(objective, constraints + _far_bounds(rng, x)), _by_peer(objective, constraints))


@family
def far_bounds_and_a_conflict(rng: Generator) -> Case:
    x, objective, constraints = _small_model(rng)
    conflict = [x >= 0, cp.sum(x) <= -1] if rng.random() < 0.5 else [*constraints, x[0] <= -0.1]
    return Case(cp.Problem(objective, conflict + _far_bounds(rng, x)), cp.INFEASIBLE)


@family
def far_bound_that_binds(rng: Generator) -> Case:
    x, far, cost = cp.Variable(3), 10.0 ** rng.integers(6, 15), rng.uniform(0.5, 2, 3)
    constraints = [x >= 0, x <= far, x[1] + x[2] <= 1]
    return Case(cp.Problem(cp.Maximize(cost @ x), constraints), cost[0] * far + cost[1:].max())


@family
def far_bound_that_binds_and_a_conflict(rng: Generator) -> Case:
    """Beside the huge entry of x, the conflict passes for a small residual."""
    x, far = cp.Variable(3), 10.0 ** rng.integers(6, 15)
    conflict = [x[1] + x[2] <= 1, x[1] + rng.uniform(0.5, 1) * x[2] >= 1.1]
    huge = x[0] <= far if rng.random() < 0.5 else x[0] == far
    return Case(cp.Problem(cp.Maximize(rng.uniform(0.5, 2, 3) @ x), [x >= 0, huge, *conflict]), cp.INFEASIBLE)


@family
def repeated_rows(rng: Generator) -> Case:
    """Z == A states each entry off the diagonal twice."""
    n = int(rng.integers(2, 6))
    A, root = rng.integers(-400, 400, (n, n)), rng.integers(-6, 7, (n, n))
    A, B = A + A.T, root @ root.T + np.eye(n)
    T, Z = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    problem = cp.Problem(cp.Minimize(cp.trace(T)), [cp.bmat([[T, Z], [Z, B]]) >> 0, Z == A])
    return Case(problem, float(np.trace(A @ np.linalg.solve(B, A))))


@family
def rounded_marginals(rng: Generator) -> Case:
    """Transport between masses whose totals differ in the last digits of single precision, or in later ones."""
    m, n = rng.integers(2, 16, 2)
    X, cost = cp.Variable((m, n)), abs(np.subtract.outer(np.arange(m), np.arange(n) + 0.5))
    supply, demand = (rng.dirichlet(np.ones(k)) if rng.random() < 0.5 else np.full(k, 1 / k) for k in (m, n))
    rounded = supply.astype(np.float32).astype(float) if rng.random() < 0.6 else supply.round(rng.integers(8, 14))
    objective, rest = cp.Minimize(cp.sum(cp.multiply(cost, X))), [X >= 0, cp.sum(X, 0) == demand]
    written = cp.sum(X, 1) == rounded if rng.random() < 0.6 else cp.sum(X, 1) <= rounded
    answer = _by_peer(objective, [*rest, cp.sum(X, 1) == supply])
    return Case(cp.Problem(objective, [*rest, written]), answer, may_be_infeasible=True)


@family
def conflict_through_a_small_factor(rng: Generator) -> Case:
    v, factor = cp.Variable(int(rng.integers(2, 9))), 10 ** rng.uniform(-7, -2)
    constraints = [v[0] == factor * v[1], v[0] <= 0, v[1] >= rng.uniform(0.01, 1), v >= 0, v <= 10 ** rng.uniform(1, 5)]
    return Case(cp.Problem(cp.Maximize(v[1]), constraints), cp.INFEASIBLE)


@family
def conflict_beside_cones(rng: Generator) -> Case:
    x, y = cp.Variable(), cp.Variable(int(rng.integers(1, 6)))
    beside = [cp.sum(cp.exp(y)), cp.log_sum_exp(y), -cp.sum(cp.log(y)), -cp.sum(cp.entr(y)), cp.sum(cp.inv_pos(y))]
    objective = beside[rng.integers(len(beside))] + [0, x, cp.exp(x)][rng.integers(3)]
    tie = [[], [cp.sum(y) == x], [y >= x]][rng.integers(3)]
    return Case(cp.Problem(cp.Minimize(objective), [x >= 2, x <= 1, *tie]), cp.INFEASIBLE)


@family
def quasiconvex(rng: Generator) -> Case:
    """Bisection ends on problems at the very edge of feasibility."""
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price, budget = 10 ** rng.uniform(0, 5), rng.uniform(0.5, 3)
    problem = cp.Problem(cp.Maximize(x * y), [price * x + y <= price * budget])
    return Case(problem, price * budget**2 / 4, 1e-3)


@family
def sparse_cut_on_a_face(rng: Generator) -> Case:
    n, balanced = int(rng.integers(40, 46)), int(rng.integers(3, 9))
    edges = np.triu(rng.random((n, n)) < 0.08, 1).astype(float)
    laplacian = np.diag((edges + edges.T).sum(1)) - edges - edges.T
    X, Y = cp.Variable((n, n), PSD=True), cp.Variable((n - 1, n - 1), PSD=True)
    V = scipy.linalg.block_diag(scipy.linalg.null_space(np.ones((1, balanced))), np.eye(n - balanced))
    answer = _by_peer(cp.Maximize(cp.trace(V.T @ laplacian @ V @ Y)), [cp.diag(V @ Y @ V.T) == 1])
    constraints = [cp.diag(X) == 1, cp.sum(X[:balanced, :balanced]) == 0]
    return Case(cp.Problem(cp.Maximize(cp.trace(laplacian @ X)), constraints), answer, 1e-6)


@family
def state_feedback(rng: Generator) -> Case:
    """The least H-infinity gain of x' = A x + u + w, z = x + floor w is approached only as the feedback grows."""
    n = int(rng.integers(2, 5))
    A, floor = rng.standard_normal((n, n)), rng.uniform(0.5, 2)
    Q, Y, gain = cp.Variable((n, n), symmetric=True), cp.Variable((n, n)), cp.Variable()
    eye, closed = np.eye(n), A @ Q + Y
    lmi = cp.bmat([[closed + closed.T, eye, Q], [eye, -gain * eye, floor * eye], [Q, floor * eye, -gain * eye]])
    return Case(cp.Problem(cp.Minimize(gain), [lmi << 0, Q >> 0]), floor, 1e-4)


def generate(seed: int) -> tuple[str, Case]:
    name = list(FAMILIES)[seed % len(FAMILIES)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return name, FAMILIES[name](np.random.default_rng(seed))


def trial(seed: int, solver: str = "SUPERSCS") -> tuple[str, str]:
    """A model's family and its outcome."""
    name, (problem, answer, tolerance, may_be_infeasible) = generate(seed)
    found = outcome(problem, solver, answer, 0.0 if isinstance(answer, str) else tolerance * max(abs(answer), 1))
    return name, "right" if may_be_infeasible and problem.status == cp.INFEASIBLE else found
