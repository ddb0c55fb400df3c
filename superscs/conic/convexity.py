"""Refuse a P that is not positive semidefinite: no verdict on such a problem could be trusted."""

import numpy as np
from scipy.linalg.lapack import dpotrf

from superscs.linsys._csr import Csr
from superscs.linsys._factor import Factorer
from superscs.linsys.analysis import Limits, analyse

# With P scaled to a unit diagonal, eigenvalues down to minus this share of its norm count as rounding.
# Data printed to six digits needs that much.
ROUNDING = 2e-6
NEGLIGIBLE = 1e-10  # diagonal entries below this share of the largest are scaled as if they were that
LARGEST_DENSE = 300
MAX_FILL = 50  # times the entries of P; beyond that a Krylov search replaces the factorisation
KRYLOV_STEPS = 300


def check_convex(P: Csr) -> None:
    if not P.data.any():
        return
    diagonal = P.diagonal()
    scale = np.maximum(diagonal, NEGLIGIBLE * abs(P.data).max()) ** -0.5
    unit, sums = P.scaled(scale, scale), np.empty(P.rows)
    diagonal *= scale * scale
    if diagonal.min() < -1e-3:
        at = diagonal.argmin()
        raise ValueError(f"P is not positive semidefinite: P[{at}, {at}] is {P.diagonal()[at]:.3g}")
    unit.with_data(abs(unit.data)).multiply(np.ones(P.rows), sums)
    shift = ROUNDING * max(sums.max(), 1.0) + np.maximum(-diagonal, 0.0)
    if not ((2 * diagonal + shift >= sums).all() or _is_definite(unit, shift)):
        raise ValueError("P is not positive semidefinite, so the problem is not convex")


def _is_definite(P: Csr, shift: np.ndarray) -> bool:
    rows, used = P.entry_rows(), P.indptr[1:] > P.indptr[:-1]
    size = int(used.sum())
    if size <= LARGEST_DENSE or 8 * P.nnz > size * size:
        place, dense = used.cumsum() - 1, np.diag(shift[used])
        dense[place[rows], place[P.indices]] += P.data
        return dpotrf(dense.T, lower=True, overwrite_a=True, clean=False)[1] == 0
    upper, nodes = rows <= P.indices, np.arange(P.rows, dtype=np.int32)
    entries = np.concatenate([rows[upper], nodes]), np.concatenate([P.indices[upper], nodes])
    analysis = analyse(np.zeros_like(nodes), *entries, Limits(1e7 + MAX_FILL * P.nnz, 1e8 + MAX_FILL * P.nnz))
    if analysis is None:
        return _curves_upward(P, shift)
    ldl = analysis.allocate()
    ldl.load(ldl.locate(*entries), np.concatenate([P.data[upper], shift]))
    return Factorer(ldl, 1e-6 * shift, 0.0).factor() == 0


def _curves_upward(P: Csr, shift: np.ndarray) -> bool:
    """Whether conjugate gradients from a random start meets no direction of negative curvature."""
    residual = np.random.default_rng(0).standard_normal(P.rows)
    search, image, size = residual.copy(), np.empty(P.rows), float(residual @ residual)
    for _ in range(KRYLOV_STEPS):
        P.multiply(search, image)
        image += shift * search
        if (curvature := float(search @ image)) <= 0:
            return False
        residual -= size / curvature * image
        size, previous = float(residual @ residual), size
        if size < 1e-16:
            break
        search = residual + size / previous * search
    return True
