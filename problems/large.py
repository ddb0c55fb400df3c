"""Seeded problems whose factors fill in. Size 1 has about a million nonzeros."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from problems import families
from superscs import Problem


def _problem(A: sp.sparray, b: np.ndarray, c: np.ndarray, cone: dict, **more: sp.sparray) -> Problem:
    return Problem({"A": sp.csc_matrix(A), "b": b, "c": c, **more}, cone)


def _links(rng: np.random.Generator, rows: int, columns: int, each: int) -> sp.csc_array:
    """Each column has ones in up to so many random rows."""
    places = rng.integers(rows, size=columns * each), np.repeat(np.arange(columns), each)
    return sp.csc_array((np.ones(columns * each), places), (rows, columns)).sign()


def matching(size: float, seed: int = 0) -> Problem:
    """An LP: each bid takes a share of one item, and of one bidder's budget."""
    rng, bids = np.random.default_rng(seed), int(300_000 * size)
    prices = rng.lognormal(0, 0.6, bids)
    items, spending = _links(rng, bids // 5, bids, 1), _links(rng, bids // 12, bids, 1) * prices
    b = np.concatenate([np.ones(bids // 5), 0.1 + 0.2 * spending.sum(axis=1), np.zeros(bids)])
    A = sp.vstack([items, spending, -sp.eye_array(bids)])
    return _problem(A, b, -prices * rng.uniform(0.7, 1.3, bids), {"l": len(b)})


def lasso(size: float, seed: int = 0) -> Problem:
    return families.lasso(int(1e6 * size), seed)


def tv3d(size: float, seed: int = 0) -> Problem:
    """A noisy ball in a cube of voxels, smoothed by total variation, over the voxels and their gradients' lengths."""
    side = round((140_000 * size) ** (1 / 3))
    n, grid = side**3, np.indices((side,) * 3).reshape(3, -1)
    image = (np.linalg.norm(grid / side - 0.5, axis=0) < 0.3) + np.random.default_rng(seed).normal(0, 0.2, n)
    voxels = sp.eye_array(n, 2 * n, format="csr")
    following = [np.arange(n) + (grid[axis] < side - 1) * side ** (2 - axis) for axis in range(3)]
    A = -sp.vstack([sp.eye_array(n, 2 * n, k=n), *(voxels[ahead] - voxels for ahead in following)], format="csr")
    A, c = A[np.arange(4 * n).reshape(4, n).T.ravel()], np.append(-image, np.full(n, 0.15))
    return _problem(A, np.zeros(4 * n), c, {"q": [4] * n}, P=sp.csc_matrix(voxels.T @ voxels))


def utility(size: float, seed: int = 0) -> Problem:
    """Proportionally fair rates for flows that share links, over the rates and their logarithms."""
    rng, flows = np.random.default_rng(seed), int(80_000 * size)
    links, eye = flows // 2, sp.eye_array(flows)
    cones = [sp.kron(eye, sp.csr_array(np.array(column)[:, None]), "csr") for column in ([0, 0, -1.0], [-1.0, 0, 0])]
    A = sp.block_array([[_links(rng, links, flows, 10), None], cones])
    b = np.append(rng.uniform(2, 20, links), np.tile([0.0, 1.0, 0.0], flows))
    return _problem(A, b, np.append(np.zeros(flows), -rng.uniform(0.5, 2, flows)), {"l": links, "ep": flows})


FAMILIES: dict[str, Callable[..., Problem]] = {family.__name__: family for family in (matching, lasso, tv3d, utility)}
