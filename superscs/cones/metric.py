"""The barriers of a whole product of cones, and the metric that they make together."""

import numpy as np

from superscs._types import Vector
from superscs.cones.base import SmoothCone
from superscs.cones.product import Product
from superscs.linsys._csr import Csr
from superscs.linsys._mixing import block_identity


class Metric:
    """W^-T is `down` followed by the barriers' implicit factors."""

    def __init__(self, cones: Product) -> None:
        self._run, self._work, self._equalities = cones.run, cones.work, cones.layout.z
        smooth = [(cone, rows) for cone, rows in cones.parts if isinstance(cone, SmoothCone)]
        sizes = [np.ones(self._equalities, np.int32), *(cone.mixed_rows() for cone, _ in smooth)]
        self.down: Csr = block_identity(np.concatenate(sizes))
        self._identity, starts = self.down.data.copy(), self.down.indptr
        self._barriers = [(c.barrier(self.down.data[starts[at.start] : starts[at.stop]]), at) for c, at in smooth]
        self.implicit = [(barrier, rows) for barrier, rows in self._barriers if barrier.implicit]

    def bind(self, z: Vector, dual: Vector, slack: Vector, total: Vector) -> None:
        """Name the buffers, over the cone's rows, that stand for the barriers' arguments from now on."""
        self._parts = [(barrier, z[at], dual[at], slack[at], total[at]) for barrier, at in self._barriers]

    def reset(self) -> None:
        self.down.data[:] = self._identity
        for barrier, _ in self._barriers:
            barrier.reset()

    def smooth(self, mu: float) -> None:
        self._run([(b.smooth, z, mu, u, v) for b, z, u, v, _ in self._parts], self._work)

    def recentre(self, mu: float, floor: float, equality: float, turn: float = np.inf) -> bool:
        """As a barrier's. `equality` is the metric on the equalities."""
        self.down.data[: self._equalities] = equality**-0.5
        return any(self._run([(b.recentre, z, mu, floor, turn, u, v) for b, z, u, v, _ in self._parts], self._work))

    def mend_slack(self, scaled: Vector, slack: Vector) -> None:
        for barrier, rows in self._barriers:
            barrier.mend_slack(scaled[rows], slack[rows])

    def mismatch(self, mu: float) -> float:
        calls = [(b.mismatch, z, total, mu, u, v) for b, z, u, v, total in self._parts]
        return max([0.0, *self._run(calls, self._work)])

    def largest(self, vector: Vector) -> float:
        return max([0.0, *self._run([(b.largest, vector[rows]) for b, rows in self._barriers], self._work / 30)])

    def apply(self, vector: Vector, transposed: bool) -> None:
        """Multiply in place by the implicit factors."""
        self._run([(b.apply, vector[rows], transposed) for b, rows in self.implicit], self._work / 4)
