"""Choose an elimination order for a symmetric pattern, and predict what its factor will cost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from superscs._types import Indices
from superscs.linsys._ldl import Ldl
from superscs.linsys._ordering import adjacency, minimum_degree
from superscs.linsys._symbolic import elimination_tree, supernodes

LARGE_CLIQUE = 120  # cliques beyond this go last as they are, and are never listed edge by edge
CROWDED_DEGREE = 48  # nodes below this degree are never set aside as dense
SECOND_ORDER_FLOPS = 3000  # flops per edge and node at which a second ordering pays for itself
SECOND_ORDER_GAIN = 0.75  # it may take weak pivots early, so it must save this much to be used


class Limits(NamedTuple):
    entries: float  # of the factor
    effort: float = math.inf  # list entries that an ordering may read


@dataclass(frozen=True)
class Analysis:
    """The structure of a factor. Nothing of the factor's own size is allocated before `allocate`."""

    graph: tuple[Indices, Indices]
    tree: tuple[Indices, Indices, Indices]
    entries: float
    flops: float

    def allocate(self) -> Ldl:
        return Ldl(self.tree[0], *supernodes(*self.graph, *self.tree))


def analyse(
    weak: Indices, rows: Indices, columns: Indices, limits: Limits, cliques: Sequence[Indices] = ()
) -> Analysis | None:
    """Analyse the pattern of these entries and dense blocks. None if it passes the limits.

    `weak` has an entry for each node, which is 1 if the node would make a poor pivot as it stands.
    """
    size = len(weak)
    large = [nodes for nodes in cliques if len(nodes) > LARGE_CLIQUE]
    if any(len(nodes) ** 2 / 2 > limits.entries for nodes in large):
        return None
    if small := [nodes for nodes in cliques if 1 < len(nodes) <= LARGE_CLIQUE]:
        pairs = {count: np.triu_indices(count, 1) for count in {len(nodes) for nodes in small}}
        rows = np.concatenate([rows, *(nodes[pairs[len(nodes)][0]] for nodes in small)])
        columns = np.concatenate([columns, *(nodes[pairs[len(nodes)][1]] for nodes in small)])
    graph = pattern = adjacency(size, rows, columns)
    last = _dense_nodes(graph[0][1:] - graph[0][:-1])
    if large:
        last, rows, columns = _with_cliques(size, last, large, rows, columns)
        pattern = adjacency(size, rows, columns)
    skipped = np.zeros(size, np.int32)
    skipped[last] = 1

    best = None
    for by_fill, waiting in ((True, weak), (False, 0 * weak)):
        order = minimum_degree(*graph, skipped, waiting, by_fill, *limits)
        if order is None:
            break
        tree = elimination_tree(*pattern, np.concatenate([order, last]), limits.entries)
        if tree is None:
            break
        counts = tree[2].astype(float)
        if best is None or counts @ counts < SECOND_ORDER_GAIN * best.flops:
            best = Analysis(pattern, tree, float(counts.sum()), float(counts @ counts))
        if best.flops - len(last) ** 3 / 3 < SECOND_ORDER_FLOPS * (len(graph[1]) + size):
            break
    return best


def _dense_nodes(degrees: Indices) -> Indices:
    """The nodes to eliminate last, roughly by rising degree. They would make minimum degree quadratic.

    They are those of extreme degree, or a group that stands clear of the rest and is so well
    connected that it would end as one dense block anyway.
    """
    crowded = np.flatnonzero(degrees >= CROWDED_DEGREE).astype(np.int32)
    if not len(crowded):
        return crowded
    crowded = crowded[np.argsort(-degrees[crowded], kind="stable")]
    falling = degrees[crowded]
    following = np.append(falling[1:], degrees[degrees < CROWDED_DEGREE].max(initial=0))
    stands_clear = (falling >= 1.5 * following) & (
        np.where(falling > 4 * following, 16, 4) * falling > np.arange(len(falling))
    )
    ends = np.flatnonzero(stands_clear | (falling > 10 * len(degrees) ** 0.5))
    dense = crowded[: ends[-1] + 1 if len(ends) else 0]
    return dense[np.lexsort((dense, np.frexp(degrees[dense])[1]))]


def _with_cliques(
    size: int, dense: Indices, cliques: list[Indices], rows: Indices, columns: Indices
) -> tuple[Indices, Indices, Indices]:
    """Put the cliques' nodes last. A star from a clique's first node then gives the same fill."""
    latest = np.full(size, -1)
    latest[dense] = len(cliques)
    for number, nodes in enumerate(sorted(cliques, key=len)):
        latest[nodes] = number
    last = np.flatnonzero(latest >= 0)
    last = last[np.argsort(latest[last], kind="stable")].astype(np.int32)
    rank = np.empty(size, int)
    rank[last] = np.arange(len(last))
    hubs = [np.full_like(nodes, nodes[rank[nodes].argmin()]) for nodes in cliques]
    return last, np.concatenate([rows, *cliques]), np.concatenate([columns, *hubs])
