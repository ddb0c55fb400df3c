"""Split PSD cones whose data are block diagonal, up to a permutation.

An entry with no data is zero in every slack, and zero will do for its multiplier, since a block-diagonal
matrix is semidefinite if its blocks are. Blocks of order 1 become inequalities.
"""

import numpy as np
import scipy.sparse as sp

from superscs.cones.psd.blocks import components
from superscs.linalg.csr import Csr
from superscs.presolve.psd.cones import psd_cones, psd_sides, psd_work, with_psd_sides
from superscs.presolve.rows import RowMap
from superscs.problem.program import ConeProgram

GAIN = 1.5  # in the work of the cones, and
LEAST_WORK = 1e5  # that work at least, or restating the problem costs more than it saves


def split_blocks(problem: ConeProgram) -> RowMap | None:
    A, layout = problem.A, problem.layout
    if not (len(psd_sides(problem)) and isinstance(A, Csr)):
        return None
    cone, span = psd_cones(problem)
    if cone.work < LEAST_WORK:
        return None
    filled = (np.diff(A.indptr[span.start : span.stop + 1]) > 0) | (problem.b[span] != 0)
    groups = components(cone.sides, filled.astype(np.int32))
    sides = np.bincount(groups).astype(np.int32)
    if not GAIN * psd_work(sides[sides > 1]) < cone.work:
        return None
    rows, columns = (groups[index] for index in cone.coordinates)
    inside = np.flatnonzero(rows == columns)
    inside = inside[np.argsort(rows[inside], kind="stable")]
    single, end = sides[rows[inside]] == 1, layout.linear
    parts = np.arange(end), span.start + inside[single], np.arange(end, span.start), span.start + inside[~single]
    order = np.concatenate([*parts, np.arange(span.stop, len(problem.b))])
    split = with_psd_sides(problem, sides[sides > 1]).changed(inequalities=layout.inequalities + int(single.sum()))
    return RowMap(problem, sp.eye_array(len(problem.b), format="csr")[order], split)
