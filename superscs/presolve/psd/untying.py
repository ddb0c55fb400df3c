"""Make a real matrix variable of a Hermitian one.

R + iI comes as the real block [R -I; I R], in which each variable is tied to two rows, and I's diagonal to none. Here
every row gets a variable of its own, and the rest of the problem sees the mean of each pair. That loses nothing:
taking those means is a mean of two congruences, so it keeps a matrix semidefinite.

It doubles the variables, so it pays only where the dual form or a chordal decomposition follows.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.cones.psd.hermitian_packing import twins
from superscs.linalg.csr import Csr
from superscs.presolve.psd.cones import psd_cones, psd_sides
from superscs.presolve.reduction import Reduction
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram, Point

TWIN_ROUNDING = 4 * ROUNDOFF  # the share by which twins may differ


class Ties(NamedTuple):
    """The rows of some blocks of one order, a block to a line. A `second` row is a `first` one times its sign."""

    blocks: Indices
    first: Indices
    second: Indices
    hollow: Indices
    signs: Vector

    def where(self, is_kept: np.ndarray) -> "Ties":
        return Ties(self.blocks[is_kept], self.first[is_kept], self.second[is_kept], self.hollow[is_kept], self.signs)


def hermitian_variables(problem: ConeProgram, smallest_side: int) -> list[Ties]:
    """The real blocks, from this order, that hold a Hermitian variable each. No two share a column."""
    A, sides = problem.stored_A, psd_sides(problem)
    if sides.max(initial=0) < smallest_side:
        return []
    cone, rows = psd_cones(problem)
    edges = rows.start + np.append(0, cone.blocks().cumsum())
    may_be = (sides >= smallest_side) & (2 * np.diff(A.indptr[edges]) == sides.astype(np.int64) ** 2)
    found, is_taken = [], np.zeros(A.columns, bool)
    for side in np.unique(sides[may_be]).tolist():
        blocks, (first, second, signs, hollow) = np.flatnonzero(may_be & (sides == side)), twins(side // 2)
        starts = edges[blocks, None]
        ties = Ties(blocks, starts + first, starts + second, starts + hollow, signs)
        for has_form in (_has_single_entries, _has_equal_twins):
            ties = ties.where(has_form(problem, ties))

        columns = A.indices[A.indptr[ties.first]]
        is_new = np.zeros(columns.size, bool)
        is_new[np.unique(columns, return_index=True)[1]] = True
        is_own = np.all(is_new.reshape(columns.shape) & ~is_taken[columns], axis=1)
        if is_own.any():
            is_taken[columns[is_own]] = True
            found.append(ties.where(is_own))
    return found


def _has_single_entries(problem: ConeProgram, ties: Ties) -> np.ndarray:
    starts = problem.stored_A.indptr
    rows = np.hstack([ties.first, ties.second])
    return np.all(starts[rows + 1] - starts[rows] == 1, axis=1)


def _has_equal_twins(problem: ConeProgram, ties: Ties) -> np.ndarray:
    A, b = problem.stored_A, problem.b
    first, second = A.indptr[ties.first], A.indptr[ties.second]
    are_equal = (A.indices[first] == A.indices[second]) & (A.data[first] != 0)
    for one, other in ((A.data[first], A.data[second]), (b[ties.first], b[ties.second])):
        are_equal &= abs(one - ties.signs * other) <= TWIN_ROUNDING * abs(one)
    return are_equal.all(axis=1) & ~b[ties.hollow].any(axis=1)


class Untied(Reduction):
    """A tied variable keeps its place for its first row. Those of the second rows follow, and then the hollow rows'."""

    def __init__(self, problem: ConeProgram, ties: list[Ties]) -> None:
        A, n = problem.stored_A, len(problem.c)
        self._first = np.concatenate([some.first.ravel() for some in ties])
        self._second = np.concatenate([some.second.ravel() for some in ties])
        self._hollow = np.concatenate([some.hollow.ravel() for some in ties])
        self._signs = np.concatenate([np.tile(some.signs, len(some.blocks)) for some in ties])
        self._tied = A.indices[A.indptr[self._first]]
        self._copies = slice(n, n + len(self._tied))

        # A hollow row takes the slope of its block's first entry.
        models = A.indptr[np.concatenate([np.repeat(some.first[:, 0], some.hollow.shape[1]) for some in ties])]
        originals = np.concatenate([np.arange(n), self._tied])
        weights, size = np.ones(len(originals)), len(originals) + len(models)
        weights[self._tied] = weights[self._copies] = 0.5
        mean = sp.csr_array((weights, (originals, np.arange(len(originals)))), (n, size))
        self.reduced = ConeProgram(
            self._new_A(A, mean, A.data[models]),
            Csr.from_scipy(mean.T @ problem.P.to_scipy() @ mean) if problem.P.nnz else empty(size, size),
            problem.b,
            problem.c @ mean,
            problem.layout,
        )

    def _new_A(self, A: Csr, mean: sp.csr_array, hollow_slopes: Vector) -> Csr:
        rows = np.concatenate([self._first, self._second, self._hollow])
        columns = np.concatenate([self._tied, np.arange(*mean.shape)])
        slopes = np.concatenate([A.data[A.indptr[self._first]], A.data[A.indptr[self._second]], hollow_slopes])
        is_other = np.ones(A.rows)
        is_other[rows] = 0
        others = A.scaled(is_other, np.ones(A.columns)).to_scipy() @ mean
        return Csr.from_scipy(others + sp.csr_array((slopes, (rows, columns)), others.shape))

    def _with_equal_twins(self, vector: Vector) -> Vector:
        vector, means = vector.copy(), (vector[self._first] + self._signs * vector[self._second]) / 2
        vector[self._first], vector[self._second], vector[self._hollow] = means, self._signs * means, 0
        return vector

    def presolve(self, point: Point) -> Point:
        x = np.concatenate([point.x, point.x[self._tied], np.zeros(len(self._hollow))])
        return Point(x, self._with_equal_twins(point.y), self._with_equal_twins(point.s), point.tau)

    def postsolve(self, point: Point) -> Point:
        x = point.x[: self._copies.start].copy()
        x[self._tied] = (x[self._tied] + point.x[self._copies]) / 2
        return Point(x, self._with_equal_twins(point.y), self._with_equal_twins(point.s), point.tau)
