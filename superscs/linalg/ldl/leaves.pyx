"""Eliminate at once the nodes that hang between far busier ones, as the variables of a wide LP do between its rows.

Minimum degree would take them first too, but would read their neighbours' long lists again for each of them.
"""

from collections import namedtuple

cimport superscs._numpy as cnp
from superscs._buffers cimport ints, length, new_ints, same_ints

cdef double BUSIER = 2  # each neighbour of a leaf has so many times its degree
cdef int CROWDED = 48  # and one has at least this degree
cdef double MOST_PAIRS = 100  # of neighbours that may be joined, for each edge

# The `leaves`, and then the graph that they leave behind, with the nodes that it skips and those that are still weak.
Peeled = namedtuple("Peeled", ["leaves", "indptr", "indices", "skipped", "weak"])
cdef double MOST_INDEXED = 1e9  # pairs, so that they and the other edges stay within 32 bits


def peeled(cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray skipped, cnp.ndarray weak, double worthwhile,
           double most_effort):
    """There are no leaves unless they spare reading so many entries for each edge. A weak node is never one.

    Joining their neighbours reads an entry for each pair, and may store it, so the ordering's limit holds here too.
    """
    cdef int size = length(indptr) - 1, i, p, degree, other, least, most, count = 0
    cdef int* start = ints(indptr, size + 1)
    cdef int* index = ints(indices, start[size])
    cdef int* skip = ints(skipped, size)
    cdef int* waits = ints(weak, size)
    cdef cnp.ndarray leaves = new_ints(size), is_leaf = same_ints(size, 0)
    cdef int* leaf = ints(is_leaf, size)
    cdef double spared = 0, pairs = 0, read
    for i in range(size):
        if skip[i] or waits[i]:
            continue
        degree, least, most, read = 0, size, 0, 0
        for p in range(start[i], start[i + 1]):
            if not skip[index[p]]:
                other = start[index[p] + 1] - start[index[p]]
                degree, least, most, read = degree + 1, min(least, other), max(most, other), read + other
        if most >= CROWDED and least >= BUSIER * (start[i + 1] - start[i]):
            ints(leaves, 0)[count], leaf[i] = i, True
            count, spared, pairs = count + 1, spared + read, pairs + <double> degree * degree
    if spared <= worthwhile * start[size] or pairs > min(MOST_PAIRS * start[size], most_effort, MOST_INDEXED):
        return Peeled(leaves[:0], indptr, indices, skipped, weak)
    return Peeled(leaves[:count], *joined(indptr, indices, skipped, is_leaf, weak, pairs))


cdef tuple joined(cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray skipped, cnp.ndarray is_leaf, cnp.ndarray weak,
                  double pairs):
    """The graph in which each leaf's neighbours are a clique."""
    cdef int size = length(indptr) - 1, i, j, p, q, kept = 0
    cdef cnp.ndarray gone = skipped | is_leaf, still_weak = weak.copy(), marks = same_ints(size, -1)
    cdef int* start = ints(indptr, size + 1)
    cdef int* index = ints(indices, start[size])
    cdef double rest = size - gone.sum()
    cdef cnp.ndarray new_indptr = same_ints(size + 1, 0)
    cdef cnp.ndarray new_indices = new_ints(<Py_ssize_t> min(start[size] + pairs, rest * rest) + 1)
    cdef int* new_start = ints(new_indptr, size + 1)
    cdef int* new_index = ints(new_indices, 0)
    cdef int* leaf = ints(is_leaf, size)
    cdef int* is_gone = ints(gone, size)
    cdef int* waits = ints(still_weak, size)
    cdef int* seen = ints(marks, size)
    with nogil:
        for i in range(size):
            if is_gone[i]:
                seen[i] = size  # never new to any node
        for i in range(size):
            seen[i] = max(seen[i], i)
            if not is_gone[i]:
                for p in range(start[i], start[i + 1]):
                    j = index[p]
                    waits[i] &= not leaf[j]
                    for q in range(start[j] if leaf[j] else p, start[j + 1] if leaf[j] else p + 1):
                        new_index[kept] = index[q]
                        kept += seen[index[q]] < i
                        seen[index[q]] = max(seen[index[q]], i)
            new_start[i + 1] = kept
    return new_indptr, new_indices[:kept], gone, still_weak
