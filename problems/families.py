"""Seeded families of applications, as conic data. `size` is about the number of nonzeros in A."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from problems.masses import Masses
from superscs import Problem
from superscs._types import Vector

ROW_ENTRIES = 50  # of a data matrix


def _problem(
    blocks: list[list[Any]], b: list[Vector], c: list[Vector], cone: dict[str, Any], diagonal: Any = None
) -> Problem:
    data = {"A": sp.csc_matrix(sp.bmat(blocks, format="csc")), "b": np.concatenate(b), "c": np.concatenate(c)}
    if diagonal is not None:
        data["P"] = sp.csc_matrix(sp.diags(np.concatenate(diagonal)).tocsr())
    return Problem(data, cone)


def _data_matrix(rng: np.random.Generator, rows: int, columns: int) -> sp.csr_matrix:
    each = min(ROW_ENTRIES, columns // 2 + 1)
    places = np.repeat(np.arange(rows), each), rng.integers(0, columns, rows * each)
    return sp.csr_matrix((rng.standard_normal(rows * each), places), shape=(rows, columns))


def lasso(size: int, seed: int = 0) -> Problem:
    """min |F x - g|^2 / 2 + weight sum(t) with |x| <= t, over (x, F x - g, t)."""
    rng, m = np.random.default_rng(seed), max(size // (ROW_ENTRIES + 9), 10)
    F, n = _data_matrix(rng, m, 2 * m), 2 * m
    g = F @ (rng.standard_normal(n) * (rng.random(n) < 0.05)) + 0.1 * rng.standard_normal(m)
    eye, zeros = sp.eye(n), np.zeros(n)
    blocks = [[F, -sp.eye(m), None], [eye, None, -eye], [-eye, None, -eye]]
    cost = [zeros, np.zeros(m), np.full(n, 0.1 * abs(F.T @ g).max())]
    return _problem(blocks, [g, zeros, zeros], cost, {"z": m, "l": 2 * n}, [zeros, np.ones(m), zeros])


def portfolio(size: int, seed: int = 0) -> Problem:
    """Long-only Markowitz with a factor model of the risk, over the weights and their exposures."""
    rng, n = np.random.default_rng(seed), max(size // (ROW_ENTRIES + 2), 10)
    k = max(n // 10, 2)
    F = _data_matrix(rng, n, k) / ROW_ENTRIES**0.5
    blocks = [[F.T, -sp.eye(k)], [np.ones((1, n)), None], [-sp.eye(n), None]]
    b, risk = [np.zeros(k), np.ones(1), np.zeros(n)], [rng.uniform(0.5, 2, n), np.ones(k)]
    return _problem(blocks, b, [-0.1 * rng.standard_normal(n), np.zeros(k)], {"z": k + 1, "l": n}, risk)


def logistic(size: int, seed: int = 0) -> Problem:
    """Ridge logistic regression: loss t with exp(-t) + exp(-margin - t) <= 1, over (x, t, u, v)."""
    rng, m = np.random.default_rng(seed), max(size // (ROW_ENTRIES + 6), 10)
    F, n = _data_matrix(rng, m, max(m // 5, 2)) / ROW_ENTRIES**0.5, max(m // 5, 2)
    margins = sp.diags(np.sign(F @ rng.standard_normal(n) + 0.5 * rng.standard_normal(m))) @ F
    eye, first, third = sp.eye(m), [[1.0], [0.0], [0.0]], [[0.0], [0.0], [-1.0]]
    t, bound = sp.kron(eye, sp.csr_matrix(first), "csr"), sp.kron(eye, sp.csr_matrix(third), "csr")
    blocks = [[None, None, eye, eye], [None, t, bound, None], [t @ margins, t, None, bound]]
    b, c = [np.ones(m), np.tile([0.0, 1.0, 0.0], 2 * m)], [np.zeros(n), np.ones(m), np.zeros(2 * m)]
    return _problem(blocks, b, c, {"l": m, "ep": 2 * m}, [np.ones(n), np.zeros(3 * m)])


def max_cut(size: int, seed: int = 0) -> Problem:
    """The semidefinite relaxation over a matrix variable with a unit diagonal, as CVXPY writes it."""
    rng, side = np.random.default_rng(seed), max(int((2 * size) ** 0.5), 4)
    columns, rows = np.triu_indices(side)
    eye = sp.eye(len(rows), format="csr")
    weights = (rng.random(len(rows)) < 10 / side) * (rows != columns) * 1.0
    return _problem(
        [[eye[rows == columns]], [-eye]], [np.ones(side), np.zeros(len(rows))], [weights], {"z": side, "s": [side]}
    )


def many_blocks(size: int, seed: int = 0, side: int = 40) -> Problem:
    """A chain of matrix inequalities, each of which shares variables with its neighbours."""
    rng, length, own = np.random.default_rng(seed), side * (side + 1) // 2, 10
    count, (columns, rows) = max(size // (2 * own * side), 2), np.triu_indices(side)
    variables = np.repeat(np.arange(count)[:, None] * own + np.arange(2 * own), side, axis=1).ravel()
    places = np.repeat(np.arange(count) * length, 2 * own * side) + rng.integers(0, length, len(variables))
    A = sp.csr_matrix(
        (rng.standard_normal(len(places)), (places, variables)), shape=(count * length, (count + 1) * own)
    )
    identity = np.tile(rows == columns, count) * 1.0
    return _problem(
        [[A]], [identity], [-(A.T @ (identity * rng.uniform(0.2, 2, len(identity))))], {"s": [side] * count}
    )


def masses(size: int, seed: int = 0) -> Problem:
    """Control of 16 oscillating masses over a horizon."""
    rng = np.random.default_rng(seed)
    system = Masses(8, max(size // 1000, 3), rng)
    return system.conic(system.feasible_start(rng))


FAMILIES: dict[str, Callable[..., Problem]] = {
    family.__name__: family for family in (lasso, portfolio, logistic, max_cut, many_blocks, masses)
}
