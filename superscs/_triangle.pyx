"""Lower triangles that are packed column after column."""

import numpy as np

cimport superscs._numpy as cnp
from superscs._buffers cimport length, longs


cpdef Py_ssize_t triangle_size(Py_ssize_t side) noexcept nogil:
    return side * (side + 1) // 2


def triangle_sizes(sides):
    """The same for each entry of an array, in 64 bits."""
    cdef cnp.ndarray sizes = np.array(sides, np.int64)
    cdef cnp.int64_t* size = longs(sizes, 0)
    cdef Py_ssize_t k
    for k in range(length(sizes)):
        size[k] = triangle_size(size[k])
    return sizes


def triangle_place(side, row, column):
    """Where an entry on or below the diagonal lies. The arguments may be arrays."""
    return column * (2 * side - column - 1) // 2 + row
