"""Check answers from the original data and the cones' definitions, with no code of the solver."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector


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
    return bool(all(holds)) and at == len(vector)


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
