"""A clique tree for the pattern of one PSD cone, and the maps between the cone and its cliques."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesvd

import superscs._costs as costs
from superscs._floats import TINY
from superscs._triangle import triangle_place, triangle_size
from superscs._types import Indices, Vector
from superscs.linalg.ldl.ordering import adjacency, minimum_degree
from superscs.linalg.ldl.symbolic import elimination_tree
from superscs.presolve.psd.merging import merge

GAIN = 1.5  # a path through many cones is longer
STRIPE = 64  # columns of a completed matrix that one product writes. Wider ones waste more above the diagonal
SHIFT = 1e-9  # of the largest entry, which keeps the pivots of a split away from zero


class Clique(NamedTuple):
    """The first `own` of its indices occur in no clique nearer the root. The others are its parent's too."""

    indices: Indices
    own: int
    parent: int


class CliqueTree:
    """Parents come after their children. `places` holds the whole cone's place of each entry of each clique."""

    def __init__(self, side: int, cliques: list[Clique]) -> None:
        self.side, self.cliques = side, cliques
        self.sides = np.array([len(clique.indices) for clique in cliques], np.int32)
        self.starts = np.cumsum([0, *map(triangle_size, self.sides.tolist())])
        self._lower = {size: np.triu_indices(size)[::-1] for size in set(self.sides.tolist())}
        self.places, self.is_own = np.empty(self.starts[-1], np.int64), np.empty(self.starts[-1], bool)
        self._groups, owns = [], np.array([clique.own for clique in cliques])
        for size, (rows, columns) in self._lower.items():
            numbers = np.flatnonzero(self.sides == size)
            indices = np.array([cliques[number].indices for number in numbers])
            at, first, second = self.starts[numbers, None] + np.arange(len(rows)), indices[:, rows], indices[:, columns]
            self.places[at] = triangle_place(side, np.maximum(first, second), np.minimum(first, second))
            self.is_own[at] = columns < owns[numbers, None]
            self._groups.append((numbers, indices, at))
        numbers = np.repeat(np.arange(len(cliques)), np.diff(self.starts))
        keys, parents = numbers * triangle_size(side) + self.places, np.array([clique.parent for clique in cliques])
        order, self.shared = np.argsort(keys), np.flatnonzero(~self.is_own)
        wanted = parents[numbers[self.shared]] * triangle_size(side) + self.places[self.shared]
        self.in_parent = order[np.searchsorted(keys[order], wanted)]  # the twin of each shared entry

    def _matrices(self, entries: Vector) -> Iterator[tuple[Indices, Indices, np.ndarray]]:
        """For each order: the cliques that have it, their indices and their matrices."""
        for numbers, indices, at in self._groups:
            rows, columns = self._lower[size := indices.shape[1]]
            stack = np.empty((len(numbers), size, size))
            stack[:, rows, columns] = stack[:, columns, rows] = entries[at] * np.where(rows == columns, 1, 0.5**0.5)
            yield numbers, indices, stack

    def total(self, entries: Vector, out: Vector) -> None:
        """Add the cliques' matrices up."""
        np.add.at(out, self.places, entries)

    def complete(self, entries: Vector, out: Vector) -> None:
        """A PSD matrix V V' that agrees with the cliques' matrices, as far as those agree with one another.

        A shared entry is taken from its owner, and the diagonal is raised by what that costs in definiteness.
        From the root down, each clique's own factor is then turned to fit the rows of V that it shares.
        """
        if not (entries.any() and np.isfinite(entries).all()):
            return
        out[self.places[self.is_own]] = entries[self.is_own]
        groups, raised = list(self._matrices(out[self.places])), np.zeros(self.side)
        roots: dict[int, np.ndarray] = {}
        for _, indices, stack in groups:
            np.maximum.at(raised, indices, -np.linalg.eigvalsh(stack)[:, :1])
        for numbers, indices, stack in groups:
            values, vectors = np.linalg.eigh(stack + raised[indices][:, None] * np.eye(indices.shape[1]))
            roots.update(zip(numbers.tolist(), vectors * np.sqrt(np.maximum(values, 0.0))[:, None]))
        V = np.zeros((self.side, self.sides.max()))
        for number in reversed(range(len(self.cliques))):
            (indices, own, _), root = self.cliques[number], roots[number]
            left, _, right, _ = dgesvd(root[own:].T.dot(V[indices[own:]]), full_matrices=False)
            V[indices[:own]] = root[:own].dot(left).dot(right)
        at, scaled = 0, np.sqrt(2) * V
        for first in range(0, self.side, STRIPE):
            for k, column in enumerate(V[first : first + STRIPE] @ scaled[first:].T):
                column[k] /= np.sqrt(2)
                out[at : (at := at + len(column) - k)] = column[k:]

    def split(self, whole: Vector) -> Vector:
        """PSD matrices on the cliques that add up to this one, by block elimination from the leaves."""
        entries = np.where(self.is_own, whole[self.places], 0.0)
        bounds, floor = np.searchsorted(self.shared, self.starts), SHIFT * abs(entries).max() + TINY
        for number, (indices, own, _) in enumerate(self.cliques):
            (rows, columns), mine = self._lower[len(indices)], entries[self.starts[number] : self.starts[number + 1]]
            weights, matrix = np.where(rows == columns, 1, np.sqrt(2)), np.zeros((len(indices),) * 2)
            matrix[rows, columns] = mine / weights
            values, vectors = np.linalg.eigh(matrix[:own, :own])
            part = matrix[own:, :own] @ vectors / np.sqrt(np.maximum(values, floor))
            shared = columns >= own
            needed = (part @ part.T)[rows[shared] - own, columns[shared] - own] * weights[shared]
            entries[self.in_parent[bounds[number] : bounds[number + 1]]] += mine[shared] - needed
            mine[shared] = needed
        return entries


def clique_tree(side: int, filled: Indices, weights: Vector | None, variables: int) -> CliqueTree | None:
    """For the pattern of these packed places, if it pays against one cone with so many variables.

    `weights` counts the variables in each of those entries. It is None if every entry of a clique is a variable.
    """
    ends = triangle_place(side, np.full(side, side), np.arange(side))
    columns = np.searchsorted(ends, filled, "right")
    rows = filled - ends[columns] + side
    graph, none = adjacency(side, rows.astype(np.int32), columns.astype(np.int32)), np.zeros(side, np.int32)
    order = minimum_degree(*graph, none, none, True, np.inf, np.inf)
    order, parents, counts = elimination_tree(*graph, order, np.inf)
    ranks = np.argsort(order)
    data = np.bincount(np.minimum(ranks[rows], ranks[columns]), weights, side).astype(float)
    merged, total = merge(parents, counts - 1, data, -1 if weights is None else variables)
    if not GAIN * total < costs.clique(side, variables):
        return None
    tops = merged.tolist()
    members: dict[int, list[int]] = {}
    for node, top in enumerate(tops):
        members.setdefault(top, []).append(node)
    numbers = {top: number for number, top in enumerate(sorted(members))}
    starts, neighbours, cliques = graph[0].tolist(), ranks[graph[1]].tolist(), []
    reached: dict[int, set[int]] = {top: set() for top in members}
    for top in numbers:
        for index in order[members[top]].tolist():
            reached[top].update(neighbours[starts[index] : starts[index + 1]])
        shared, parent = sorted(node for node in reached.pop(top) if node > top), int(parents[top])
        if shared:
            reached[tops[parent]].update(shared)
        indices = order[members[top] + shared].astype(np.int64)
        cliques.append(Clique(indices, len(members[top]), numbers[tops[parent]] if shared else -1))
    return CliqueTree(side, cliques)
