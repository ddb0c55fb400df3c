"""Drop a PSD cone that repeats the matrix of a log-determinant or an entropy, as `Variable(PSD=True)` does."""

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Indices
from superscs.cones.epigraph import Perspective
from superscs.linalg.csr import Csr
from superscs.presolve.psd.cones import psd_cones, psd_sides
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

SAME = 10 * ROUNDOFF  # two ways to pack a matrix differ by the rounding of sqrt(2)


class WithoutRepeats(Reduction):
    """Row i repeats row `twins[i]`, which may be itself. It comes back with that slack, and with no multiplier."""

    def __init__(self, problem: ConeProgram, twins: Indices) -> None:
        stays, (cone, rows) = twins == np.arange(len(twins)), psd_cones(problem)
        self._kept, self._places = np.flatnonzero(stays), (np.cumsum(stays) - 1)[twins]
        layout = problem.layout.replacing(cone, cone.select(stays[rows][np.cumsum(cone.blocks()) - 1]))
        A = problem.stored_A.take_rows(self._kept)
        self.reduced = ConeProgram(A, problem.P, problem.b[self._kept], problem.c, layout)

    def presolve(self, point: Point) -> Point:
        return point._replace(y=np.bincount(self._places, point.y), s=point.s[self._kept])

    def postsolve(self, point: Point) -> Point:
        y = np.zeros(len(self._places))
        y[self._kept] = point.y
        return point._replace(y=y, s=point.s[self._places])


def _are_alike(problem: ConeProgram, first: int, second: int, size: int) -> bool:
    one, other = (problem.stored_A.row_range(start, start + size) for start in (first, second))
    pairs = (one.data, other.data), (problem.b[first : first + size], problem.b[second : second + size])
    return bool(one.has_pattern_of(other) and all(np.allclose(*pair, rtol=SAME, atol=0) for pair in pairs))


def implied_cones(problem: ConeProgram) -> WithoutRepeats | None:
    if not (problem.layout.has_expansions and len(psd_sides(problem)) and isinstance(problem.A, Csr)):
        return None
    matrices: dict[int, list[int]] = {}  # for each number of rows, where such matrices start
    for cone, rows in problem.layout.runs():
        for own in cone.spans() if isinstance(cone, Perspective) else ():
            matrices.setdefault(own.stop - own.start - cone.heads, []).append(rows.start + own.start + cone.heads)

    twins, (cone, rows) = np.arange(len(problem.b)), psd_cones(problem)
    for own in cone.spans():
        first, size = rows.start + own.start, own.stop - own.start
        for start in matrices.get(size, ()):
            if _are_alike(problem, first, start, size):
                twins[first : first + size] = np.arange(start, start + size)
                break
    return WithoutRepeats(problem, twins) if (twins != np.arange(len(twins))).any() else None
