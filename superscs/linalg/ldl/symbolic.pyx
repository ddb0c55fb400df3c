"""The structure of an LDL' factor: elimination tree, column counts and supernodes."""

cimport superscs._numpy as cnp
from superscs._buffers cimport ints, length, longs, new_ints
from superscs._memory cimport new_array

cdef int MAX_WIDTH = 160  # wider panels waste more of their upper triangle than BLAS gains
cdef double MAX_PADDING = 0.12  # the share of stored zeros that a supernode may take on to grow
cdef int LEAST_PADDED = 8  # rows; a shorter supernode is not solved by BLAS, so zeros would gain it nothing


def elimination_tree(cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray order, double max_entries):
    """(order, parent, column counts) after postordering, or None if the factor passes `max_entries`."""
    cdef int size = length(order), i, j, k, p
    cdef int* start = ints(indptr, size + 1)
    cdef int* index = ints(indices, start[size])
    cdef int* node = ints(order, size)
    cdef cnp.ndarray work = new_ints(5 * size), out = new_ints(3 * size)
    cdef int* rank = ints(work, 5 * size)
    cdef int* parent = rank + size
    cdef int* count = rank + 2 * size
    cdef int* seen = rank + 3 * size
    cdef int* span = rank + 4 * size
    cdef int* result = ints(out, 3 * size)
    cdef Py_ssize_t entries = 0
    with nogil:
        for k in range(size):
            rank[node[k]] = k
        for k in range(size):
            parent[k], count[k], seen[k], span[k] = -1, 1, k, 1
            for p in range(start[node[k]], start[node[k] + 1]):
                j = rank[index[p]]
                while j < k and seen[j] != k:
                    if parent[j] < 0:
                        parent[j] = k
                    seen[j] = k
                    count[j] += 1
                    entries += 1
                    j = parent[j]
            if entries > max_entries:
                break
    if entries > max_entries:
        return None
    with nogil:
        for k in range(size):
            if parent[k] >= 0:
                span[parent[k]] += span[k]
        i = size  # each subtree takes the last places still free below its parent's
        for k in range(size - 1, -1, -1):
            if parent[k] < 0:
                rank[k] = i - 1
                i -= span[k]
            else:
                rank[k] = seen[parent[k]] - 1
                seen[parent[k]] -= span[k]
            seen[k] = rank[k]
            result[rank[k]] = node[k]
            result[size + rank[k]] = -1 if parent[k] < 0 else rank[parent[k]]
            result[2 * size + rank[k]] = count[k]
    return out[:size], out[size:2 * size], out[2 * size:]


def supernodes(cnp.ndarray indptr, cnp.ndarray indices, cnp.ndarray order, cnp.ndarray parents,
               cnp.ndarray counts):
    """Group columns into dense panels. Returns (first columns, row starts, sorted rows)."""
    cdef int size = length(order), j, k, p, s, total = 0, width = 0
    cdef int* start = ints(indptr, size + 1)
    cdef int* index = ints(indices, start[size])
    cdef int* node = ints(order, size)
    cdef int* parent = ints(parents, size)
    cdef int* count = ints(counts, size)
    cdef cnp.ndarray firsts = new_ints(size + 1), work = new_ints(4 * size)
    cdef cnp.ndarray row_starts = new_array(size + 1, cnp.NPY_INT64, 8, True)
    cdef int* first = ints(firsts, size + 1)
    cdef cnp.int64_t* row_start = longs(row_starts, size + 1)
    cdef int* rank = ints(work, 4 * size)
    cdef int* owner = rank + size
    cdef int* seen = rank + 2 * size
    cdef int* filled = rank + 3 * size
    cdef double nonzeros = 0, stored
    for k in range(size):
        stored = (width + 1) * (count[k] + 0.5 * width)
        if k and parent[k - 1] == k and width < MAX_WIDTH and (
            stored - nonzeros - count[k] <= MAX_PADDING * stored * (count[k] + width > LEAST_PADDED)
        ):
            width, nonzeros = width + 1, nonzeros + count[k]
        else:
            first[total], width, nonzeros = k, 1, count[k]
            total += 1
        rank[node[k]], owner[k] = k, total - 1
        row_start[total] = row_start[total - 1] + count[k] + width - 1
    first[total] = size
    cdef cnp.ndarray rows = new_ints(row_start[total])
    cdef int* row = ints(rows, row_start[total])
    with nogil:
        for s in range(total):
            filled[s] = 0
        for k in range(size):
            s = owner[k]
            row[row_start[s] + filled[s]], seen[s] = k, k
            filled[s] += 1
            for p in range(start[node[k]], start[node[k] + 1]):
                j = rank[index[p]]
                while j < k and seen[owner[j]] != k:
                    s = owner[j]
                    row[row_start[s] + filled[s]], seen[s] = k, k
                    filled[s] += 1
                    j = parent[first[s + 1] - 1]
    return firsts[:total + 1], row_starts[:total + 1], rows
