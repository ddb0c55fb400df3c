"""The barriers of a whole product of cones, and the metric that they make together."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from superscs._types import Vector
from superscs.cones.base import Barrier, Map, SmoothCone
from superscs.cones.product import Product
from superscs.linsys._csr import Csr
from superscs.linsys._mixing import block_identity

T = TypeVar("T")


class Metric:
    """W^-T is `down` followed by the barriers' implicit factors. Equalities get the floor as their metric.

    Vectors have one entry for each row of the cone. Those of the equalities are left alone.
    """

    def __init__(self, cones: Product) -> None:
        self._cones, self._equalities = cones, cones.layout.z
        smooth = [(cone, rows) for cone, rows in cones.parts if isinstance(cone, SmoothCone)]
        sizes = [np.ones(self._equalities, np.int32), *(cone.mixed_rows() for cone, _ in smooth)]
        self.down: Csr = block_identity(np.concatenate(sizes))
        self.up = self.down.with_data(self.down.data.copy())
        self._identity, self.barriers = self.down.data.copy(), list[tuple[Barrier, slice]]()
        for cone, rows in smooth:
            entries = slice(self.down.indptr[rows.start], self.down.indptr[rows.stop])
            self.barriers.append((cone.barrier(self.down.data[entries], self.up.data[entries]), rows))
        self.implicit = [(barrier, rows) for barrier, rows in self.barriers if barrier.implicit]

    def reset(self) -> None:
        self.down.data[:] = self.up.data[:] = self._identity
        for barrier, _ in self.barriers:
            barrier.reset()

    def _run(self, tasks: list[Callable[[], T]]) -> list[T]:
        return self._cones.workers.run(tasks, self._cones.work)

    def smooth(self, z: Vector, mu: float, dual: Vector, slack: Vector) -> None:
        self._run([partial(b.smooth, z[rows], mu, dual[rows], slack[rows]) for b, rows in self.barriers])

    def recentre(self, z: Vector, mu: float, floor: float, free: float, dual: Vector, slack: Vector) -> None:
        self.down.data[: self._equalities], self.up.data[: self._equalities] = free**-0.5, free**0.5
        self._run([partial(b.recentre, z[at], mu, floor, dual[at], slack[at]) for b, at in self.barriers])

    def largest(self, vector: Vector) -> float:
        return max([0.0] + [barrier.largest(vector[rows]) for barrier, rows in self.barriers])

    def mismatch(self, z: Vector, total: Vector, mu: float, dual: Vector, slack: Vector) -> float:
        tasks: list[Callable[[], float]] = [
            partial(b.mismatch, z[at], total[at], mu, dual[at], slack[at]) for b, at in self.barriers
        ]
        return max([0.0, *self._run(tasks)])

    def apply(self, use: Map, vector: Vector, only: Sequence[tuple[Barrier, slice]] = ()) -> None:
        """Multiply in place by the implicit factors, or by `only` some of them."""
        self._run([partial(barrier.apply, use, vector[rows]) for barrier, rows in only or self.implicit])
