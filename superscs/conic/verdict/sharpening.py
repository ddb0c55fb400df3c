"""Give a rough certificate of infeasibility the digits that a slight conflict needs."""

import numpy as np

from superscs._counts import Counts
from superscs._threads import Workers
from superscs._types import Vector
from superscs.conic.problem.matrices import empty
from superscs.conic.problem.program import ConeProgram
from superscs.linsys.direct.system import Direct
from superscs.linsys.ldl.analysis import Limits
from superscs.linsys.operators import back

TRACE = 1e-6  # of the largest multiplier: a smaller one is no part of the conflict
STIFFNESS = 1e4  # singular values of the weighted rows count as 0 from about its inverse down
REFINEMENTS = 6


def sharpened(problem: ConeProgram, y: Vector, limits: Limits, workers: Workers) -> Vector:
    """The nearest y with A'y = 0, for linear rows. Each entry moves by a share of itself, and so keeps its sign."""
    A, m, n, counts = problem.stored_A, len(y), len(problem.c), Counts()
    y = np.where(abs(y) > TRACE * abs(y).max(), y / abs(y).max(), 0.0)
    weights = STIFFNESS * abs(y)
    system = Direct(A.scaled(weights, np.ones(n)), empty(n, n), m, limits, workers)
    system.factor(counts)
    step = np.empty(n + m)
    for _ in range(REFINEMENTS):
        system.solve(np.concatenate([-back(A, y), np.zeros(m)]), step, counts, 0.0)
        y += weights * step[n:]
    return y
