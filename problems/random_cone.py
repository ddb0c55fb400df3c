"""Random cone programs whose status, and optimal value if they have one, is known by construction."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq

from superscs import splitting
from superscs._types import Vector

# 487 rows, among all the cones that the paper names. It does not give their sizes. With mostly linear
# constraints instead, Douglas-Rachford needs tens of thousands of steps, with or without Broyden's.
PAPER_CONE = {"z": 10, "l": 30, "q": [50, 80, 100, 120], "s": [10, 3], "ep": 4, "ed": 4, "p": [0.3, -0.6, 0.5, -0.4]}


class Known(NamedTuple):
    data: dict[str, Any]
    cone: dict[str, Any]
    status: str
    objective: float | None = None


def block_sizes(cone: dict[str, Any]) -> list[int]:
    """The rows of each cone, with each equality and inequality a cone of its own."""
    sizes = [1] * (cone.get("z", 0) + cone.get("l", 0)) + ([len(cone["bl"]) + 1] if "bl" in cone else [])
    sizes += [*cone.get("q", ()), *(k * (k + 1) // 2 for k in cone.get("s", ())), *(k * k for k in cone.get("cs", ()))]
    sizes += [3] * (cone.get("ep", 0) + cone.get("ed", 0) + len(cone.get("p", ())))
    sizes += [len(weights) + 1 for weights in cone.get("pnd", ())] + [k * (k + 1) // 2 + 2 for k in cone.get("d", ())]
    sizes += [m * n + 1 for m, n in zip(cone.get("nuc_m", ()), cone.get("nuc_n", ()))]
    sizes += [k + 1 for k in cone.get("ell1", ())] + [k * (k + 1) // 2 + 1 for k in cone.get("sl_n", ())]
    sizes += [m * n + 1 for m, n in zip(cone.get("spec_m", ()), cone.get("spec_n", ()))]
    return sizes + [k * (k + 1) // 2 + 2 for k in cone.get("vne", ())] + [k * (k + 1) + 1 for k in cone.get("qre", ())]


def conditioned_matrix(rng: np.random.Generator, m: int, n: int, density: float, condition: float) -> sp.csc_matrix:
    """Normal entries, at least one in each row and column, with columns scaled to give the condition number."""
    A, count = np.zeros((m, n)), max(m, n)
    A[rng.permutation(count) % m, rng.permutation(count) % n] = rng.standard_normal(count)
    empty = rng.choice(np.flatnonzero(A == 0), round(density * m * n) - count, replace=False)
    A.flat[empty] = rng.standard_normal(len(empty))
    A, spread = A / np.linalg.norm(A, axis=0), rng.random(n)
    decay = brentq(lambda decay: np.linalg.cond(A * condition ** (-decay * spread)) - condition, 0.0, 2.0, xtol=1e-4)
    return sp.csc_matrix(A * condition ** (-decay * spread))


def complementary_pair(
    rng: np.random.Generator, cone: dict[str, Any], degenerate: float = 0.0
) -> tuple[Vector, Vector]:
    """(y, s). In about the share `degenerate` of the cones, both are zero."""
    sizes = block_sizes(cone)
    z = rng.standard_normal(sum(sizes)) * np.repeat(rng.random(len(sizes)) >= degenerate, sizes)
    return splitting.cone(cone, dual=True)(z), splitting.cone(cone)(-z)


def solvable(A: Any, cone: dict[str, Any], x: Vector, y: Vector, s: Vector, P: Any = None) -> Known:
    Px = np.zeros_like(x) if P is None else P @ x
    data = {"A": sp.csc_matrix(A), "b": A @ x + s, "c": -(A.T @ y) - Px}
    if P is not None:
        data["P"] = sp.triu(sp.csc_matrix(P), format="csc")
    return Known(data, cone, "solved", float(x @ Px / 2 + data["c"] @ x))


def infeasible(rng: np.random.Generator, A: Any, cone: dict[str, Any], margin: float = 1.0) -> Known:
    """One row of A and of b is changed so that some y has A'y = 0 and b'y = -margin |y|."""
    y = np.zeros(1)
    while abs(y).max() < 0.1:
        y, s = complementary_pair(rng, cone)
    A, row = sp.csc_matrix(A).toarray(), abs(y).argmax()
    A[row] -= y @ A / y[row]
    A[abs(A) < 1e-14] = 0.0
    b = A @ rng.standard_normal(A.shape[1]) + s
    b[row] -= (b @ y + margin * np.linalg.norm(y)) / y[row]
    return Known({"A": sp.csc_matrix(A), "b": b, "c": rng.standard_normal(A.shape[1])}, cone, "infeasible")


def unbounded(rng: np.random.Generator, A: Any, cone: dict[str, Any]) -> Known:
    """One column of A is changed so that some x has -Ax in the cone and c'x = -|x|. It stays feasible."""
    A, ray = sp.csc_matrix(A).toarray(), rng.standard_normal(A.shape[1])
    column, c = abs(ray).argmax(), rng.standard_normal(len(ray))
    A[:, column] -= (A @ ray + complementary_pair(rng, cone)[1]) / ray[column]
    A[abs(A) < 1e-14] = 0.0
    c[column] -= (c @ ray + np.linalg.norm(ray)) / ray[column]
    b = A @ rng.standard_normal(len(ray)) + complementary_pair(rng, cone)[1]
    return Known({"A": sp.csc_matrix(A), "b": b, "c": c}, cone, "unbounded")


def paper_problem(seed: int, status: str = "solved") -> Known:
    """487 rows, 325 variables, density 0.01 and condition number 100, before any change for the status."""
    rng = np.random.default_rng(seed)
    A = conditioned_matrix(rng, 487, 325, 0.01, 100.0)
    if status == "solved":
        return solvable(A, PAPER_CONE, rng.standard_normal(325), *complementary_pair(rng, PAPER_CONE))
    return {"infeasible": infeasible, "unbounded": unbounded}[status](rng, A, PAPER_CONE)  # type: ignore[operator]
