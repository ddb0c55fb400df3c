"""What exponential and power cones share: three rows each, and a metric that is their Hessian."""

import numpy as np

from superscs._types import Indices, Vector
from superscs.cones import _triples
from superscs.cones.base import Barrier, SmoothCone


class Triples(SmoothCone):
    def blocks(self) -> Indices:
        return np.full(self.size // 3, 3, np.int32)

    mixed_rows = blocks


class TripleBarrier(Barrier):
    """`kinds` holds exponents or EXPONENTIAL, negated for dual cones. `inside` is an interior point."""

    def __init__(self, kinds: Vector, inside: tuple[float, float, float], down: Vector) -> None:
        self._inside, self._points = inside, np.empty((2, len(kinds), 3))
        self._down, self._up = down, down.copy()
        self._state = kinds, down, self._up, self._points[0], self._points[1]

    def reset(self) -> None:
        self._points[:], self._up[:] = self._inside, self._down

    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        _triples.smooth(*self._state, z, mu, dual, slack, False)

    def recentre(self, z: Vector, mu: float, floor: float, turn: float, dual: Vector, slack: Vector) -> bool:
        _triples.smooth(*self._state, z, mu, dual, slack, True)
        return False

    def mend_slack(self, scaled: Vector, slack: Vector) -> None:
        slack[:] = (self._up.reshape(-1, 3, 3) @ scaled.reshape(-1, 3, 1)).ravel()

    def largest(self, vector: Vector) -> float:
        return _triples.largest(vector)
