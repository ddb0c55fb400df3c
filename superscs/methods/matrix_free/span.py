"""A short run of Halpern's steps, as an operator for SuperMann.

The iterates of a stage lie in the span of its residuals. So the scheme works on their coordinates in an orthonormal
basis of that span, which are a dozen numbers. The long vectors stay where the steps are, and in their precision.
"""

import math

import numpy as np

from superscs._types import Vector
from superscs.methods.matrix_free.steps import Array
from superscs.methods.matrix_free.watch import Watch
from superscs.supermann.interfaces import Operator

CANCELLED = 0.1  # where less of a residual is new, one pass of Gram and Schmidt leaves it too far from orthogonal
ROUNDING = 1e-6  # and where less than this is, it adds nothing to the span


class Run(Operator):
    """It can be evaluated once for each row of the `basis`. `end` is the move at which the last run ended."""

    alpha = 1.0
    end: Array

    def __init__(self, watch: Watch, length: int, basis: Array) -> None:
        self._watch, self._length, self._basis, self.evaluations = watch, length, basis, 0

    def residual(self, x: Vector, out: Vector) -> None:
        steps, count = self._watch.steps, self.evaluations
        rows = self._basis[: count + 1]
        steps.across(_start, x[:count], rows)
        steps.anchor_at(rows[-1] if count else None)
        self.end = self._watch.look_after(self._length)[1]

        products, out[:] = steps.across(_residual, None, rows, self.end, steps.roots), 0.0
        for _ in range(2):
            shares = products[:-1]
            out[:count] += shares
            products = steps.across(_rest, shares, rows)
            if (length := math.sqrt(products[-1])) >= CANCELLED * np.linalg.norm(shares):
                break
        out[count] = 0.0 if length <= ROUNDING * np.linalg.norm(out) else length
        rows[-1] *= 1 / length if out[count] else 0.0
        self.evaluations += 1


# Each of these writes the last row.


def _start(coordinates: Array, rows: Array) -> Array:
    rows[-1] = coordinates @ rows[:-1]
    return coordinates[:0]


def _residual(_: None, rows: Array, end: Array, roots: Array) -> Array:
    rows[-1] -= end / roots
    return rows @ rows[-1]


def _rest(shares: Array, rows: Array) -> Array:
    rows[-1] -= shares @ rows[:-1]
    return rows @ rows[-1]
