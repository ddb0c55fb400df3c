"""The box cone {(t, s): t lower <= s <= t upper, t >= 0}."""

import numpy as np
import scipy.sparse as sp

import superscs._costs as costs
from superscs._types import Indices, Vector
from superscs.cones.base import Cone, Form

NO_BOUND = 1e15  # and beyond, as in scs


class Box(Cone):
    """A run is one cone. Presolve turns it into inequalities."""

    key, name, form = "bl", "box", Form.NUMBERS
    has_barrier = True

    def __init__(self, lower: Vector, upper: Vector) -> None:
        if len(lower) != len(upper):
            raise ValueError(f"cone['bl'] has {len(lower)} entries, but cone['bu'] has {len(upper)}")
        lower, upper = np.where(lower <= -NO_BOUND, -np.inf, lower), np.where(upper >= NO_BOUND, np.inf, upper)
        faulty = ~(lower <= upper) | (lower == np.inf) | (upper == -np.inf)
        if faulty.any():
            at = faulty.argmax()
            raise ValueError(f"the box cone is empty at entry {at}: bl is {lower[at]} and bu is {upper[at]}")
        self.lower, self.upper = lower, upper
        self.size, self.work = len(lower) + 1, costs.box_projection(len(lower))

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return "bl", "bu"

    def entries(self) -> tuple[Vector, Vector]:
        return self.lower, self.upper

    def summary(self) -> str:
        return f"{len(self.lower)} box bounds"

    def select(self, chosen: object) -> "Box":
        return self

    def interior(self) -> Vector:
        low = np.where(self.lower > -np.inf, self.lower, np.minimum(self.upper, 1) - 2)
        high = np.where(self.upper < np.inf, self.upper, low + 2)
        return np.append(1.0, (low + high) / 2)

    def project(self, point: Vector) -> None:
        """The best t is the root of an increasing, piecewise linear function: find its piece."""
        height, rest = point[0], point[1:]
        slopes = np.concatenate([self.upper, -self.lower])
        finite = np.isfinite(slopes)
        slopes, targets = slopes[finite], np.concatenate([rest, -rest])[finite]
        kinks = np.divide(targets, slopes, out=np.zeros_like(slopes), where=slopes != 0)
        kinks = np.concatenate([[0.0], np.sort(kinks[kinks > 0])])

        def root_of_piece(piece: int) -> float:
            inside = (kinks[piece] + kinks[piece + 1]) / 2 if piece + 1 < len(kinks) else 2 * kinks[-1] + 1
            violated = targets > inside * slopes
            return (height + slopes[violated] @ targets[violated]) / (1 + slopes[violated] @ slopes[violated])

        low, high = 0, len(kinks) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if root_of_piece(middle) > kinks[middle + 1] else (low, middle)
        point[0] = height = max(root_of_piece(low), kinks[low])
        limits = (np.multiply(b, height, out=b.copy(), where=np.isfinite(b)) for b in (self.lower, self.upper))
        np.clip(rest, *limits, out=rest)

    def blocks(self) -> Indices:
        return np.array([self.size], np.int32)

    def inequalities(self) -> sp.csr_array:
        """The matrix L for which a point lies in the cone exactly if L point >= 0."""
        pick = sp.eye_array(self.size - 1, format="csr")
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        heights = np.concatenate([[1.0], -self.lower[low], self.upper[high]])
        rest = sp.vstack([sp.csr_array((1, self.size - 1)), pick[low], -pick[high]])
        return sp.hstack([sp.csr_array(heights[:, None]), rest], format="csr")

    def multipliers(self, dual: Vector) -> Vector:
        """Multipliers y >= 0 of those inequalities, with L'y = dual if that lies in the dual cone."""
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        below, above = np.maximum(dual[1:][low], 0.0), np.maximum(-dual[1:][high], 0.0)
        height = dual[0] + self.lower[low] @ below - self.upper[high] @ above
        return np.concatenate([[max(height, 0.0)], below, above])
