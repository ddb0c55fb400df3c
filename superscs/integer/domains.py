"""Tell from the bounds alone that a curved cone cannot hold, as log(z) >= t cannot once z is 0.

Points come ever nearer to such a cone, so no certificate exists and a continuous solve proves nothing. Nor can one
resolve y^2 <= k^2 - 1 at y = k, once k is large. Here each cone turns the ranges of its entries into tighter ones, and
the linear rows pass those on.
"""

import numpy as np
import scipy.sparse as sp

from superscs._floats import ROUNDOFF
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.cones.psd.semidefinite import Semidefinite
from superscs.integer.formulation import Box
from superscs.integer.means import geometric_means
from superscs.integer.propagation import Propagator
from superscs.integer.tightening import with_implied_rows
from superscs.linalg.csr import Csr
from superscs.problem.program import ConeProgram

SUM_ROUNDING = 20 * ROUNDOFF  # of a sum's terms
NO_LIMIT = 1e100
ROUNDS = 8  # each of which passes through one more level of nested cones
LARGEST_ORDER = 100  # of a PSD cone whose null space is sought
SINGULAR = 1e3 * ROUNDOFF  # of the largest singular value, once rows and columns are evened out
STRAY = 1e-9  # of a null vector's largest entry: what rounding leaves of a zero


class Domains:
    """It reads each cone's geometric means and positive pairs, and the null spaces of matrices."""

    def __init__(self, problem: ConeProgram, integers: Indices) -> None:
        layout, means = problem.layout, geometric_means(problem.layout)
        self._problem, self._integers, self._A = problem, integers, sp.csr_array(problem.stored_A.to_scipy())
        self._linear, each = with_implied_rows(problem), sp.eye_array(len(problem.b), format="csr")

        self._factors, self._shares = [self._sums(weights) for weights in means.factors], means.shares
        counts = means.stops - means.starts
        self._owners = np.repeat(np.arange(len(counts)), counts)
        starts = means.starts - (np.cumsum(counts) - counts)
        self._members = self._sums(each[starts[self._owners] + np.arange(counts.sum())])

        pairs = [rows.start + cone.positive_pairs() for cone, rows in layout.runs()]
        self._bases, self._tops = (self._sums(each[rows]) for rows in np.hstack([np.zeros((2, 0), int), *pairs]))

        self._matrices: list[tuple[int, int]] = []
        if run := layout.run_of(Semidefinite):
            starts = run.rows.start + np.cumsum(run.cone.blocks()) - run.cone.blocks()
            self._matrices = [
                pair for pair in zip(starts.tolist(), run.cone.sides.tolist()) if pair[1] <= LARGEST_ORDER
            ]

    def _sums(self, weights: sp.csr_array) -> "_Affine":
        """These sums of the slacks, without the terms that cancel."""
        weights = sp.csr_array(weights)
        slopes = -(weights @ self._A)
        slopes = slopes.multiply(abs(slopes) > SUM_ROUNDING * (abs(weights) @ abs(self._A)))
        constants = weights @ self._problem.b
        constants[abs(constants) <= SUM_ROUNDING * (abs(weights) @ abs(self._problem.b))] = 0.0
        return _Affine(sp.csr_array(slopes), constants)

    def box_for(self, within: Box) -> Box | None:
        """That of all variables, for this range of the integers. None if no point in it can be feasible."""
        box = lower, upper = Box(np.full(self._A.shape[1], -np.inf), np.full(self._A.shape[1], np.inf))
        lower[self._integers], upper[self._integers] = within
        every = np.arange(len(lower), dtype=np.int32)
        if self._matrices:
            Propagator(*self._linear, self._problem.layout.equalities, self._integers, is_strict=True).tighten(
                *box, every
            )
        zeros = [self._forced_zeros(at, side, lower, upper) for at, side in self._matrices]
        flat = [self._sums(weights) for weights in zeros if weights.shape[0]]
        sums = [*flat, *(one.negated() for one in flat), *self._factors, self._members, self._members.negated()]
        A = Csr.from_scipy(sp.vstack([self._linear[0].to_scipy(), *(-one.slopes for one in sums)], format="csr"))
        b = np.concatenate([self._linear[1], *(one.constants for one in sums)])
        propagator = Propagator(A, b, self._problem.layout.equalities, self._integers, is_strict=True)
        of_cones = b[len(b) - 2 * (len(self._shares) + len(self._owners)) :]
        constants = of_cones.copy()
        of_cones[2 * len(self._shares) :] = NO_LIMIT
        for _ in range(ROUNDS):
            if not propagator.tighten(lower, upper, every):
                return None
            if ((self._bases.lowest(lower, upper) > 0) & (self._tops.highest(lower, upper) <= 0)).any():
                return None
            least = self._least_values(lower, upper)
            if np.isinf(least).any():
                return None
            if not (constants - least < of_cones).any():
                break
            np.minimum(of_cones, constants - least, out=of_cones)
        return box

    def _least_values(self, lower: Vector, upper: Vector) -> Vector:
        """Of each factor, even if the other is at its highest. Then of each member of a norm, and of its negative."""
        nearest = np.maximum(np.maximum(self._members.lowest(lower, upper), -self._members.highest(lower, upper)), 0.0)
        norms = np.sqrt(np.bincount(self._owners, nearest**2, len(self._shares)))
        highest = np.maximum([factor.highest(lower, upper) for factor in self._factors], 0.0)
        shares = np.array([self._shares, 1 - self._shares])
        with np.errstate(all="ignore"):
            least = np.minimum(
                norms * (norms / highest[::-1]) ** (1 / shares - 1) * (1 - SUM_ROUNDING / shares), NO_LIMIT
            )
            means = np.where(highest.all(axis=0), np.minimum((highest**shares).prod(axis=0), NO_LIMIT), 0.0)
        of_factors = np.where(norms > 0, np.where(highest[::-1] > 0, least, np.inf), 0.0)
        return np.append(of_factors, np.tile(-(1 + SUM_ROUNDING) * means[self._owners], 2))

    def _forced_zeros(self, first: int, side: int, lower: Vector, upper: Vector) -> sp.csr_array:
        """The weights of the slacks in S v = 0, for each v that a corner of the matrix S takes to 0 whatever x is.

        The corners are its halves, in one of which CVXPY puts the argument of a log-determinant.
        """
        count, is_fixed = triangle_size(side), lower == upper
        block = self._A[first : first + count]
        fixed = np.where(is_fixed, lower, 0.0)
        constant = self._problem.b[first : first + count] - block @ fixed
        constant[abs(constant) <= SUM_ROUNDING * (abs(block) @ abs(fixed))] = 0.0
        places = np.zeros((side, side), int)
        places[np.triu_indices(side)] = np.arange(count)
        places, roots = np.maximum(places, places.T), np.where(np.eye(side), 1.0, 0.5**0.5)

        weights = [sp.csr_array((0, len(self._problem.b)))]
        for corner in (slice(0, side // 2), slice(side // 2, side)):
            own = places[corner, corner]
            varying = block[own.ravel()]
            varying = varying[:, np.unique(varying.indices[~is_fixed[varying.indices]])]
            if not len(own) or varying.shape[1] * own.size > LARGEST_ORDER**3:
                continue
            matrices = np.vstack([constant[own.ravel()], varying.toarray().T]).reshape(-1, *own.shape)
            for vector in _common_null_vectors(matrices * roots[corner, corner]):
                entries = (roots[:, corner] * vector).ravel(), first + places[:, corner].ravel()
                weights.append(sp.csr_array((*entries, len(own) * np.arange(side + 1)), (side, weights[0].shape[1])))
        return sp.csr_array(sp.vstack(weights))


def _common_null_vectors(matrices: np.ndarray) -> np.ndarray:
    sizes = abs(matrices).max(axis=(1, 2), keepdims=True)
    matrices = matrices / np.where(sizes > 0, sizes, 1.0)
    diagonal = abs(np.diagonal(matrices, axis1=1, axis2=2)).max(axis=0)
    x_scale = np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    _, values, vectors = np.linalg.svd((matrices / np.outer(x_scale, x_scale)).reshape(-1, len(x_scale)), False)
    null = vectors[values <= SINGULAR * values[0]]
    return np.where(abs(null) > STRAY, null, 0.0) / x_scale


class _Affine:
    def __init__(self, slopes: sp.csr_array, constants: Vector) -> None:
        slopes.eliminate_zeros()
        self.slopes, self.constants = slopes, constants
        self._rows = np.repeat(np.arange(len(constants)), np.diff(slopes.indptr))

    def negated(self) -> "_Affine":
        return _Affine(-self.slopes, -self.constants)

    def highest(self, lower: Vector, upper: Vector) -> Vector:
        """In the box. It is 0 where that is so but for rounding."""
        entries, columns, count = self.slopes.data, self.slopes.indices, len(self.constants)
        terms = entries * np.where(entries > 0, upper[columns], lower[columns])
        total = self.constants + np.bincount(self._rows, terms, count)
        size = abs(self.constants) + np.bincount(self._rows, abs(terms), count)
        return np.where(abs(total) < SUM_ROUNDING * size, 0.0, total)

    def lowest(self, lower: Vector, upper: Vector) -> Vector:
        return self.highest(upper, lower)
