"""Recognise a PSD slack B - Diag(a x), as in max-cut, whose multiplier can be sought as Y = D V V' D.

Each variable then fixes one weighted sum of Y's diagonal entries. With the right diagonal D, that gives a group of V's
rows the length 1. Inequalities count as blocks of order 1.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.presolve.psd.cones import psd_sides
from superscs.problem.program import ConeProgram, Point

SMALLEST_SIDE = 150  # below this a whole path takes no longer than the search
DENSE = 0.1  # the share of a matrix's entries from which dense products are the quicker


class Spheres:
    """min <W, V V'> with each of the `groups` of V's rows on a unit sphere.

    For each row of V, `diagonal` is the row of A with its diagonal entry, and `ends` the end of its block.
    """

    def __init__(self, problem: ConeProgram, diagonal: Indices, ends: Indices) -> None:
        self._problem = problem
        A, self._diagonal, self._ends = problem.stored_A, diagonal, ends
        self._variables, self.groups = np.unique(A.indices, return_inverse=True)
        self._D = np.sqrt(-problem.c[A.indices] / A.data)

        filled = np.flatnonzero(problem.b)
        j = np.searchsorted(diagonal, filled, side="right") - 1
        i = j + filled - diagonal[j]
        values = problem.b[filled] * np.where(i == j, 0.5, 0.5**0.5) * self._D[i] * self._D[j]
        lower = sp.csr_array((values, (i, j)), (len(diagonal),) * 2)
        W = lower + lower.T
        self.W: sp.csr_array | np.ndarray = W.toarray() if W.nnz > DENSE * len(diagonal) ** 2 else W

    def point(self, V: np.ndarray, multipliers: Vector) -> Point:
        """It meets the linear equations. Its slack is semidefinite only if V is a minimum."""
        problem, root = self._problem, self._D[:, None] * V
        x, y = np.zeros(len(problem.c)), np.empty(len(problem.b))
        x[self._variables] = -multipliers / problem.c[self._variables]
        for j, (row, end) in enumerate(zip(self._diagonal.tolist(), self._ends.tolist())):
            y[row : row + end - j] = root[j:end] @ (2**0.5 * root[j])
        y[self._diagonal] *= 0.5**0.5
        s = problem.b.copy()
        s[self._diagonal] -= problem.stored_A.data * x[problem.stored_A.indices]
        return Point(x, y, s)


def as_spheres(problem: ConeProgram) -> Spheres | None:
    layout, sides = problem.layout, psd_sides(problem)
    if not len(sides) or sides.max() < SMALLEST_SIDE or problem.P.nnz or layout.equalities or len(layout.cones) > 1:
        return None
    A, sides = problem.stored_A, np.concatenate([np.ones(layout.inequalities, int), sides])
    ends = np.repeat(sides.cumsum(), sides)
    heights = ends - np.arange(len(ends))
    diagonal = heights.cumsum() - heights
    if A.nnz != len(diagonal) or (A.indptr[diagonal + 1] - A.indptr[diagonal] != 1).any():
        return None
    is_bounded = (A.data * problem.c[A.indices] < 0).all() and not np.delete(problem.c, A.indices).any()
    return Spheres(problem, diagonal, ends) if is_bounded else None
