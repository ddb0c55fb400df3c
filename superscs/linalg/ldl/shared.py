"""Factor and solve, sharing the elimination tree among threads where that pays.

The tree is cut into its *top* and the small subtrees below it, which are independent of one another. In a
factorisation the top's panels also overlap, since each waits only for the update that it needs next.
"""

import numpy as np

from superscs._threads import SHARED_WORK, Workers
from superscs._types import Indices, Vector
from superscs.linalg.ldl.factor import Factorer, Tasks
from superscs.linalg.ldl.storage import Ldl
from superscs.linalg.ldl.triangular import Sweep

PIECES = 8  # of the tree for each thread, so that they even out


class SharedFactors:
    """`work` is about that of a factorisation. `least_pivots` has each pivot's sign and least size."""

    def __init__(self, ldl: Ldl, least_pivots: Vector, work: float, workers: Workers) -> None:
        self._workers = workers
        self._tasks: tuple[Indices, Indices, Indices] | None = None
        self._sweeps: list[Sweep] = []
        top = np.arange(ldl.panels, dtype=np.int32)
        if workers.pays(work / PIECES / 2):
            lowest, entries, costs = ldl.tree()
            self._tasks = _tasks(lowest, costs, PIECES * workers.count)
            upper, lower, ends = _cut(lowest, entries, PIECES * workers.count)
            if workers.pays(entries[lower].sum()):
                top, cuts = upper, _even_cuts(entries[lower], ends, workers.count)
                self._sweeps = [Sweep(ldl, part, True) for part in np.split(lower, cuts[:-1])]
        self._top = Sweep(ldl, top, False)
        count = min(workers.count, len(self._tasks[1]) - 1) if self._tasks else 1
        self._factorers = [Factorer(ldl, least_pivots) for _ in range(count)]

    def factor(self) -> None:
        if self._tasks is None:
            self._factorers[0].factor()
        else:
            tasks = Tasks(*self._tasks)
            self._workers.share([(factorer.share, tasks) for factorer in self._factorers])
        if self._sweeps:
            self._workers.share([(sweep.refresh,) for sweep in self._sweeps])
        self._top.refresh()

    def solve(self, vector: Vector) -> None:
        if not self._sweeps:
            return self._top.solve(vector, True)
        try:
            self._workers.share([(sweep.forward_apart, vector) for sweep in self._sweeps])
        finally:  # a sweep starts from owing nothing, even after Ctrl-C
            for sweep in self._sweeps:
                self._top.collect(sweep, vector)
        self._top.solve(vector, True)
        self._workers.share([(sweep.solve, vector, False) for sweep in self._sweeps])


def _cut(lowest: Indices, costs: Vector, pieces: int) -> tuple[Indices, Indices, Indices]:
    """The top panels, the others, and the places among those at which a whole subtree has just ended."""
    totals, below = np.concatenate([[0.0], np.cumsum(costs)]), np.ones(len(costs), bool)
    for _ in range(2):  # the second time, against what the first left below the top
        below = totals[1:] - totals[lowest] <= costs[below].sum() / pieces
    lower = np.flatnonzero(below).astype(np.int32)
    reach = np.minimum.accumulate(lowest[lower][::-1])[::-1]  # how far back a later subtree extends
    return np.flatnonzero(~below).astype(np.int32), lower, np.append(np.flatnonzero(reach >= lower), len(lower))[1:]


def _even_cuts(costs: Vector, ends: Indices, parts: int) -> Indices:
    """Up to `parts` of the `ends`, the last among them, with about equal costs between."""
    if not len(ends):
        return ends
    totals = np.cumsum(costs)[ends - 1]
    return np.unique(ends[np.searchsorted(totals, np.arange(1, parts + 1) / parts * totals[-1])])


def _tasks(lowest: Indices, costs: Vector, pieces: int) -> tuple[Indices, Indices, Indices]:
    """The arguments of Tasks: runs of subtrees, and then each costly top panel with the cheap ones after it."""
    top, lower, ends = _cut(lowest, costs, pieces)
    sequence, costly = np.concatenate([lower, top]), len(lower) + np.flatnonzero(costs[top] > SHARED_WORK)
    starts = np.unique(np.concatenate([[0], _even_cuts(costs[lower], ends, pieces), costly, [len(sequence)]]))
    tasks = np.empty(len(sequence), np.int32)
    tasks[sequence] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return sequence, starts.astype(np.int32), tasks
