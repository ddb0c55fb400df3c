"""Cones of complex Hermitian positive semidefinite matrices.

A block is packed by column: the diagonal entry, then sqrt(2) Re and sqrt(2) Im of each one below it.
"""

import numpy as np
import scipy.sparse as sp

import superscs._costs as costs
from superscs._triangle import triangle_sizes
from superscs._types import Indices, Vector
from superscs.cones.psd.hermitian_packing import packed_entries, twins
from superscs.cones.psd.semidefinite import PackedMatrices


class Hermitian(PackedMatrices):
    """Its barrier and its Jacobian are those of its `real_form`."""

    key, name = "cs", "complex PSD"
    parts = 2
    work: float

    def __init__(self, sides: Indices) -> None:
        super().__init__(sides)
        self.work = costs.complex_projection(self.work)

    def project(self, point: Vector) -> None:
        if not np.isfinite(point).all():
            return
        starts = np.cumsum(self.blocks()) - self.blocks()
        for side in np.unique(self.sides).tolist():  # blocks of one order make one batch
            rows, columns, units = packed_entries(side)
            places = starts[self.sides == side, None] + np.arange(side * side)
            matrices = np.zeros((len(places), side, side), complex)
            for part, pick in ((matrices.real, units.imag == 0), (matrices.imag, units.imag != 0)):
                part[:, rows[pick], columns[pick]] = point[places[:, pick]] * abs(units[pick])
            values, vectors = np.linalg.eigh(matrices)
            matrices = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.conj().swapaxes(1, 2)
            point[places] = (matrices[:, rows, columns] / units).real

    def real_form(self) -> sp.csr_array:
        """The isometry that takes each X + iY to the packed real matrix [X -Y; Y X] / sqrt(2)."""
        sizes, doubled = self.blocks(), triangle_sizes(2 * self.sides)
        rows, values = np.empty((self.size, 2), int), np.full((self.size, 2), 0.5**0.5)
        for side in np.unique(self.sides).tolist():
            (first, second, signs, _), blocks = twins(side), self.sides == side
            columns = (sizes.cumsum() - sizes)[blocks, None] + np.arange(side * side)
            rows[columns] = (doubled.cumsum() - doubled)[blocks, None, None] + np.column_stack([first, second])
            values[columns, 1] *= signs
        starts = 2 * np.arange(self.size + 1)
        return sp.csc_array((values.ravel(), rows.ravel(), starts), (doubled.sum(), self.size)).tocsr()
