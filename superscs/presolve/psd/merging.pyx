"""Merge the cliques of an elimination tree, priced for path following."""

import numpy as np

from libc.math cimport INFINITY

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, smaller
from superscs._triangle cimport triangle_size
from superscs cimport _costs as costs

cdef double CAP_GROWTH = 1.5  # from one trial to the next. The total price is flat near its least


cdef inline double cost(double own, double shared, double below, double held, double most) noexcept:
    """A clique has a variable for each entry that it shares with its parent or a child. If most < 0, for all."""
    if most < 0:
        return costs.clique(own + shared, triangle_size(<int> (own + shared)))
    return costs.clique(own + shared, triangle_size(<int> shared) + below + smaller(held, most))


def merge(cnp.ndarray parents, cnp.ndarray shared, cnp.ndarray data, double most):
    """For each node the last one of its clique, and the price of all. `data` counts each node's variables.

    Along a chain each single merger pays, long after the whole has ceased to. So several caps are tried.
    """
    best, least, cap = None, INFINITY, 1.0
    while cap < 2 * length(parents):
        tops = np.arange(length(parents), dtype=np.int32)
        total = merge_up_to(cap, parents, ints(shared, length(parents)), data.copy(), most, ints(tops, 0))
        if total < least:
            best, least = tops, total
        cap *= CAP_GROWTH
    return best, least


cdef double merge_up_to(double cap, cnp.ndarray parents, const int* shared, cnp.ndarray data, double most,
                        int* top) except -1:
    cdef Py_ssize_t size = length(parents), node, up
    cdef cnp.ndarray owns = np.ones(size), belows = np.zeros(size)
    cdef int* parent = ints(parents, size)
    cdef double* own = doubles(owns, size)
    cdef double* below = doubles(belows, size)
    cdef double* held = doubles(data, size)
    cdef double total = 0, alone, both, links
    for node in range(size):
        if shared[node]:
            below[parent[node]] += triangle_size(<int> shared[node])
    for node in range(size):
        alone, up = cost(own[node], shared[node], below[node], held[node], most), parent[node]
        if shared[node] and (own[node] + own[up] <= cap or own[up] + shared[up] == shared[node]):
            links = below[up] + below[node] - triangle_size(<int> shared[node])
            both = cost(own[up] + own[node], shared[up], links, held[up] + held[node], most)
            if both <= alone + cost(own[up], shared[up], below[up], held[up], most):
                top[node], own[up], below[up], held[up] = up, own[up] + own[node], links, held[up] + held[node]
                continue
        total += alone
    for node in range(size - 1, -1, -1):
        top[node] = top[top[node]]
    return total
