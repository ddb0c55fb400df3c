"""Split PSD cones whose data are block diagonal, up to a permutation.

An entry with no data is zero in every slack, and zero will do for its multiplier, since a block-diagonal
matrix is semidefinite if its blocks are. Blocks of order 1 become inequalities.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from superscs.cones.blocks import components
from superscs.cones.semidefinite import Semidefinite
from superscs.conic.problem.program import ConeProgram
from superscs.conic.reductions.rows import RowMap
from superscs.linsys._csr import Csr

GAIN = 1.5  # in the work of the cones, and
LEAST_WORK = 1e5  # that work at least, or restating the problem costs more than it saves


def split_blocks(problem: ConeProgram) -> RowMap | None:
    A, layout = problem.A, problem.layout
    if not (len(layout.s) and isinstance(A, Csr)) or (cone := Semidefinite(layout.s)).work < LEAST_WORK:
        return None
    span = layout.rows()["s"]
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
    split = replace(layout, l=layout.l + int(single.sum()), s=sides[sides > 1])
    return RowMap(problem, sp.eye_array(len(problem.b), format="csr")[order], split)
