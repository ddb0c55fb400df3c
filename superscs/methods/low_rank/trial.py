"""The trial that a low rank gets before a path. What it finds goes to the termination check like any other point."""

import math

import numpy as np

import superscs._costs as costs
from superscs._floats import ROUNDOFF
from superscs.methods.low_rank.descent import Descent
from superscs.methods.low_rank.spheres import Spheres
from superscs.methods.monitor import Monitor
from superscs.presolve.chain import Chain
from superscs.supermann.interfaces import STEP_KINDS

SHARE = 0.3  # of the path's predicted work
MOST_STEPS = 100  # Newton's method takes a few tens where it converges
SURPLUS, LEAST_ERROR = 1e-2, 100 * ROUNDOFF  # the error that is sought first: this share of the tolerance, down to this


class Trial:
    """`chain` leads from the check's problem to that of the spheres."""

    def __init__(self, spheres: Spheres, chain: Chain, monitor: Monitor, path_work: float) -> None:
        self._spheres, self._chain, self._monitor, self._budget = spheres, chain, monitor, SHARE * path_work
        W, rows = spheres.W, len(spheres.groups)
        self._entries = (0, W.size) if isinstance(W, np.ndarray) else (W.size, 0)  # sparse, and dense

        # With r (r + 1) / 2 above the number of constraints, almost every W has no minimum but the global one.
        rank = math.ceil(math.sqrt(2 * (spheres.groups.max() + 1))) + 1
        self._descent = Descent(spheres, np.random.default_rng(0).standard_normal((rows, rank)), self._spend)

    def _spend(self) -> bool:
        self._budget -= costs.low_rank_iteration(*self._entries, *self._descent.V.shape)
        self._monitor.counts.matvecs += 1
        return self._budget > 0 and not self._monitor.count()

    def run(self) -> None:
        """A point that the check finds lacking is taken to rounding, once."""
        check = self._monitor.check
        tolerance = max(check.tolerances["absolute"], check.tolerances["relative"])
        for goal in (max(SURPLUS * tolerance, LEAST_ERROR), LEAST_ERROR):
            if check.decided or not self._descend_to(goal):
                return
            check.examine(self._chain.postsolve(self._spheres.point(self._descent.V, self._descent.multipliers)))

    def _descend_to(self, goal: float) -> bool:
        for _ in range(MOST_STEPS):
            if self._descent.error <= goal:
                return True
            self._descent.step(goal)
            if self._monitor.count(STEP_KINDS.index("plain")) or self._budget <= 0:
                break
        return False
