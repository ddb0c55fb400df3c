"""Power cones {(x, y, z): x^a y^(1-a) >= |z|}. A negative exponent -a stands for the dual cone."""

from collections.abc import Sequence

import numpy as np

from superscs._types import Vector
from superscs.cones import _power
from superscs.cones.base import Barrier, Cone, balanced
from superscs.cones.triples import TripleBarrier, Triples


class Power(Triples):
    def __init__(self, exponents: Vector) -> None:
        self.exponents = exponents
        self.size, self.work = 3 * len(exponents), 400.0 * len(exponents)

    def project(self, point: Vector) -> None:
        _power.project(self.exponents, point, False)

    def project_dual(self, point: Vector) -> None:
        _power.project(self.exponents, point, True)

    def split(self, parts: int) -> Sequence[Cone]:
        return [Power(self.exponents[run]) for run in balanced(np.ones_like(self.exponents), parts)]

    def barrier(self, down: Vector) -> Barrier:
        return TripleBarrier(self.exponents, (1.2, 1.2, 0.0), down)
