"""Facial reduction, where single variables show that a PSD cone's multiplier has no interior.

If a variable costs nothing and adds a semidefinite N to one slack, every multiplier has Y N = 0. So Y = V Y' V' for a
basis V of N's null space, and only V'SV need be semidefinite. In postsolve the variable takes the least value that
makes all of S so. That value is finite only if V'SV can be definite, which is therefore checked first.
"""

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.linalg.lapack import dpotrf, dpstrf
from scipy.sparse.linalg import lsqr

from superscs._floats import ROUNDOFF
from superscs._triangle import triangle_place, triangle_size
from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.presolve.chain import Chain
from superscs.presolve.psd.cones import psd_cones, psd_sides, with_psd_sides
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

SMALLEST_SIDE = 30  # below this, a longer path costs less than the search
MOST_ENTRIES = 2e7  # of the map that restates the cone's rows
RANK_TOLERANCE = 1e4 * ROUNDOFF  # of N's largest entry
SHIFT = 1e-9  # of the slack's largest entry: what S may miss the cone by, which bounds the variable
SHIFT_GROWTH = 10  # until the shifted matrix has a Cholesky factor
ROOT_ERROR = 10 * RANK_TOLERANCE  # what the pivots that were left out may add up to
# The search for a direction into the cones is a cheap trial: by least squares, aimed at their identity.
MOST_STEPS = 100
ROOM = 0.5  # any point this near to the identity is inside, in each symmetric cone
EQUALITY_MISS = 1e-9  # in scaled units, which is far below any tolerance


class Face(Reduction):
    """The variables `columns`, times `signs`, add N = root root' to the slack of one cone."""

    def __init__(
        self, problem: ConeProgram, number: int, columns: Indices, signs: Vector, root: np.ndarray, V: sp.csr_array
    ) -> None:
        A, sides = problem.stored_A.to_scipy(), psd_sides(problem).copy()
        self._rows, self._columns, self._signs, self._V = _rows_of(problem, number), columns, signs, V
        self._kept, rows = np.delete(np.arange(A.shape[1]), columns), self._rows
        self._W, triangular = np.linalg.qr(root)
        self._N, self._gram, sides[number] = root @ root.T, triangular @ triangular.T, V.shape[1]
        self._inner = slice(rows.start, rows.start + triangle_size(V.shape[1]))
        A = A[:, self._kept]
        self._A, self._b = A[rows], problem.b[rows]
        A = sp.vstack([A[: rows.start], _congruent_rows(self._A, V), A[rows.stop :]], format="csr")
        P, layout = problem.P.to_scipy()[self._kept][:, self._kept], with_psd_sides(problem, sides)
        b, c = self._restricted(problem.b), problem.c[self._kept]
        self.reduced = ConeProgram(Csr.from_scipy(A), Csr.from_scipy(P), b, c, layout)

    def _restricted(self, vector: Vector) -> Vector:
        return _spliced(vector, self._rows, _congruent(_full(vector[self._rows]), self._V.T))

    def presolve(self, point: Point) -> Point:
        return Point(point.x[self._kept], self._restricted(point.y), self._restricted(point.s), point.tau)

    def postsolve(self, point: Point) -> Point:
        V, W, inner = self._V, self._W, _full(point.s[self._inner])
        S = _full(point.tau * self._b - self._A @ point.x)
        amount = _least_amount(inner, V.T @ (S @ W), W.T @ S @ W, self._gram)
        S += _congruent(inner - _congruent(S, V.T), V) + amount * self._N
        x = np.empty(len(self._kept) + len(self._columns))
        x[self._kept], x[self._columns] = point.x, amount * self._signs
        Y = _congruent(_full(point.y[self._inner]), V)
        return Point(x, _spliced(point.y, self._inner, Y), _spliced(point.s, self._inner, S), point.tau)


def faces(problem: ConeProgram) -> Chain | None:
    sides = psd_sides(problem)
    if not len(sides) or sides.max() < SMALLEST_SIDE or problem.c.all():
        return None
    chain = Chain(problem)
    for number in _cones_with_costless_columns(problem).tolist():
        if (found := _semidefinite_columns(chain.reduced, number)) is None:
            continue
        if not (chain.links or _has_interior(problem)):
            return None
        (columns, _, root), A, rows = found, chain.reduced.stored_A, _rows_of(chain.reduced, number)
        if root.shape[1] < len(root):
            V, stays = _null_space(root), ~np.isin(A.indices[A.indptr[rows.start] : A.indptr[rows.stop]], columns)
            if stays.sum() * int(np.diff(V.indptr).max()) ** 2 < MOST_ENTRIES:
                chain.append(Face(chain.reduced, number, *found, V))
    return chain if chain.links else None


def _cones_with_costless_columns(problem: ConeProgram) -> Indices:
    """The large cones whose diagonal meets a variable that costs nothing, and meets no other cone."""
    A, (cone, span) = problem.stored_A, psd_cones(problem)
    numbers = np.arange(len(cone.sides))
    heights = np.repeat(cone.sides.cumsum(), cone.sides) - np.arange(cone.sides.sum())
    diagonal = A.take_rows(span.start + heights.cumsum() - heights)
    homes = np.full(A.columns, -1)
    homes[diagonal.indices] = np.repeat(numbers, cone.sides)[diagonal.entry_rows()]
    homes[problem.c != 0] = homes[problem.P.indices] = -1

    edges = A.indptr[span.start + np.append(0, cone.blocks().cumsum())]
    cone_of_entry = np.repeat(np.r_[-1, numbers, -1], np.diff(np.r_[0, edges, A.nnz]))
    homes[A.indices[homes[A.indices] != cone_of_entry]] = -1
    found = np.unique(homes[homes >= 0])
    return found[cone.sides[found] >= SMALLEST_SIDE]


def _rows_of(problem: ConeProgram, number: int) -> slice:
    sizes = [triangle_size(side) for side in psd_sides(problem).tolist()]
    first = psd_cones(problem).rows.start + sum(sizes[:number])
    return slice(first, first + sizes[number])


def _semidefinite_columns(problem: ConeProgram, number: int) -> tuple[Indices, Vector, np.ndarray] | None:
    """Those that cost nothing and meet only this cone, their signs, and a root of what they add."""
    A, rows, side = problem.stored_A, _rows_of(problem, number), int(psd_sides(problem)[number])
    diagonal = A.take_rows(rows.start + triangle_place(side, np.arange(side), np.arange(side)))
    balance = np.bincount(diagonal.indices, np.sign(diagonal.data), A.columns)
    chosen = (problem.c == 0) & (balance != 0) & (abs(balance) == np.bincount(diagonal.indices, None, A.columns))
    chosen[A.indices[: A.indptr[rows.start]]] = chosen[A.indices[A.indptr[rows.stop] :]] = False
    chosen[problem.P.indices] = False
    if not len(candidates := np.flatnonzero(chosen)):
        return None
    matrices, columns = A.row_range(rows.start, rows.stop).to_scipy()[:, candidates].tocsc(), []
    (across, down), total = np.triu_indices(side), np.zeros((side, side))
    for k, column in enumerate(candidates.tolist()):
        entries = slice(*matrices.indptr[k : k + 2])
        support, at = np.unique(
            [down[matrices.indices[entries]], across[matrices.indices[entries]]], return_inverse=True
        )
        if len(support) == abs(balance[column]):
            (i, j), N = at.reshape(2, -1), np.zeros((len(support),) * 2)
            N[i, j] = N[j, i] = np.sign(balance[column]) * matrices.data[entries] * np.where(i == j, 1, 0.5**0.5)
            if _root(N) is not None:
                total[np.ix_(support, support)] += N
                columns.append(column)
    if not columns or (root := _root(total)) is None:
        return None
    return np.array(columns), -np.sign(balance[columns]), root


def _root(N: np.ndarray) -> np.ndarray | None:
    """L of full column rank with N = L L', if there is one."""
    factor, pivots, rank, _ = dpstrf(N, RANK_TOLERANCE * N.max(), lower=True)
    root = np.tril(factor[:, :rank])[np.argsort(pivots)]
    return root if abs(root @ root.T - N).max() <= ROOT_ERROR * N.max() else None


def _has_interior(problem: ConeProgram) -> bool:
    """Whether some direction of x keeps the equalities, and moves every slack into the interior of its cone."""
    layout = problem.layout
    if not all(cone.is_symmetric for cone in layout.cones):
        return False
    A, centre = problem.stored_A.to_scipy(), layout.interior_point()
    missed = A @ lsqr(A, centre, atol=RANK_TOLERANCE, btol=RANK_TOLERANCE, iter_lim=MOST_STEPS)[0] - centre
    return bool(np.linalg.norm(missed) < ROOM and abs(missed[: layout.equalities]).max(initial=0) < EQUALITY_MISS)


def _null_space(root: np.ndarray) -> sp.csr_array:
    """An orthonormal basis with few entries in each row, so that sparse data stay sparse."""
    V = sp.eye_array(len(root), format="csr")
    for column in root.T:
        V = V @ _wavelets(V.T @ column)
    return sp.csr_array(V)


def _wavelets(vector: Vector) -> sp.csr_array:
    """The complement of one vector: each basis vector sets a run of its entries against the next run."""
    is_zero = abs(vector) <= RANK_TOLERANCE * abs(vector).max()
    support, zeros = np.flatnonzero(~is_zero), np.flatnonzero(is_zero)
    parts = [(np.ones(len(zeros)), zeros, len(support) - 1 + np.arange(len(zeros)))]
    for level in range((len(support) - 1).bit_length()):
        run = np.arange(len(support)) >> level
        lengths = np.sqrt(np.bincount(run, vector[support] ** 2))
        rows, run = support[(run ^ 1) < len(lengths)], run[(run ^ 1) < len(lengths)]
        own, other = lengths[run], lengths[run ^ 1]
        values = vector[rows] * np.where(run & 1, -1, 1) * other / own / np.hypot(own, other)
        parts.append((values, rows, ((run | 1) << level) - 1))
    values, rows, columns = map(np.concatenate, zip(*parts))
    return sp.csr_array((values, (rows, columns)), shape=(len(vector), len(vector) - 1))


def _congruent_rows(A: sp.csr_array, V: sp.csr_array) -> sp.csr_array:
    """V'XV for the packed matrix X in each column."""
    used, (side, order) = np.flatnonzero(np.diff(A.indptr)), V.shape
    left, right = (V[index[used]] for index in np.triu_indices(side))
    first = np.repeat(np.arange(len(used)), np.diff(left.indptr))
    right = right[first].tocoo()  # a row for each entry of `left`
    i, j, source = left.indices[right.row].astype(np.int64), right.col.astype(np.int64), first[right.row]
    on_diagonal = np.isin(used, triangle_place(side, np.arange(side), np.arange(side)))[source]
    values = left.data[right.row] * right.data * np.where(on_diagonal, 0.5**0.5, 1) * np.where(i == j, 2**0.5, 1)
    places = triangle_place(order, np.maximum(i, j), np.minimum(i, j))
    return sp.csr_array((values, (places, source)), shape=(triangle_size(order), len(used))) @ A[used]


def _least_amount(inner: np.ndarray, across: np.ndarray, corner: np.ndarray, gram: np.ndarray) -> float:
    """The least t for which [inner, across; across', corner + t gram] is PSD, once `inner` is shifted to be."""
    shift = SHIFT * (abs(inner).max() + abs(across).max())
    while 0 < shift < np.inf:
        factor, failed = dpotrf(inner + shift * np.eye(len(inner)), lower=True)
        if not failed:
            half = scipy.linalg.solve_triangular(factor, across, lower=True)
            corner = corner - half.T @ half
            break
        shift *= SHIFT_GROWTH
    return float(scipy.linalg.eigvalsh(-corner, gram)[-1]) if np.isfinite(corner).all() else 0.0


def _congruent(matrix: np.ndarray, V: sp.sparray) -> np.ndarray:
    return V @ np.ascontiguousarray((V @ matrix).T)


def _full(entries: Vector) -> np.ndarray:
    matrix = np.zeros((side := int((2 * len(entries)) ** 0.5), side))
    matrix[~np.tri(side, k=-1, dtype=bool)] = entries * 0.5**0.5
    matrix += matrix.T
    matrix.flat[:: side + 1] *= 0.5**0.5
    return matrix


def _spliced(vector: Vector, rows: slice, matrix: np.ndarray) -> Vector:
    """With this matrix, packed, in place of those rows."""
    matrix = matrix * 2**0.5
    matrix.flat[:: len(matrix) + 1] *= 0.5**0.5
    return np.concatenate([vector[: rows.start], matrix[~np.tri(len(matrix), k=-1, dtype=bool)], vector[rows.stop :]])
