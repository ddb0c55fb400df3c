"""The interface of a cone that has a barrier, and no cheap projection."""

from functools import partial
from typing import Any

import numpy as np

import superscs._costs as costs
from superscs._counts import Counts, OutOfTime
from superscs._types import Indices, Vector
from superscs.cones.barrier_only.bridge import NewtonBarrier
from superscs.cones.barrier_only.entering import enter_pair
from superscs.cones.barrier_only.local import ByFunctions, Local
from superscs.cones.barrier_only.prox import LEVEL_FACTOR, Prox
from superscs.cones.barrier_only.timer import Timer
from superscs.cones.base import Cone

# The last mu of a projection, for a point of length 1. Its error is about mu, and that of its slopes is rounding / mu.
MU_FOR_POINTS, MU_FOR_SLOPES = 1e-14, 1e-9
NUDGE, KINK = 1e-4, 0.05  # slopes that change by the second within the first share of z lie at a kink


class BarrierCone(Cone):
    """A closed convex cone with a logarithmically homogeneous, self-concordant barrier f.

    A subclass sets `key` and `name`, and writes `interior_point`, `is_interior`, `gradient` and `hessian_product`.
    """

    has_barrier, has_projection = True, False

    def __init__(self, entry: Any, sizes: Indices | None = None) -> None:
        super().__init__(entry, sizes)
        self.work = sum(costs.barrier_prox(float(size) ** 2) for size in self.blocks().tolist())
        self._timer = Timer()

    def is_interior(self, point: Vector) -> bool:
        """Whether a point lies strictly inside one cone."""
        raise NotImplementedError

    def gradient(self, point: Vector) -> Vector:
        """That of f, at such a point."""
        raise NotImplementedError

    def hessian_product(self, point: Vector, direction: Vector) -> Vector:
        """The Hessian of f there, times a vector."""
        raise NotImplementedError

    def barrier_at(self, k: int, point: Vector) -> Local | None:
        """For cone k. A kind may override this in place of those three, to share work among them."""
        return ByFunctions(point, self.gradient, self.hessian_product) if self.is_interior(point) else None

    def with_workspace(self) -> Cone:
        return type(self)(*self.entries())

    def heed(self, counts: Counts) -> None:
        self._timer.counts = counts

    def _proxes(self, timer: Timer) -> list[tuple[Prox, slice]]:
        interior = self.interior()
        return [(Prox(partial(self.barrier_at, k), interior[rows], timer), rows) for k, rows in enumerate(self.spans())]

    def mixed_rows(self) -> Indices:
        return np.ones(self.size, np.int32)

    def barrier(self, down: Vector) -> NewtonBarrier:
        return NewtonBarrier(self._proxes(self._timer), self.size, down)

    def enter(self, slack: Vector, dual: Vector | None) -> bool:
        if not (np.isfinite(slack).all() and (dual is None or np.isfinite(dual).all())):
            return True
        is_proved = True
        for k, (prox, rows) in enumerate(self._proxes(self._timer)):
            own = None if dual is None else dual[rows]
            try:
                enter_pair(partial(self.barrier_at, k), prox.last.local, slack[rows], own, self._timer)
            except OutOfTime:
                is_proved = False
        return is_proved

    def project(self, points: Vector) -> None:
        """It takes some fifty Newton steps on a dense matrix, so no method rests on it."""
        for prox, rows in self._proxes(Timer()):
            points[rows] = _smoothed_slack(prox, -points[rows], MU_FOR_POINTS)

    def slopes(self, z: Vector) -> tuple[Vector, Vector, float]:
        ((prox, _),), reach = self._proxes(Timer()), float(np.linalg.norm(z))
        nudge = NUDGE * reach * np.cos(np.arange(self.size) ** 2) / self.size**0.5
        found = []
        for point in (z + nudge, z - nudge, z):
            _smoothed_slack(prox, point, MU_FOR_SLOPES)
            found.append(np.eye(self.size) - np.linalg.inv(prox.curvature(np.eye(self.size), MU_FOR_SLOPES)))
        is_smooth = np.linalg.norm(found[0] - found[1], 2) < KINK
        return z + _smoothed_slack(prox, z, MU_FOR_POINTS), found[2], reach if is_smooth else 0.0


def _smoothed_slack(prox: Prox, z: Vector, last_mu: float) -> Vector:
    """In the plain metric, where it tends to the projection of -z. The search is on z over its length."""
    length, mu = float(np.linalg.norm(z)), 1.0
    if not 0 < length < np.inf:
        return -z
    prox.reset()
    while mu > last_mu:
        prox.smooth(z / length, mu, 1.0)
        mu *= LEVEL_FACTOR
    return length * prox.smooth(z / length, last_mu, 0.0)
