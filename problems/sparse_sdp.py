"""The least trace that makes a tridiagonal matrix PSD, beside Clarabel: a test of chordal decomposition."""

from typing import Any

import numpy as np
import scipy.sparse as sp

import superscs


def banded(side: int, width: int = 1) -> tuple[dict[str, Any], dict[str, Any]]:
    """min sum(d) with diag(d) + T PSD, where T has ones within this width of the diagonal. At 1 it is 2 (side - 1)."""
    columns, size = np.arange(side), side * (side + 1) // 2
    diagonal, b = columns * (2 * side - columns + 1) // 2, np.zeros(size)
    for depth in range(1, width + 1):
        b[diagonal[:-depth] + depth] = np.sqrt(2)
    A = sp.csc_matrix((-np.ones(side), (diagonal, columns)), shape=(size, side))
    return {"A": A, "b": b, "c": np.ones(side)}, {"s": [side]}


def main(quick: bool) -> None:
    for side in (100,) if quick else (300, 600, 2000):
        print(f"order {side}\n{superscs.compare(*banded(side), solvers=['superscs', 'clarabel'])}")
