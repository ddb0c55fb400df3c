"""The linear system by conjugate gradients on its core, with its pendant nodes eliminated exactly.

In the graph of [I + P, A'; -A, I], bounds, slacks and epigraph variables form small groups that each
hang from one other node. Eliminating these *pendants* only adds to the diagonal of the rest. Scaled, that
*core* is [I, G'; -G, I] again, and so it is with rows and columns swapped. CG runs on the shorter side,
where the matrix has no null space to resolve and the vectors fit the cache better.
"""

import math

import numpy as np
import scipy.sparse as sp

import superscs._costs as costs
from superscs._counts import Counts
from superscs._loading import load
from superscs._threads import Workers
from superscs._types import Indices, Vector
from superscs.kkt.base import LinearSystem
from superscs.kkt.cg.system import ConjugateGradients
from superscs.kkt.direct.system import Direct
from superscs.linalg import gather
from superscs.linalg.csr import Csr
from superscs.linalg.excerpt import Excerpt, numbered
from superscs.linalg.ldl.analysis import Limits

DEGREES = (6, 2, 1)  # groups are sought among the nodes of at most each degree in turn
LARGEST_GROUP = 24  # nodes; it keeps the pendants' factor linear in the data
CORE, ALONE = -1, -2  # in place of the node that another hangs from


class Pruned(LinearSystem):
    name, iterative = ConjugateGradients.name, True

    def __init__(self, A: Csr, P: Csr, workers: Workers) -> None:
        self._A, self._P, self._across, n = A, P, workers.across, A.columns
        coupled = np.zeros(n, bool)
        coupled[P.indices[P.indices != P.entry_rows()]] = True
        anchors = _anchors(A, coupled)
        x, y = np.flatnonzero(anchors[:n] == CORE), np.flatnonzero(anchors[n:] == CORE)
        outer_x, outer_y = np.flatnonzero(anchors[:n] != CORE), np.flatnonzero(anchors[n:] != CORE)
        self._swapped = len(y) < len(x) and not coupled.any()
        core = np.concatenate([n + y, x] if self._swapped else [x, n + y])
        self._order = np.concatenate([outer_x, n + outer_y, core]).astype(np.int32)
        self._place, self._split = np.empty_like(self._order), len(self._order) - len(core)
        self._place[self._order] = np.arange(len(self._order))
        self._anchors = self._place[np.maximum(anchors[self._order[: self._split]], 0)]

        numbers = numbered(A)
        inner, outer = numbers[y], numbers[outer_y]
        self._G = Excerpt(-inner[:, x].T if self._swapped else inner[:, x])
        self._outer_A = Excerpt(outer[:, outer_x])
        links = sp.block_array([[None, inner[:, outer_x].T], [-outer[:, x], None]], format="csr")
        self._links = Excerpt(links[:, np.roll(np.arange(len(core)), len(y) * self._swapped)])
        self._outer_P = Csr.from_scipy(sp.eye_array(len(outer_x)))
        self._pendants = Direct(self._outer_A.matrix, self._outer_P, 0, Limits(math.inf), workers)
        self._inner_P = Excerpt(sp.csr_array((len(y), len(y))) if self._swapped else numbered(P, False)[x][:, x])
        self._core = ConjugateGradients(self._G.matrix, self._inner_P.matrix, workers)
        self._rhs, self._solution = np.zeros((2, len(self._order)))
        self._sway, self._pull = np.empty(self._split), np.empty(len(core))
        self._own_work = self._pendants.solve_work + costs.pendant_solve(len(self._order))
        self.factor_work = self._core.factor_work + self._pendants.factor_work
        self.solve_work = self._core.solve_work + self._own_work

    def _factor(self, counts: Counts) -> None:
        diagonal = np.concatenate([self._P.diagonal(), np.zeros(self._A.rows)])[self._order]
        self._outer_P.data[:] = diagonal[: self._outer_P.rows]
        for excerpt in (self._G, self._outer_A, self._links):
            excerpt.read(self._A)
        self._inner_P.read(self._P)
        self._pendants.factor(Counts())
        self._links.matrix.multiply(np.ones(len(self._pull)), self._rhs)
        self._pendants.solve(self._rhs, self._sway, Counts())  # how pendants follow a unit move of their anchors
        self._links.matrix.multiply_transposed(self._sway, self._pull)
        self._scale = scale = 1 / np.sqrt(1 + diagonal[self._split :] + np.maximum(self._pull, 0.0))
        G, P = self._G.matrix, self._inner_P.matrix
        G.scaled(scale[G.columns :], scale, G)
        P.scaled(scale, scale, P)
        self._core.factor(Counts())

    def _solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float) -> None:
        own, solution, split, spent = self._rhs, self._solution, self._split, Counts(deadline=counts.deadline)
        self._across(gather.gather, (rhs,), self._order, own)
        self._pendants.solve(own, solution, spent)
        self._links.matrix.multiply_transposed(solution, self._pull)
        self._pull += own[split:]
        self._pull *= self._scale
        self._core.solve(self._pull, solution[split:], spent, tolerance)
        solution[split:] *= self._scale
        self._across(gather.follow, (solution,), self._anchors, self._sway, solution[:split])
        self._across(gather.gather, (solution,), self._place, out[: len(own)])
        counts.matvecs += spent.matvecs
        self.solve_work = self._core.solve_work + self._own_work


def _anchors(A: Csr, coupled: Indices) -> Indices:
    """For each column and then each row, the node that its group hangs from. Coupled columns are core."""
    n, size = A.columns, A.columns + A.rows
    degrees = np.concatenate(
        [np.where(coupled, size + DEGREES[0], np.bincount(A.indices, minlength=n)), np.diff(A.indptr)]
    )
    anchors, ends = np.full(size, CORE), (A.indices, A.entry_rows() + np.int32(n))
    for most in DEGREES:
        light = (degrees <= most) & (anchors == CORE)
        touched = light[ends[0]] | light[ends[1]]
        first, second = ends = ends[0][touched], ends[1][touched]
        within = light[first] & light[second]
        graph = sp.csr_array((np.ones(within.sum()), (first[within], second[within])), shape=(size, size))
        count, group = load("scipy.sparse.csgraph").connected_components(graph, directed=False)
        first, second = first[~within], second[~within]
        hanging, holder = group[np.where(light[first], first, second)], np.where(light[first], second, first)
        held_by = np.full(count, ALONE)
        held_by[hanging] = holder
        held_by[hanging[held_by[hanging] != holder]] = CORE
        held_by[np.bincount(group) > LARGEST_GROUP] = CORE
        anchors[light] = held_by[group[light]]
    return anchors
