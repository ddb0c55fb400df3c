"""The cones {(t, X): |X| <= t} of the nuclear norm and of the spectral norm, which are each other's duals.

X is listed column after column, with no scaling.
"""

from functools import cached_property

import numpy as np
import scipy.linalg

import superscs._costs as costs
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.cones.base import Expanded
from superscs.cones.epigraph import Epigraph
from superscs.cones.expanding import diagonal_places, nonnegative, semidefinite_blocks, times_identity, total, unknowns
from superscs.cones.psd.spectrum import Leading
from superscs.cones.vector_cones import norm_shrinkage

# Singular values come three times as fast from a Gram matrix. Those above this share of the largest keep 13 digits.
RESOLVED = 1e-3


class MatrixNorm(Epigraph):
    is_matrix_cone = True

    def __init__(self, rows: Indices, columns: Indices) -> None:
        if len(rows) != len(columns):
            first, second = self.keys()
            raise ValueError(f"cone[{first!r}] and cone[{second!r}] must hold as many positive sizes as each other")
        self.shapes = list(zip(rows.tolist(), columns.tolist()))
        works = [costs.singular_decomposition(*shape) + costs.vector_projection(min(shape)) for shape in self.shapes]
        super().__init__((rows, columns), rows.astype(np.int64) * columns, np.minimum(rows, columns), works)

    def entries(self) -> tuple[Indices, Indices]:
        rows, columns = self.entry
        return rows, columns

    def interior_point(self, size: int) -> Vector:
        return np.eye(1, size)[0]

    @cached_property
    def _spectra(self) -> dict[int, Leading]:
        return {side: Leading(side) for side in np.unique(self.orders).tolist()}

    def project_nuclear(self, k: int, point: Vector, unit: float) -> None:
        """Each singular value shrinks by one amount, so only the vectors of those above it matter."""
        matrix, size = point[1:].reshape(self.shapes[k][1], -1), max(point.max(), -point.min())
        wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
        scaled, spectrum, vectors = wide / (size or 1.0), self._spectra[len(wide)], None
        values = size * np.sqrt(np.maximum(spectrum.values(scaled @ scaled.T), 0.0))
        shrinkage = norm_shrinkage(point[0], values, unit)
        if max(shrinkage, values[0]) < RESOLVED * values[-1]:
            vectors, values, _ = scipy.linalg.svd(wide, full_matrices=False, lapack_driver="gesvd")
            shrinkage = norm_shrinkage(point[0], values, unit)
        if shrinkage:
            stays = values > shrinkage
            kept = spectrum.vectors(stays.sum()) if vectors is None else vectors.T[stays]
            wide[:] = (kept.T * (1 - shrinkage / values[stays])) @ (kept @ wide)
            point[0] += unit * shrinkage


class NuclearNorm(MatrixNorm):
    key, name = "nuc_m", "nuclear norm"

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return "nuc_m", "nuc_n"

    def dual(self) -> "SpectralNorm":
        return SpectralNorm(*self.entries())

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        self.project_nuclear(k, point, units[0])

    def expansion(self) -> list[Expanded]:
        rows, columns = self.shapes[0]
        t, X, U, V = unknowns(1, rows * columns, triangle_size(rows), triangle_size(columns))
        traces = total(U[diagonal_places(rows)]) + total(V[diagonal_places(columns)])
        return [nonnegative(t - traces / 2), semidefinite_blocks(U, X, V, rows, columns)]

    def expansion_work(self, columns: Vector) -> float:
        return sum(
            costs.expanded_path(costs.eigendecomposition(m + n), triangle_size(m) + triangle_size(n) + met)
            for (m, n), met in zip(self.shapes, columns)
        )


class SpectralNorm(MatrixNorm):
    key, name = "spec_m", "spectral norm"

    @classmethod
    def keys(cls) -> tuple[str, ...]:
        return "spec_m", "spec_n"

    def dual(self) -> NuclearNorm:
        return NuclearNorm(*self.entries())

    def first_stretches(self) -> Vector:
        return -super().first_stretches()

    def project_one(self, k: int, point: Vector, units: Vector) -> None:
        polar = -point
        self.project_nuclear(k, polar, 1 / units[0])
        point += polar

    def expansion(self) -> list[Expanded]:
        rows, columns = self.shapes[0]
        t, X = unknowns(1, rows * columns)
        return [semidefinite_blocks(times_identity(t, rows), X, times_identity(t, columns), rows, columns)]

    def expansion_work(self, columns: Vector) -> float:
        return sum(
            costs.expanded_path(costs.eigendecomposition(m + n), met) for (m, n), met in zip(self.shapes, columns)
        )
