"""An inequality with room has no part in a derivative. But if its bound is large, it has set the problem's units."""

from dataclasses import replace

import numpy as np

from superscs.conic.problem.matrices import first_beyond
from superscs.conic.problem.program import INFINITE, ConeProgram, Point
from superscs.conic.reductions.model import Model
from superscs.linsys._csr import Csr
from superscs.linsys.operators import times

SMALL = 1e-2  # a scaled solution below this needs other units
NOISE = 1e-6  # and one below this may be 0, if the rows that bind have no right-hand sides
ROOM = 10.0  # what such inequalities are left, in sizes of the solution


def with_bounds_nearer(model: Model, solution: Point) -> tuple[ConeProgram, Point] | None:
    """The caller's problem and solution, with those bounds moved to the solution's own size. None if they are there."""
    problem, layout = model.problem, model.problem.layout
    if not layout.l or not isinstance(problem.A, Csr) or first_beyond(solution.x / model.x_unit, SMALL) >= 0:
        return None
    sizes = abs(problem.A.to_scipy()) @ model.x_unit  # of the rows, where the scaled x is 1
    rows, x_size = slice(layout.z, layout.z + layout.l), abs(solution.x / model.x_unit).max(initial=0.0)
    is_idle = np.zeros(len(sizes), bool)
    is_idle[rows] = (solution.s[rows] > ROOM * x_size * sizes[rows]) & (solution.s[rows] > abs(problem.b[rows]) / 2)
    binding = ~is_idle & (sizes > 0)
    data_size = (abs(problem.b[binding]) / sizes[binding]).max(initial=0.0)
    if x_size <= NOISE and not problem.b[~is_idle].any():
        return None
    room = ROOM * max(x_size, data_size) * sizes
    moves = is_idle & (room > 0) & (room < solution.s) & (problem.b < INFINITE)
    if not moves.any():
        return None
    b = np.where(moves, times(problem.A, solution.x) + room, problem.b)
    return replace(problem, b=b), solution._replace(s=np.where(moves, room, solution.s))
