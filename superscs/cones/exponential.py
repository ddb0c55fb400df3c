"""Exponential cones {(x, y, z): y exp(x / y) <= z, y > 0}, closed, and their duals."""

from collections.abc import Sequence

import numpy as np

from superscs._types import Vector
from superscs.cones import _exponential
from superscs.cones._triples import EXPONENTIAL
from superscs.cones.base import Barrier, Cone, balanced
from superscs.cones.triples import TripleBarrier, Triples

CENTRE = (-0.827838399, 0.805102002, 1.290927710)  # the point that equals minus the barrier's gradient


class Exponential(Triples):
    def __init__(self, count: int, dual: bool = False) -> None:
        self.count, self.dual = count, dual
        self.size, self.work = 3 * count, 200.0 * count

    def project(self, point: Vector) -> None:
        _exponential.project(point, self.dual)

    def project_dual(self, point: Vector) -> None:
        _exponential.project(point, not self.dual)

    def split(self, parts: int) -> Sequence[Cone]:
        return [Exponential(run.stop - run.start, self.dual) for run in balanced(np.ones(self.count), parts)]

    def barrier(self, down: Vector) -> Barrier:
        kind = -float(EXPONENTIAL) if self.dual else float(EXPONENTIAL)
        return TripleBarrier(np.full(self.count, kind), CENTRE, down)
