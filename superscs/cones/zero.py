"""The zero cone: equalities, whose dual variables are free."""

import numpy as np

from superscs._types import Indices, Vector
from superscs.cones.base import Cone


class Zero(Cone):
    def __init__(self, size: int) -> None:
        self.size, self.work = size, 0.0

    def project(self, point: Vector) -> None:
        point.fill(0.0)

    def project_dual(self, point: Vector) -> None:
        pass

    def blocks(self) -> Indices:
        return np.ones(self.size, np.int32)

    def pool(self, logs: Vector) -> None:
        pass
