"""Rows and variables that each lie in a range, as conic rows. Multipliers come back as signed prices."""

from typing import NamedTuple

import numpy as np

from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import picking, stacked

EQUAL, UPPER, LOWER = range(3)


class TwoSided(NamedTuple):
    """The conic rows are the equalities, then the upper bounds, and then the lower ones.

    Each has its entry of `places` among the rows and then the variables, which are `size` in all, and of `sides`.
    """

    places: Indices
    sides: Indices
    size: int

    @classmethod
    def of(cls, low: Vector, high: Vector) -> "TwoSided":
        is_equal = (low == high) & np.isfinite(low)
        found = [
            np.flatnonzero(is_set) for is_set in (is_equal, ~is_equal & (high < np.inf), ~is_equal & (low > -np.inf))
        ]
        sides = np.repeat(np.arange(3, dtype=np.int8), list(map(len, found)))
        return cls(np.concatenate(found).astype(np.int32), sides, len(low))

    @property
    def signs(self) -> Vector:
        return np.where(self.sides == LOWER, -1.0, 1.0)

    @property
    def cone(self) -> dict[str, int]:
        return {"z": int((self.sides == EQUAL).sum()), "l": int((self.sides != EQUAL).sum())}

    def matrix(self, A: Csr) -> Csr:
        rows = stacked(A, picking(np.arange(A.columns), A.columns, 1.0)).take_rows(self.places)
        return rows.scaled(self.signs, np.ones(A.columns))

    def right_side(self, low: Vector, high: Vector) -> Vector:
        return np.where(self.sides == LOWER, -low[self.places], high[self.places])

    def prices(self, y: Vector) -> Vector:
        """For each place, the rate at which the minimum changes with its active bound."""
        return np.bincount(self.places, -self.signs * y[: len(self.places)], self.size) + 0.0
