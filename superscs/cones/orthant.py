"""The nonnegative orthant, with the barrier -sum(log s)."""

import numpy as np

from superscs._types import Indices, Vector
from superscs.cones import _orthant
from superscs.cones.base import Barrier, SmoothCone


class Orthant(SmoothCone):
    def __init__(self, size: int) -> None:
        self.size, self.work = size, 0.5 * size

    def project(self, point: Vector) -> None:
        np.maximum(point, 0.0, out=point)

    project_dual = project

    def blocks(self) -> Indices:
        return np.ones(self.size, np.int32)

    mixed_rows = blocks

    def pool(self, logs: Vector) -> None:
        pass

    def barrier(self, down: Vector) -> Barrier:
        return OrthantBarrier(down)


class OrthantBarrier(Barrier):
    def __init__(self, down: Vector) -> None:
        self._down = down

    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        _orthant.smooth(z, mu, dual, slack)

    def recentre(self, z: Vector, mu: float, floor: float, turn: float, dual: Vector, slack: Vector) -> bool:
        _orthant.smooth(z, mu, dual, slack)
        _orthant.recentre(dual, slack, floor, self._down)
        return False

    def largest(self, vector: Vector) -> float:
        return _orthant.largest(vector)

    def mismatch(self, z: Vector, total: Vector, mu: float, dual: Vector, slack: Vector) -> float:
        return _orthant.mismatch(z, total, mu)
