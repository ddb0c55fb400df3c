"""The cone of quantum relative entropy: the closure of {(t, X, Y): D(X, Y) <= t, X and Y positive definite}.

D(X, Y) is tr(X log X - X log Y), and both matrices are packed as in a PSD cone. The barrier is
-log(t - D) - log det X - log det Y (Fawzi and Saunderson, 2023). In the eigenvectors of X and of Y, the derivatives of
D are divided differences of the logarithm at their eigenvalues.
"""

from functools import cache, cached_property

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

import superscs._costs as costs
from superscs._floats import EPSILON
from superscs._triangle import triangle_size, triangle_sizes
from superscs._types import Indices, Vector
from superscs.cones.barrier_only.cone import BarrierCone
from superscs.cones.barrier_only.local import Local, Root

TIED = 1e-5  # eigenvalues that differ by a smaller share take the derivative in place of a second difference
JITTER = 100  # the factor by which a diagonal's allowance for rounding grows until Cholesky's method passes


class Packing:
    """Between packed rows and stacks of symmetric matrices of one order."""

    def __init__(self, side: int) -> None:
        self.side, self.size = side, triangle_size(side)
        self.columns, self.rows = np.triu_indices(side)
        self.weights = np.where(self.rows == self.columns, 1.0, 2**0.5)
        self.places = np.zeros((side, side), int)
        self.places[self.rows, self.columns] = self.places[self.columns, self.rows] = np.arange(self.size)
        self.shares, self._flat = 1 / self.weights[self.places], self.rows * side + self.columns

    @cached_property
    def triples(self) -> Indices:
        """For each (i, j, k), the least of them, the middle one and the largest."""
        return np.sort(np.indices((self.side,) * 3, np.int32), axis=0)

    def unpack(self, packed: Vector) -> Vector:
        return packed.take(self.places, -1) * self.shares

    def pack(self, matrices: Vector) -> Vector:
        return matrices.reshape(*matrices.shape[:-2], -1).take(self._flat, -1) * self.weights

    def both(self, entries: Vector) -> tuple[Vector, Vector]:
        """The matrices of (t, X, Y)."""
        return self.unpack(entries[..., 1 : 1 + self.size]), self.unpack(entries[..., 1 + self.size :])

    def joined(self, t: Vector, X: Vector, Y: Vector) -> Vector:
        return np.concatenate([t[..., None], self.pack(X), self.pack(Y)], axis=-1)

    def congruence(self, Q: Vector) -> Vector:
        """The matrix of M -> Q M Q' on packed matrices."""
        first, second, i, j = Q[self.rows], Q[self.columns], self.rows, self.columns
        products = first.take(i, 1) * second.take(j, 1) + first.take(j, 1) * second.take(i, 1)
        return products * np.outer(self.weights, self.weights / 2)


packing_of = cache(Packing)


def first_differences(values: Vector) -> Vector:
    low, spread = np.minimum.outer(values, values), abs(np.subtract.outer(values, values))
    return np.divide(np.log1p(spread / low), spread, out=1 / low, where=spread > 0)


def second_differences(values: Vector, first: Vector, packing: Packing) -> Vector:
    """The values are in rising order."""
    low, middle, high = packing.triples
    spread, mean = values[high] - values[low], (values[low] + values[middle] + values[high]) / 3
    return np.divide(first[middle, high] - first[low, middle], spread, out=-0.5 / mean**2, where=spread > TIED * mean)


class AtPoint(Local):
    """X = U diag(a) U' and Y = V diag(b) V'."""

    gap: float

    def __init__(self, point: Vector, packing: Packing, values: Vector, vectors: Vector) -> None:
        self.point, self.packing, (self.a, self.b), (self.U, self.V) = point, packing, values, vectors
        self.Q = self.U.T @ self.V
        self.turned_X = (self.Q.T * self.a) @ self.Q  # V'XV
        self.gap = float(point[0] - self.a @ np.log(self.a) + self.turned_X.diagonal() @ np.log(self.b))

    @cached_property
    def of_b(self) -> Vector:
        return first_differences(self.b)

    @cached_property
    def slope(self) -> Vector:
        """The gradient of the gap."""
        by_X = (self.V * np.log(self.b)) @ self.V.T - (self.U * (np.log(self.a) + 1)) @ self.U.T
        return self.packing.joined(np.array(1.0), by_X, self.V @ (self.of_b * self.turned_X) @ self.V.T)

    @cached_property
    def gradient(self) -> Vector:
        inverses = (self.U / self.a) @ self.U.T, (self.V / self.b) @ self.V.T
        return -self.slope / self.gap - self.packing.joined(np.array(0.0), *inverses)

    @cached_property
    def on_X(self) -> Vector:
        """The Hessian's block of X, less the gap's term of rank one, is diagonal in U."""
        return first_differences(self.a) / self.gap + 1 / np.outer(self.a, self.a)

    @cached_property
    def on_Y(self) -> Vector:
        """D's block of Y over the gap takes K to T + T', where column j of T is this [j] times column j of K."""
        return second_differences(self.b, self.of_b, self.packing) * (self.turned_X / -self.gap)

    def across(self, K: Vector) -> Vector:
        """The Hessian's block from Y, in V, to X, in U."""
        return self.Q @ (self.of_b / -self.gap * K) @ self.Q.T

    def across_back(self, H: Vector) -> Vector:
        return self.of_b / -self.gap * (self.Q.T @ H @ self.Q)

    def turned(self, directions: Vector) -> tuple[Vector, Vector]:
        H, K = self.packing.both(directions)
        return self.U.T @ H @ self.U, self.V.T @ K @ self.V

    def turned_back(self, H: Vector, K: Vector) -> Vector:
        """With zeros for t."""
        return self.packing.joined(np.zeros(len(H)), self.U @ H @ self.U.T, self.V @ K @ self.V.T)

    def hessian_times(self, directions: Vector) -> Vector:
        H, K = self.turned(directions)
        T = (self.on_Y @ K.T).T
        by_Y = self.across_back(H) + T + T.swapaxes(1, 2) + K / np.outer(self.b, self.b)
        along = directions @ self.slope / self.gap**2
        return self.turned_back(self.on_X * H + self.across(K), by_Y) + along[:, None] * self.slope

    def root(self, previous: Root) -> Root:
        return BlockRoot(self)


class BlockRoot(Root):
    """It is block triangular in (t, X, Y). Only Y's block is dense: the Cholesky factor L of its Schur complement."""

    def __init__(self, at: AtPoint) -> None:
        self._at, self._packing, self._on_X = at, at.packing, np.sqrt(at.on_X)
        packing, size = at.packing, at.packing.size
        places, shares, lower = packing.places, packing.shares, (packing.rows, packing.columns)
        pairs, terms = places[:, :, None] * size + places[:, None], 2 * at.on_Y * shares[:, :, None] * shares[:, None]
        complement: Vector = np.bincount(pairs.ravel(), terms.ravel(), size * size).reshape(size, size)
        complement.flat[:: size + 1] += 1 / np.outer(at.b, at.b)[lower]
        diagonal, jitter = complement.diagonal().copy(), EPSILON
        coupling = packing.congruence(at.Q) * np.outer(1 / self._on_X[lower], at.of_b[lower] / at.gap)
        complement -= coupling.T @ coupling
        while (factored := dpotrf(complement, lower=True))[1] and jitter < 1:
            jitter *= JITTER
            complement.flat[:: size + 1] += jitter * diagonal
        self._L, self._inverse = factored[0], dtrtri(factored[0], lower=True)[0]

    def times(self, directions: Vector) -> Vector:
        at, pack = self._at, self._packing.pack
        H, K = at.turned(directions)
        of_X = self._on_X * H + at.across(K) / self._on_X
        return np.hstack([(directions @ at.slope / at.gap)[:, None], pack(of_X), pack(K) @ self._L])

    def transposed(self, directions: Vector) -> Vector:
        at, (t, H, y) = self._at, self._parts(directions)
        K = at.across_back(H / self._on_X) + self._packing.unpack(y @ self._L.T)
        return at.turned_back(self._on_X * H, K) + t[:, None] / at.gap * at.slope

    def solve(self, directions: Vector) -> Vector:
        at, (t, H, y) = self._at, self._parts(directions)
        K = self._packing.unpack(y @ self._inverse)
        found = at.turned_back((H - at.across(K) / self._on_X) / self._on_X, K)
        found[:, 0] = at.gap * t - found @ at.slope
        return found

    def solve_transposed(self, directions: Vector) -> Vector:
        at, pack, t = self._at, self._packing.pack, directions[:, :1]
        H, K = at.turned(directions - t * at.slope)
        H /= self._on_X
        return np.hstack([at.gap * t, pack(H), pack(K - at.across_back(H / self._on_X)) @ self._inverse.T])

    def _parts(self, directions: Vector) -> tuple[Vector, Vector, Vector]:
        end = 1 + self._packing.size
        return directions[:, 0], self._packing.unpack(directions[:, 1:end]), directions[:, end:]


class RelativeEntropy(BarrierCone):
    key, name = "qre", "quantum relative entropy"
    is_matrix_cone = True

    def __init__(self, sides: Indices) -> None:
        super().__init__(sides, 1 + 2 * triangle_sizes(sides))
        self.work = sum(costs.barrier_prox(float(triangle_size(side)) ** 2) for side in sides.tolist())

    def interior(self) -> Vector:
        identities = [packing_of(side).pack(np.eye(side)) for side in self.entry.tolist()]
        return np.concatenate([part for identity in identities for part in ([1.0], identity, identity)])

    def barrier_at(self, k: int, point: Vector) -> Local | None:
        packing = packing_of(int(self.entry[k]))
        values, vectors = np.linalg.eigh(np.array(packing.both(point)))
        return AtPoint(point, packing, values, vectors) if values.min() > 0 else None
