"""Check answers from the original data and the cones' definitions, with no code of the solver."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import logsumexp

from superscs._types import Vector

LOGARITHM = 50  # the most that a logarithm magnifies a margin by, in these checks


def top(*parts: Any) -> float:
    return float(np.max([np.max(np.abs(part), initial=0.0) for part in parts]))


def hessian(data: dict[str, Any]) -> Any:
    n = len(data["c"])
    upper = sp.triu(sp.csc_matrix((n, n)) if data.get("P") is None else data["P"])
    return upper + sp.triu(upper, 1).T


def unpack(block: Vector, side: int) -> Vector:
    """The matrix of a packed real or Hermitian block."""
    matrix, entries, is_real = np.zeros((side, side), complex), iter(block), len(block) < side * side
    for j in range(side):
        matrix[j, j] = next(entries)
        for i in range(j + 1, side):
            matrix[i, j] = complex(next(entries), 0 if is_real else next(entries)) / 2**0.5
            matrix[j, i] = matrix[i, j].conjugate()
    return matrix


def in_cone(vector: Vector, cone: dict[str, Any], slack: float, dual: bool = False) -> bool:
    """Whether each block lies in the cone, or its dual, once moved inward by `slack` times the vector's size."""
    margin, at = slack * top(vector) + 1e-300, 0

    def take(size: int) -> Vector:
        nonlocal at
        at += size
        return vector[at - size : at]

    holds = [top(take(cone.get("z", 0))) <= (np.inf if dual else margin), (take(cone.get("l", 0)) >= -margin).all()]
    if len(cone.get("bl", ())):
        low, high = np.array(cone["bl"], float), np.array(cone["bu"], float)
        t, rest = take(1)[0], take(len(low))
        below, above = np.isfinite(low), np.isfinite(high)
        low, high = np.where(below, low, 0.0), np.where(above, high, 0.0)
        wide = margin * (1 + top(low, high))
        if dual:
            holds += [(below | (rest <= margin)).all(), (above | (rest >= -margin)).all()]
            holds.append(t + np.where(rest > 0, low, high) @ rest >= -wide * len(rest))
        else:
            holds += [
                t >= -margin,
                (~below | (rest >= t * low - wide)).all(),
                (~above | (rest <= t * high + wide)).all(),
            ]
    holds += [block[0] + margin >= np.linalg.norm(block[1:]) for block in map(take, cone.get("q", ())) if len(block)]
    blocks = [(k * (k + 1) // 2, k) for k in cone.get("s", ())] + [(k * k, k) for k in cone.get("cs", ())]
    holds += [np.linalg.eigvalsh(unpack(take(size), side))[0] >= -margin for size, side in blocks if side]
    for is_dual in [dual] * cone.get("ep", 0) + [not dual] * cone.get("ed", 0):
        x, y, z = take(3)
        x, y, z = (x - y - margin, margin - x, z + margin) if is_dual else (x - margin, y + margin, z + margin)
        holds.append(y > 0 and z > 0 and x <= y * (np.log(z) - np.log(y)))
    for exponent in cone.get("p", ()):
        a, (x, y, z) = abs(exponent), take(3) + np.array([margin, margin, 0.0])
        bound = max(abs(z) - margin, 0.0) * (a**a * (1 - a) ** (1 - a) if dual != (exponent < 0) else 1.0)
        holds.append(x >= 0 and y >= 0 and x**a * y ** (1 - a) >= bound)
    holds += _whole_cones_hold(take, cone, margin, dual)
    return bool(all(holds)) and at == len(vector)


def _whole_cones_hold(take: Any, cone: dict[str, Any], margin: float, dual: bool) -> list[Any]:
    """The cones that follow the power cones. A matrix moves inward by the margin in each eigenvalue."""

    def eigenvalues(side: int) -> Vector:
        return np.linalg.eigvalsh(unpack(take(side * (side + 1) // 2), side))

    def norms(first: str, second: str, is_nuclear: bool) -> None:
        for rows, columns in zip(cone.get(first, ()), cone.get(second, ())):
            t, values = take(1)[0], np.linalg.svd(take(rows * columns).reshape(columns, rows), compute_uv=False)
            holds.append(t + margin >= (np.sum if is_nuclear else np.max)((values - margin).clip(0)))

    holds = []
    for weights in map(np.array, cone.get("pnd", ())):
        x, z = take(len(weights)) + margin, take(1)[0]
        holds.append(x.min() > 0 and np.exp(weights @ np.log(x / weights if dual else x)) >= abs(z) - margin)
    for side in cone.get("d", ()):
        (t, v), x = (take(2) + margin)[:: -1 if dual else 1], eigenvalues(side) + margin
        holds.append(v > 0 and x[0] > 0 and -v * ((np.log(x) - np.log(v)).sum() + side * dual) <= t + side * margin)
    norms("nuc_m", "nuc_n", not dual)
    for length in cone.get("ell1", ()):
        holds.append(take(1)[0] + margin >= (np.max if dual else np.sum)((abs(take(length)) - margin).clip(0)))
    for side, k in zip(cone.get("sl_n", ()), cone.get("sl_k", ())):
        t, x = take(1)[0], eigenvalues(side)
        if dual:
            holds.append(-t - margin <= x[0] and x[-1] <= margin and abs(x.sum() + k * t) <= side * margin)
        else:
            holds.append((x[-k:] - margin).sum() <= t + margin)
    norms("spec_m", "spec_n", dual)
    for side in cone.get("vne", ()):
        (t, v), x = take(2) + margin, eigenvalues(side) + margin
        if dual:
            holds.append(t > 0 and v > 0 and logsumexp(-x / t - 1) <= np.log(v) - np.log(t))
        else:
            holds.append(v > 0 and x[0] > 0 and x @ (np.log(x) - np.log(v)) <= t + LOGARITHM * side * margin)
    for side in cone.get("qre", ()):
        t, (X, Y) = take(1)[0] + margin, (unpack(take(side * (side + 1) // 2), side).real for _ in range(2))
        X, Y = X + margin * np.eye(side), Y + margin * np.eye(side)
        holds.append(
            _is_in_dual_of_relative_entropy(t, X, Y) if dual else relative_entropy(X, Y) <= t + LOGARITHM * margin
        )
    return holds


def _of_matrix(function: Any, matrix: Vector) -> Vector:
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * function(values)) @ vectors.conj().T)


def relative_entropy(X: Vector, Y: Vector) -> float:
    if not min(np.linalg.eigvalsh(X)[0], np.linalg.eigvalsh(Y)[0]) > 0:
        return np.inf
    return float(np.trace(X @ (_of_matrix(np.log, X) - _of_matrix(np.log, Y))).real)


def _is_in_dual_of_relative_entropy(u: float, V: Vector, W: Vector) -> bool:
    """The best X for a Y leaves tr(WY) - u tr exp(log Y - V / u - 1). A search over Y looks for a negative value."""

    def value(entries: Vector) -> float:
        log_Y = unpack(entries, len(V)).real
        log_Y -= logsumexp(np.linalg.eigvalsh(log_Y)) * np.eye(len(V))
        exponents = np.linalg.eigvalsh(log_Y - V / u) - 1
        return float(np.log(max(np.sum(W * _of_matrix(np.exp, log_Y)), 1e-300) / u) - logsumexp(exponents))

    return u > 0 and minimize(value, np.zeros(len(V) * (len(V) + 1) // 2)).fun >= -1e-9


def residuals(data: dict[str, Any], x: Vector, y: Vector, s: Vector) -> tuple[Vector, Vector]:
    """The primal residual, the dual residual and the gap, and the sizes that SCS 3 holds them against."""
    Ax, ATy, Px, b, c = data["A"] @ x, data["A"].T @ y, hessian(data) @ x, data["b"], data["c"]
    terms = x @ Px, c @ x, b @ y
    sizes = top(Ax, s, b), top(Px, ATy, c), top(*terms)
    return np.array([top(Ax + s - b), top(Px + ATy + c), abs(sum(terms))]), np.array(sizes)


def is_proved(data: dict[str, Any], cone: dict[str, Any], result: Any, eps: float) -> bool:
    """Whether a result's vectors bear out its status."""
    status, x, y, s = result["info"]["status"], result["x"], result["y"], result["s"]
    if status == "solved":
        found, sizes = residuals(data, x, y, s)
        return (
            bool((found <= 1.01 * eps * (1 + sizes)).all()) and in_cone(s, cone, 1e-9) and in_cone(y, cone, 1e-9, True)
        )
    if status == "infeasible":
        return abs(data["b"] @ y + 1) < 1e-6 and top(data["A"].T @ y) <= 1.1e-7 and in_cone(y, cone, 1e-9, True)
    if status == "unbounded":
        missed = top(data["A"] @ x + s, hessian(data) @ x)
        return abs(data["c"] @ x + 1) < 1e-6 and missed <= 1.1e-7 and in_cone(s, cone, 1e-9)
    return False
