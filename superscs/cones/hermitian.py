"""Cones of complex Hermitian positive semidefinite matrices.

A block is packed by column: the diagonal entry, then sqrt(2) Re and sqrt(2) Im of each one below it.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.sparse as sp

from superscs._threads import balanced
from superscs._types import Indices, Vector
from superscs.cones.base import Cone
from superscs.cones.semidefinite import eigen_work


class Hermitian(Cone):
    def __init__(self, sides: Indices) -> None:
        self.sides = sides
        self.size, self.work = int(self.blocks().sum()), 3 * float(eigen_work(sides).sum())

    def project(self, point: Vector) -> None:
        if not np.isfinite(point).all():
            return
        starts = np.cumsum(self.blocks()) - self.blocks()
        for side in np.unique(self.sides).tolist():  # blocks of one order make one batch
            rows, columns, units = _packing(side)
            places = starts[self.sides == side, None] + np.arange(side * side)
            matrices = np.zeros((len(places), side, side), complex)
            for part, pick in ((matrices.real, units.imag == 0), (matrices.imag, units.imag != 0)):
                part[:, rows[pick], columns[pick]] = point[places[:, pick]] * abs(units[pick])
            values, vectors = np.linalg.eigh(matrices)
            matrices = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.conj().swapaxes(1, 2)
            point[places] = (matrices[:, rows, columns] / units).real

    def blocks(self) -> Indices:
        return self.sides * self.sides

    def split(self, parts: int) -> Sequence[Cone]:
        return [Hermitian(self.sides[run]) for run in balanced(eigen_work(self.sides), parts)]

    def real_form(self) -> sp.csr_array:
        """The isometry that takes each X + iY to the packed real matrix [X -Y; Y X] / sqrt(2)."""
        sizes, doubled = self.blocks(), self.sides * (2 * self.sides + 1)
        rows, values = np.empty((self.size, 2), int), np.full((self.size, 2), 0.5**0.5)
        for side in np.unique(self.sides).tolist():
            (first, second, signs, _), blocks = twins(side), self.sides == side
            columns = (sizes.cumsum() - sizes)[blocks, None] + np.arange(side * side)
            rows[columns] = (doubled.cumsum() - doubled)[blocks, None, None] + np.column_stack([first, second])
            values[columns, 1] *= signs
        starts = 2 * np.arange(self.size + 1)
        return sp.csc_array((values.ravel(), rows.ravel(), starts), (doubled.sum(), self.size)).tocsr()


@cache
def _packing(side: int) -> tuple[Indices, Indices, Vector]:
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
        return column * 2 * side - column * (column + 1) // 2 + row

    rows, columns, units = _packing(side)
    real = units.imag == 0
    first = np.where(real, place(rows, columns), place(side + rows, columns))
    second = np.where(real, place(side + rows, side + columns), place(side + columns, rows))
    return first, second, np.where(real, 1.0, -1.0), place(side + np.arange(side), np.arange(side))
