"""Leave out inequalities whose bounds only stand for "no bound", such as x <= 1e12.

Left in, they set the scale of the problem, and draw the path far out wherever the optimum is not unique.
"""

import numpy as np

from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.linalg.operators import times
from superscs.linalg.sizes import row_sizes
from superscs.presolve.rows import DroppedRows
from superscs.problem.bounds import destinations
from superscs.problem.matrices import first_beyond
from superscs.problem.program import ConeProgram

# A row's reach is its right-hand side over its largest entry. A far bound has at least this reach and this
# right-hand side, and this many times the reach of every row that stays.
LEAST_REACH, LEAST_BOUND, GAP = 1e6, 1e3, 1e3


class FarBounds(DroppedRows):
    """A relaxation: its certificates of infeasibility hold, but a solution or a ray may overstep the bounds."""

    def __init__(self, problem: ConeProgram, dropped: Indices) -> None:
        super().__init__(problem, dropped)
        self._A, self._b = problem.stored_A.take_rows(dropped), problem.b[dropped]

    def are_broken_by(self, x: Vector) -> bool:
        return not (times(self._A, x) <= self._b).all()


def far_bounds(problem: ConeProgram) -> FarBounds | None:
    A, b = problem.A, problem.b
    inequalities = slice(problem.layout.equalities, problem.layout.linear)
    if not isinstance(A, Csr) or first_beyond(b[inequalities], LEAST_BOUND) < 0:
        return None
    sizes = row_sizes(A)
    reach = abs(b) / np.where(sizes > 0, sizes, 1.0)
    may_go = np.zeros(len(b), bool)
    may_go[inequalities] = (b[inequalities] > LEAST_BOUND) & (reach[inequalities] >= LEAST_REACH)
    if not may_go.any():
        return None
    reach[destinations(problem)] = 0.0
    needed = reach[~may_go].max(initial=0.0)
    levels = np.append(needed, np.sort(reach[may_go & (reach > needed)]))
    gaps = np.flatnonzero(levels[1:] >= GAP * levels[:-1])
    return FarBounds(problem, np.flatnonzero(reach > levels[gaps[0]])) if len(gaps) else None
