"""A cone with room has no part in a derivative. But if its bound is large, it has set the problem's units.

A variable without cost that only such cones hold, like the t that stands for abs(x) in abs(x) <= 1e5, is as large as
the bound. It has no part either.
"""

import numpy as np

from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.presolve.presolved import Presolved
from superscs.problem.matrices import first_beyond
from superscs.problem.program import INFINITE, ConeProgram, Point

SMALL = 1e-2  # a scaled solution below this needs other units
NOISE = 1e-6  # and one below this may be 0, if the rows that bind have no right-hand sides
ROOM = 10.0  # what such cones are left, in sizes of the solution
UNMOVED = 1e-3  # the share of that room by which a projection may move a point that lies in its cone


def with_bounds_nearer(presolved: Presolved, solution: Point) -> tuple[ConeProgram, Point] | None:
    """The caller's problem and solution, with those bounds moved to the solution's own size, and those variables to 0.

    None if the units suit the solution as they are.
    """
    problem, x_sizes = presolved.problem, abs(solution.x / presolved.x_scale)
    counts = problem.c != 0
    if problem.P.nnz:
        counts |= problem.P.diagonal() != 0
    if first_beyond(x_sizes[counts], SMALL) >= 0 or not isinstance(problem.A, Csr):
        return None

    cones, x_size = _Cones(presolved, problem.A, solution), x_sizes[counts].max(initial=0.0)
    while True:
        is_idle = cones.have_room(ROOM * x_size)
        counts |= cones.variables_of(~is_idle)
        assumed, x_size = x_size, x_sizes[counts].max(initial=0.0)
        if x_size > SMALL:
            return None
        if x_size <= 2 * assumed:
            break

    binding = ~is_idle & (cones.sizes > 0)
    data_size = (abs(problem.b[binding]) / cones.sizes[binding]).max(initial=0.0)
    if x_size <= NOISE and not data_size:
        return None
    room = ROOM * max(x_size, data_size) * cones.sizes
    moves = is_idle & (room > 0) & ~problem.is_infinite
    if not (room < solution.s)[moves].any():
        return None
    x = np.where(counts, solution.x, 0.0)
    s = np.where(moves, room * cones.inside, solution.s)
    return problem.changed(b=np.where(moves, times(problem.A, x) + s, problem.b)), solution._replace(x=x, s=s)


class _Cones:
    """The caller's cones at a solution. Each row has the size of its cone's largest, where the scaled x is 1."""

    def __init__(self, presolved: Presolved, A: Csr, solution: Point) -> None:
        self._layout, self._slack = presolved.problem.layout, solution.s
        self._cones, self._magnitudes = Product(self._layout), A.with_data(abs(A.data))
        self._blocks = self._cones.blocks()
        self.inside = self._layout.interior_point()
        self.sizes = self._largest(times(self._magnitudes, presolved.x_scale))
        self._multipliers = self._largest(abs(solution.y)) * self.sizes / presolved.cost

    def _largest(self, values: Vector) -> Vector:
        """For each row, the largest value in its cone."""
        return np.repeat(np.maximum.reduceat(values, np.cumsum(self._blocks) - self._blocks), self._blocks)

    def have_room(self, share: float) -> np.ndarray:
        """The rows whose slack lies deeper in its cone than this share of their size, and than their multiplier."""
        depth = np.maximum(share, self._multipliers) * self.sizes
        lowered = np.minimum(self._slack, INFINITE) - depth * self.inside
        has_room = self._largest(self._cones.violation(lowered)) < UNMOVED * depth
        has_room[: self._layout.equalities] = False
        return has_room

    def variables_of(self, rows: np.ndarray) -> np.ndarray:
        return back(self._magnitudes, rows.astype(float)) > 0
