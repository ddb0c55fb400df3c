"""The linear system by a dense QR factorisation, for small problems that LDL' has run out of digits on.

LDL' squares the condition number of the scaled A. With B = [A; I; P^(1/2)] the system reads
B'(B x + d) = rhs_x for d = (rhs_y, 0, 0), and Householder's QR of B gives y without going through x.
"""

import numpy as np
from scipy.linalg import lapack

from superscs._counts import Counts
from superscs._types import Vector
from superscs.cones.metric import Metric
from superscs.linsys._csr import Csr
from superscs.linsys.base import LinearSystem


class Orthogonal(LinearSystem):
    name = "dense-direct-qr"

    def __init__(self, A: Csr, P: Csr, metric: Metric, cone_work: float) -> None:
        self._A, self._P, self._metric = A, P, metric
        self.entries = (A.rows + A.columns * (2 if P.nnz else 1)) * A.columns
        self.solve_work = 2.0 * self.entries
        self.factor_work = self.entries * (A.columns / 8 + 10) + A.columns * cone_work / 6

    def _factor(self, counts: Counts) -> None:
        m, n = self._A.rows, self._A.columns
        columns = np.zeros((n, self.entries // n))
        columns[self._A.indices, self._A.entry_rows()] = self._A.data
        for column in columns if self._metric.implicit else ():
            self._metric.apply(column, False)
        np.fill_diagonal(columns[:, m : m + n], 1.0)
        if self._P.nnz:
            factor, pivots, rank, _ = lapack.dpstrf(self._P.to_scipy().toarray(), lower=True)
            columns[pivots - 1, m + n : m + n + rank] = np.tril(factor)[:, :rank]
        self._order = np.argsort(-abs(columns).max(axis=0), kind="stable")  # large rows first, for stability
        self._qr, self._scalars = lapack.dgeqrf(columns[:, self._order].T, 64 * n, overwrite_a=True)[:2]
        self._R = np.asfortranarray(self._qr[:n])
        counts.factorizations += 1

    def _solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float) -> None:
        m, n = self._A.rows, self._A.columns
        stacked = np.zeros(len(self._order))
        stacked[:m] = rhs[n : n + m]
        rotated = self._rotate("T", stacked[self._order])
        wanted = lapack.dtrtrs(self._R, rhs[:n], trans=1)[0]
        out[:n] = lapack.dtrtrs(self._R, wanted - rotated[:n])[0]
        rotated[:n] = wanted
        stacked[self._order] = self._rotate("N", rotated)
        out[n : n + m] = stacked[:m]

    def _rotate(self, transpose: str, vector: Vector) -> Vector:
        return lapack.dormqr("L", transpose, self._qr, self._scalars, vector[:, None], 1)[0][:, 0]
