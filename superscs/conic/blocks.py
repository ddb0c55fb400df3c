"""Split PSD cones whose data are block diagonal, up to a permutation.

An entry with no data is zero in every slack, and zero will do for its multiplier, since a block-diagonal
matrix is semidefinite if its blocks are. Blocks of order 1 become inequalities.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.cones._semidefinite import components
from superscs.cones.product import Layout, Product
from superscs.cones.semidefinite import Semidefinite
from superscs.conic.presolve import RowMap
from superscs.conic.problem import Problem
from superscs.linsys._csr import Csr

GAIN = 1.5  # in the work of the cones, and
LEAST_WORK = 1e5  # that work at least, or restating the problem costs more than it saves


class Split(RowMap):
    def __init__(self, problem: Problem) -> None:
        self._order: Indices | None
        self._order, layout = _split(problem) or (None, problem.layout)
        super().__init__(
            None if self._order is None else sp.eye_array(len(problem.b), format="csr")[self._order], layout
        )

    def is_like(self, other: "Split") -> bool:
        if self._order is None or other._order is None:
            return self._order is other._order
        return np.array_equal(self._order, other._order)


def _split(problem: Problem) -> tuple[Indices, Layout] | None:
    """The rows that remain, in their new order, and their cones."""
    A, layout = problem.A, problem.layout
    if not (len(layout.s) and isinstance(A, Csr)) or (cone := Semidefinite(layout.s)).work < LEAST_WORK:
        return None
    span = Product(layout).rows["s"]
    filled = (np.diff(A.indptr[span.start : span.stop + 1]) > 0) | (problem.b[span] != 0)
    groups = components(layout.s, filled.astype(np.int32))
    sides = np.bincount(groups).astype(np.int32)
    if not GAIN * Semidefinite(sides[sides > 1]).work < cone.work:
        return None
    rows, columns = (groups[index] for index in cone.entries)
    inside = np.flatnonzero(rows == columns)
    inside = inside[np.argsort(rows[inside], kind="stable")]
    single, end = sides[rows[inside]] == 1, layout.z + layout.l
    parts = np.arange(end), span.start + inside[single], np.arange(end, span.start), span.start + inside[~single]
    order = np.concatenate([*parts, np.arange(span.stop, len(problem.b))])
    return order, replace(layout, l=layout.l + int(single.sum()), s=sides[sides > 1])
