"""Where the entries of a packed Hermitian matrix lie in the matrix, and in its real form."""

from functools import cache

import numpy as np

from superscs._triangle import triangle_place
from superscs._types import Indices, Vector


@cache
def packed_entries(side: int) -> tuple[Indices, Indices, Vector]:
    """Each packed entry's row and column, and what a unit of it adds to the matrix there."""
    columns, rows = np.triu_indices(side)
    copies = 1 + (rows != columns)
    rows, columns = np.repeat(rows, copies), np.repeat(columns, copies)
    units = np.where(rows == columns, 1.0 + 0j, 0.5**0.5)
    units[np.cumsum(copies)[copies == 2] - 1] *= 1j
    return rows, columns, units


def twins(side: int) -> tuple[Indices, Indices, Vector, Indices]:
    """Each packed entry's two places in the real form, and the second one's sign. Last, the places that hold none."""

    def place(row: Indices, column: Indices) -> Indices:
        return triangle_place(2 * side, row, column)

    rows, columns, units = packed_entries(side)
    real = units.imag == 0
    first = np.where(real, place(rows, columns), place(side + rows, columns))
    second = np.where(real, place(side + rows, side + columns), place(side + columns, rows))
    return first, second, np.where(real, 1.0, -1.0), place(side + np.arange(side), np.arange(side))
