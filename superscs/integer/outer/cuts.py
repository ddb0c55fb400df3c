"""Linear cuts on curved cones. Any y in a cone's dual gives one, y's >= 0, so they hold however y was found.

A large second-order cone is split as s_i^2 <= e_i t with sum(e) <= t, and a PSD multiplier into its eigenvectors. Each
piece gets its own cut, which tells far more than their sum. A square of the objective is r >= f^2 / 2.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.base import Cone
from superscs.cones.composite import Product
from superscs.cones.layout import NO_SIZES, Layout
from superscs.cones.psd.semidefinite import Semidefinite
from superscs.cones.second_order import SecondOrder

FAINT = 1e-8  # the least entry of a cut, against its largest: HiGHS would drop a smaller one, and the cut be wrong
FAINT_ROOT = FAINT**0.5
FEW_CONES = 300  # with no more cones of three entries than this, each starts with cuts from all sides
INSIDE = 1e-10  # of a cone's entries: a smaller violation is the projection's own error
SLIGHT = 1e-6  # of a multiplier's largest eigenvalue: a smaller one is what a path leaves of zero


class Cuts(NamedTuple):
    """Rows of one length: the sum of `entries` times the master's `columns` is at least `lower`."""

    columns: np.ndarray
    entries: np.ndarray
    lower: Vector | float = 0.0


class _Group(NamedTuple):
    """Cones of one kind and size that get a single cut each, a cone to a line."""

    rows: np.ndarray
    is_nonnegative: np.ndarray
    dual_keeps_zeros: bool


def _groups(cone: Cone, starts: Indices, first_row: int) -> Iterator[_Group]:
    for size in np.unique(cone.blocks()).tolist():
        rows = starts[cone.blocks() == size, None] + np.arange(size)
        yield _Group(rows, np.isin(rows, first_row + cone.nonnegative_rows()), cone.dual_keeps_zeros)


class CutMaker:
    """The master has the cones' entries s from column `first` on, and then the `shares` e of the large cones."""

    def __init__(self, layout: Layout, first: int) -> None:
        self._first, self._cones = first, Product(layout)
        self.blocks: Indices = self._cones.blocks()
        self._size = layout.size
        heads = sizes = NO_SIZES
        self._matrices: list[tuple[int, int]] = []  # the first row and the order of each
        self._others: list[_Group] = []
        for cone, rows in layout.runs():
            starts = rows.start + np.cumsum(cone.blocks()) - cone.blocks()
            if isinstance(cone, SecondOrder):
                heads, sizes = starts, cone.blocks()
            elif isinstance(cone, Semidefinite):
                self._matrices = list(zip(starts.tolist(), cone.sides.tolist()))
            else:
                self._others += _groups(cone, starts, rows.start)

        self._small = {size: heads[sizes == size] for size in (1, 2, 3)}
        self._heads, counts = heads[sizes > 3], sizes[sizes > 3] - 1
        self._owner = np.repeat(np.arange(len(counts)), counts)
        self._tails = (
            self._heads[self._owner] + 1 + np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        )
        self.shares = len(self._tails)

    def sums_of_shares(self, width: int) -> Any:
        """The rows t - sum(e) >= 0."""
        rows = np.append(np.arange(len(self._heads)), self._owner)
        columns = self._first + np.append(self._heads, self._size + np.arange(self.shares))
        entries = np.append(np.ones(len(self._heads)), -np.ones(self.shares))
        return sp.csr_array((entries, (rows, columns)), shape=(len(self._heads), width))

    def first_cuts(self) -> list[Cuts]:
        """A coarse picture of every cone."""
        cuts = []
        for sign, reach in product((-1.0, 1.0), (np.ones(self.shares), np.bincount(self._owner)[self._owner] ** -0.5)):
            cuts.append(self._of_directions(sign * reach))
        for size in (1, 2):
            cuts += [self._rows(self._small[size], np.array([1.0, sign])[:size]) for sign in (-1.0, 1.0)]
        for start, side in self._matrices:
            cuts.append(self._of_vectors(start, np.eye(side)))

        threes = np.concatenate(
            [self._small[3], *(group.rows[:, 0] for group in self._others if group.rows.shape[1] == 3)]
        )
        sides = [np.array(one) for one in product((-1.0, 0.0, 1.0), repeat=3)]
        for outside in sides if len(threes) <= FEW_CONES else [one for one in sides if abs(one).sum() == 1]:
            s = np.zeros(self._size)
            s[threes[:, None] + np.arange(3)] = outside
            cuts += self.separating(s)
        return cuts

    def separating(self, s: Vector) -> list[Cuts]:
        """The deepest cut for each block of s that lies outside its cone."""
        y = -s
        self._cones.project_dual(y)
        y[self._cones.sizes(y) <= INSIDE * self._cones.sizes(s)] = 0.0
        return self.from_multipliers(y)

    def from_multipliers(self, y: Vector) -> list[Cuts]:
        y = y.copy()
        self._cones.project_dual(y)
        norms = np.sqrt(np.bincount(self._owner, y[self._tails] ** 2, len(self._heads)))
        cuts = [self._of_directions(-y[self._tails] / np.where(norms > 0, norms, 1.0)[self._owner])]

        entries = y[self._small[3][:, None] + np.arange(3)]
        entries[:, 0] = np.hypot(entries[:, 1], entries[:, 2])
        cuts.append(self._rows(self._small[3], _without_faint(entries, np.array([True, False, False]))))

        for group in self._others:
            entries = y[group.rows]
            is_faint = (abs(entries) < FAINT * abs(entries).max(axis=1, keepdims=True)) & (entries != 0)
            is_valid = group.dual_keeps_zeros | ~is_faint.any(axis=1)
            cuts.append(self._rows(group.rows[is_valid, 0], _without_faint(entries, group.is_nonnegative)[is_valid]))

        for start, side in self._matrices:
            rows, columns = np.triu_indices(side)
            matrix = np.zeros((side, side))
            matrix[rows, columns] = y[start : start + len(rows)] * np.where(rows == columns, 1.0, 0.5**0.5)
            values, vectors = np.linalg.eigh(matrix, "U")
            cuts.append(self._of_vectors(start, vectors.T[values > SLIGHT * values[-1]]))
        return cuts

    def _rows(self, starts: Indices, entries: np.ndarray) -> Cuts:
        columns = self._first + starts[:, None] + np.arange(entries.shape[-1])
        return Cuts(columns, np.broadcast_to(entries, columns.shape))

    def _of_directions(self, u: Vector) -> Cuts:
        """e_i >= 2 u_i s_i - u_i^2 t, which touches where s_i = u_i t."""
        chosen = np.flatnonzero(abs(u) >= FAINT_ROOT)
        columns = np.column_stack([self._size + chosen, self._tails[chosen], self._heads[self._owner[chosen]]])
        return Cuts(self._first + columns, np.column_stack([np.ones(len(chosen)), -2 * u[chosen], u[chosen] ** 2]))

    def _of_vectors(self, start: int, vectors: np.ndarray) -> Cuts:
        """v'Sv >= 0, for each row v."""
        vectors = np.where(abs(vectors) >= FAINT_ROOT, vectors, 0.0)
        rows, columns = np.triu_indices(vectors.shape[1])
        entries = vectors[:, rows] * vectors[:, columns] * np.where(rows == columns, 1.0, 2**0.5)
        return self._rows(np.full(len(vectors), start), entries)


def tangents(first: int, f: Vector) -> Cuts:
    """r >= f u - f^2 / 2 for the squares, whose roots u are the master's columns from `first` on, followed by r."""
    chosen = np.flatnonzero((abs(f) >= FAINT_ROOT) & (abs(f) <= 1 / FAINT_ROOT))
    columns = first + np.column_stack([len(f) + chosen, chosen])
    return Cuts(columns, np.column_stack([np.ones(len(chosen)), -f[chosen]]), -(f[chosen] ** 2) / 2)


def _without_faint(entries: np.ndarray, is_nonnegative: np.ndarray) -> np.ndarray:
    """Rows of size 1. A faint entry is raised where its s cannot be negative. Elsewhere the dual cone allows a zero."""
    largest = abs(entries).max(axis=1, initial=0.0, keepdims=True)
    entries = entries / np.where(largest > 0, largest, 1.0)
    is_faint = (abs(entries) < FAINT) & (entries != 0)
    return np.where(is_faint, np.where(is_nonnegative & (entries > 0), FAINT, 0.0), entries)
