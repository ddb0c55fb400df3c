"""PSD matrix variables under a squared Frobenius norm, as in a nearest correlation matrix.

If a block's rows say S = b - D x for a diagonal D, and P is c D^2 on those columns, their part of the
system is X -> c X + U X U. That is diagonal in the eigenvectors of U. So the columns are eliminated,
and leave a complement whose order is only the number of other rows that they meet.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import superscs._costs as costs
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.cones.layout import Layout
from superscs.cones.psd.blocks import Blocks
from superscs.cones.psd.semidefinite import Semidefinite
from superscs.linalg.csr import Csr
from superscs.linalg.elimination import PythonTerm
from superscs.linalg.excerpt import Excerpt, numbered, without_columns
from superscs.linalg.ldl.storage import Ldl

SMALLEST_SIDE = 32  # below this the ordinary complement is cheap enough
FEW = 0.2  # other rows, as a share of the block's columns
UNEVEN = 1e-9  # the relative spread of c that rounding may cause


class MatrixVariable(NamedTuple):
    block: int  # its number among the PSD cones
    side: int
    first_row: int


def matrix_variables(A: Csr, P: Csr, layout: Layout) -> list[MatrixVariable]:
    """The blocks of this form. Their columns must be in no other block."""
    run = layout.run_of(Semidefinite) if P.nnz and not layout.lacks_projections else None
    if run is None or max(run.cone.sides.tolist()) < SMALLEST_SIDE:
        return []
    span, sides, sizes = run.rows, run.cone.sides, run.cone.blocks()
    lengths, curvatures, found = np.diff(A.indptr), P.diagonal(), []
    uses = np.bincount(A.indices[A.indptr[span.start] : A.indptr[span.stop]], minlength=A.columns)
    usable, by_column = (uses == 1) & (np.diff(P.indptr) == 1) & (curvatures > 0), None
    firsts = span.start + sizes.cumsum() - sizes
    for block in np.flatnonzero(sides >= SMALLEST_SIDE).tolist():
        size, first = int(sizes[block]), int(firsts[block])
        entries = slice(A.indptr[first], A.indptr[first + size])
        columns, diagonal = A.indices[entries], A.data[entries]
        if (lengths[first : first + size] == 1).all() and usable[columns].all() and diagonal.all():
            c, by_column = curvatures[columns] / diagonal**2, by_column or A.transposed()
            others = len(np.unique(by_column.take_rows(columns).indices)) - size
            if np.ptp(c) <= UNEVEN * c[0] and others <= FEW * size:
                found.append(MatrixVariable(block, int(sides[block]), first))
    return found


class MatrixVariables(PythonTerm):
    """All such blocks. The factored system holds `rest`, which is A without their columns.

    `roots` gives, for each PSD cone, a matrix R with U = R R'.
    """

    def __init__(self, A: Csr, P: Csr, variables: list[MatrixVariable], roots: Callable[[], list[Vector]]) -> None:
        by_column = numbered(A).tocsc()
        self._A, self._roots, self._blocks = A, roots, [Spectral(A, P, variable, by_column) for variable in variables]
        self._excerpt = Excerpt(without_columns(A, np.concatenate([block.columns for block in self._blocks])))
        self.rest, self.size = self._excerpt.matrix, A.columns + A.rows
        self.entries = sum(block.entries for block in self._blocks)
        self.factor_work = sum(block.cost for block in self._blocks)
        self.solve_work = sum(block.solve_cost for block in self._blocks)

    def mark(self, nodes: Indices) -> None:
        for block in self._blocks:
            nodes[block.rows] = 0

    def cliques(self, nodes: Indices) -> list[Indices]:
        self._nodes = [nodes[block.rows] for block in self._blocks]
        return self._nodes

    def _prepare(self) -> None:
        self._excerpt.read(self._A)

    def _add_to(self, ldl: Ldl) -> None:
        roots = self._roots()
        for block, nodes in zip(self._blocks, self._nodes):
            lower = np.tril_indices(len(nodes))
            ldl.stored[ldl.locate(nodes[lower[0]], nodes[lower[1]])] -= block.factor(roots[block.block])[lower]

    def _reduce(self, rhs: Vector) -> None:
        for block in self._blocks:
            block.reduce(rhs)

    def _recover(self, rhs: Vector, solution: Vector) -> None:
        for block in self._blocks:
            block.recover(rhs, solution)


class Spectral:
    """One matrix variable. `columns` are its own, and `rows` the others that they meet.

    `by_column` is A's numbered pattern.
    """

    def __init__(self, A: Csr, P: Csr, variable: MatrixVariable, by_column: sp.csc_array) -> None:
        self._A, self._P, (self.block, side, first) = A, P, variable
        size = triangle_size(side)
        self._own = slice(A.indptr[first], A.indptr[first + size])
        self.columns: Indices = A.indices[self._own]
        own = by_column[:, self.columns].tocoo()
        is_other = (own.row < first) | (own.row >= first + size)
        self.rows, places = np.unique(own.row[is_other], return_inverse=True)
        numbers = sp.csr_array((own.data[is_other], (places, own.col[is_other])), (len(self.rows), size))
        self._coupling, self._kernel = Excerpt(numbers), Blocks(np.array([side], np.int32))
        self._j, self._i = np.triu_indices(side)  # of each packed entry
        lengths = np.diff(self._coupling.matrix.indptr)
        self._long = lengths > side / 4  # such rows are rotated whole, and the others entry by entry
        self.entries = float(self._long.sum()) * size + 3.0 * len(self.rows) ** 2
        self.solve_cost = costs.matrix_variable_solve(side)
        short_entries = lengths[~self._long].sum()
        self.cost = costs.matrix_variable_factorisation(side, self._long.sum(), short_entries, len(self.rows))

    def factor(self, root: Vector) -> Vector:
        """For U = root root', the dense complement on `rows`. The identity on x counts as uniform."""
        self._coupling.read(self._A)
        vectors, singular = _left_singular(root)
        self._basis, self._scale = vectors.T.copy(), 1 / self._A.data[self._own]
        c = np.mean((1 + self._P.data[self._P.indptr[self.columns]]) * self._scale**2)
        self._inverse = 1 / (c + (singular[self._i] * singular[self._j]) ** 2)
        return self._complement(vectors, self._coupling.matrix.to_scipy() * self._scale)

    def _complement(self, Q: Vector, coupling: sp.sparray) -> Vector:
        """The Gram matrix of the rows in the basis Q, gathered one column of the packed triangle at a time."""
        coupling, side = sp.csr_array(coupling), len(Q)
        whole, short = coupling[self._long].toarray(), coupling[~self._long]
        for row in whole:
            self._kernel.congruence(self._basis, True, row)
        used = np.unique(short.indices)
        i, j = self._i[used], self._j[used]
        short, left, right = short[:, used], Q[i] * np.where(i == j, 0.5**0.5, 1.0)[:, None], Q[j]
        total, roots, at = np.zeros((len(self.rows),) * 2), np.sqrt(self._inverse), 0
        for k in range(side):
            span, part = slice(at, at := at + side - k), np.empty((len(self.rows), side - k))
            products = left[:, k:] * right[:, k, None]
            products += right[:, k:] * left[:, k, None]
            products[:, 0] *= 0.5**0.5
            part[self._long], part[~self._long] = whole[:, span], short @ products
            part *= roots[span]
            total += part @ part.T
        return total

    def _solve(self, rhs: Vector) -> Vector:
        self._kernel.congruence(self._basis, True, vector := rhs * self._scale)
        vector *= self._inverse
        self._kernel.congruence(self._basis, False, vector)
        return vector * self._scale

    def reduce(self, rhs: Vector) -> None:
        """Move the columns' right-hand side into that of the rows."""
        self._coupling.matrix.multiply(self._solve(rhs[self.columns]), image := np.empty(len(self.rows)))
        rhs[self._A.columns + self.rows] += image

    def recover(self, rhs: Vector, solution: Vector) -> None:
        pull = np.empty(len(self.columns))
        self._coupling.matrix.multiply_transposed(solution[self._A.columns + self.rows], pull)
        solution[self.columns] = self._solve(rhs[self.columns] - pull)


def _left_singular(root: Vector) -> tuple[Vector, Vector]:
    """The singular values of U's root have twice the correct digits of U's own small eigenvalues."""
    root = np.nan_to_num(root, posinf=0.0, neginf=0.0)  # a stage that overflowed fails at its next check
    try:
        return scipy.linalg.svd(root)[:2]
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(root, lapack_driver="gesvd")[:2]
