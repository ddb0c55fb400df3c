# cython: wraparound=True
"""Choose an elimination order for a symmetric pattern, and predict what its factor will cost."""

import numpy as np

cimport cython
from cpython.time cimport perf_counter
from libc.math cimport INFINITY

cimport superscs._numpy as cnp
from superscs._buffers cimport ints, length, new_ints, same_ints

from superscs._counts import OutOfTime
from superscs.linalg.ldl.leaves import Peeled, peeled
from superscs.linalg.ldl.ordering import adjacency, minimum_degree
from superscs.linalg.ldl.storage import Ldl
from superscs.linalg.ldl.symbolic import elimination_tree, supernodes

cdef int LARGE_CLIQUE = 120  # cliques beyond this go last as they are, and are never listed edge by edge
cdef int CROWDED_DEGREE = 48  # nodes below this degree are never set aside as dense
cdef double WORTH_PEELING = 20  # list entries for each edge that taking the leaves first must spare minimum degree
cdef double SECOND_ORDER_FLOPS = 3000  # flops per edge and node at which a second ordering pays for itself
cdef double DISSECTION_FLOPS = 10000  # and at which nested dissection is tried
cdef double DISSECTION_SECONDS = 1e-6  # for each edge. The factorisations that follow take longer still
cdef double GRACE = 0.3  # seconds past the deadline in which an analysis may still end
cdef double SECOND_ORDER_GAIN = 0.75  # it may take weak pivots early, so it must save this much to be used

# Nodes are set aside as dense down to a drop in the degrees, if they are at most so many times their own degree.
cdef double DROP = 1.5, MOST_ASIDE = 4
cdef double STEEP_DROP = 4, MOST_AFTER_STEEP = 16
cdef double ALWAYS_DENSE = 10  # times the root of the number of nodes: the threshold of AMD


class PutOff(Exception):
    """A nested dissection would take longer than a short trial of steps that may make it needless.

    Its argument is the flops of the factor without it.
    """


@cython.final
@cython.freelist(2)
cdef class Limits:
    """The `entries` of the factor, and the `effort`: the list entries that an ordering may read.

    If the first ordering leaves more than these `flops`, no better one is sought. An analysis that would pass the
    `deadline`, by perf_counter, raises OutOfTime. One that would dissect a factor of more than `dissected_flops`
    raises PutOff.
    """

    def __init__(self, double entries, double effort=INFINITY, double flops=INFINITY, double deadline=INFINITY):
        self.entries, self.effort, self.flops, self.deadline = entries, effort, flops, deadline
        self.dissected_flops = INFINITY

    cpdef check_time(self, double needed=0):
        """Before work that cannot be interrupted, and takes about so many seconds."""
        if perf_counter() + needed > self.deadline + GRACE:
            raise OutOfTime


cdef class Analysis:
    """The structure of a factor. Nothing of the factor's own size is allocated before `allocate`."""

    cdef tuple graph, tree
    cdef readonly double entries, flops

    def __init__(self, tuple graph, tuple tree):
        cdef int* count = ints(tree[2], 0)
        cdef Py_ssize_t k
        self.graph, self.tree = graph, tree
        for k in range(length(tree[2])):
            self.entries += count[k]
            self.flops += <double> count[k] * count[k]

    def allocate(self):
        return Ldl(self.tree[0], *supernodes(*self.graph, *self.tree))


def analyse(cnp.ndarray weak, cnp.ndarray rows, cnp.ndarray columns, Limits limits not None, cliques=()):
    """Analyse the pattern of these entries and dense blocks. None if it passes the limits.

    `weak` has an entry for each node, which is 1 if the node would make a poor pivot as it stands.
    """
    cdef int size = length(weak)
    cdef double most_entries = limits.entries, most_effort = limits.effort
    cdef Analysis best = None, found
    large = [nodes for nodes in cliques if len(nodes) > LARGE_CLIQUE]
    for nodes in large:
        if len(nodes) ** 2 / 2 > most_entries:
            return None
    if len(cliques) > len(large):
        rows, columns = _with_edges(rows, columns, [nodes for nodes in cliques if len(nodes) <= LARGE_CLIQUE])
    limits.check_time()
    graph = pattern = adjacency(size, rows, columns)
    is_crowded = _is_crowded(graph[0])
    last = _dense_nodes(graph[0][1:] - graph[0][:size]) if is_crowded else new_ints(0)
    if large:
        last, rows, columns = _with_cliques(size, last, large, rows, columns)
        pattern = adjacency(size, rows, columns)
    skipped = same_ints(size, 0)
    if len(last):
        skipped[last] = 1

    if is_crowded:
        core = peeled(*graph, skipped, weak, WORTH_PEELING, most_effort)
    else:
        core = Peeled(last[:0], *graph, skipped, weak)

    for by_fill in (True, False):
        limits.check_time()
        order = minimum_degree(core.indptr, core.indices, core.skipped, core.weak if by_fill else same_ints(size, 0),
                               by_fill, most_entries, most_effort, limits.deadline)
        if order is None:
            break
        if len(order) < size:
            order = np.concatenate([core.leaves, order, last])
        tree = elimination_tree(pattern[0], pattern[1], order, most_entries)
        if tree is None:
            break
        found = Analysis(pattern, tree)
        if best is None and found.flops > limits.flops:
            break
        if best is None or found.flops < SECOND_ORDER_GAIN * best.flops:
            best = found
        if best.flops - len(last) ** 3 / 3.0 < SECOND_ORDER_FLOPS * (len(graph[1]) + size):
            break
    if best is not None and best.flops - len(last) ** 3 / 3.0 > DISSECTION_FLOPS * (len(graph[1]) + size):
        if not _has_metis():
            return best
        if best.flops > limits.dissected_flops:
            raise PutOff(best.flops)
        core = core if len(core.leaves) else peeled(*graph, skipped, weak, 0, most_effort)
        limits.check_time(DISSECTION_SECONDS * len(core.indices))
        order = np.concatenate([core.leaves, _dissection((core.indptr, core.indices), core.skipped), last])
        tree = elimination_tree(pattern[0], pattern[1], order, most_entries)
        if tree is not None and Analysis(pattern, tree).flops < SECOND_ORDER_GAIN * best.flops:
            best = Analysis(pattern, tree)
    return best


def _has_metis():
    """It has no wheel for some platforms."""
    try:
        import pymetis
    except ImportError:
        return False
    return hasattr(pymetis, "nested_dissection")


def _dissection(graph, skipped):
    """The nodes that are not skipped, in METIS's order of nested dissection."""
    import pymetis
    import scipy.sparse as sp

    kept, edges = np.flatnonzero(skipped == 0).astype(np.int32), graph[0][-1]
    rest = sp.csr_array((np.ones(edges, np.int8), graph[1][:edges], graph[0]), shape=(len(skipped),) * 2)[kept][:, kept]
    if not rest.nnz:
        return kept
    return kept[np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(rest.indptr, rest.indices))[0])]


cdef tuple _with_edges(cnp.ndarray rows, cnp.ndarray columns, list cliques):
    cdef Py_ssize_t at = length(rows), total = at, i, j
    for nodes in cliques:
        total += len(nodes) * (len(nodes) - 1) // 2
    cdef cnp.ndarray all_rows = new_ints(total), all_columns = new_ints(total)
    cdef int* row = ints(all_rows, total)
    cdef int* column = ints(all_columns, total)
    cdef int* node
    all_rows[:at], all_columns[:at] = rows, columns
    for nodes in cliques:
        node = ints(nodes, 0)
        for i in range(length(nodes)):
            for j in range(i + 1, length(nodes)):
                row[at], column[at] = node[i], node[j]
                at += 1
    return all_rows, all_columns


cdef bint _is_crowded(cnp.ndarray indptr):
    cdef int* start = ints(indptr, 1)
    cdef Py_ssize_t i
    for i in range(length(indptr) - 1):
        if start[i + 1] - start[i] >= CROWDED_DEGREE:
            return True
    return False


def _dense_nodes(degrees):
    """The nodes to eliminate last, roughly by rising degree. They would make minimum degree quadratic.

    They are those of extreme degree, or a group that stands clear of the rest and is so well
    connected that it would end as one dense block anyway.
    """
    crowded = np.flatnonzero(degrees >= CROWDED_DEGREE).astype(np.int32)
    crowded = crowded[np.argsort(-degrees[crowded], kind="stable")]
    falling = degrees[crowded]
    following = np.append(falling[1:], degrees[degrees < CROWDED_DEGREE].max(initial=0))
    stands_clear = (falling >= DROP * following) & (
        np.where(falling > STEEP_DROP * following, MOST_AFTER_STEEP, MOST_ASIDE) * falling > np.arange(len(falling))
    )
    ends = np.flatnonzero(stands_clear | (falling > ALWAYS_DENSE * len(degrees) ** 0.5))
    dense = crowded[: ends[-1] + 1 if len(ends) else 0]
    return dense[np.lexsort((dense, np.frexp(degrees[dense])[1]))]


def _with_cliques(size, dense, cliques, rows, columns):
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
