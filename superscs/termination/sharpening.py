"""Give a rough certificate of infeasibility the digits that a slight conflict needs."""

from itertools import product

import numpy as np

from superscs._counts import Counts
from superscs._threads import Workers
from superscs._types import Vector
from superscs.kkt.direct.system import Direct
from superscs.linalg.ldl.analysis import Limits
from superscs.linalg.operators import back
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram

TRACES = (1e-6, 1e-3, 1e-1)  # of the largest multiplier: guesses at those that are no part of the conflict
STIFFNESS = 1e4  # singular values of the weighted rows count as 0 from about its inverse down
REFINEMENTS = 6
SAFE = 0.1  # a solution of the scaled problem is taken to have no entry above the inverse of this


def deepest_certificate(problem: ConeProgram, rough: list[Vector], limits: Limits, workers: Workers) -> Vector | None:
    """Of those that the rough ones lead to, the one that its own residual does the least to undo."""
    A, best, most = problem.stored_A.to_scipy(), None, 0.0
    for given, trace in product(filter(np.any, rough), TRACES):
        y = given / abs(given).max()
        y = _sharpened(problem, np.where(abs(y) > trace, y, 0.0), limits, workers)
        y[problem.layout.equalities :] = np.maximum(y[problem.layout.equalities :], 0.0)
        if (gain := -(problem.b @ y) - abs(y @ A).sum() / SAFE) > most:
            best, most = y, gain
    return best


def _sharpened(problem: ConeProgram, y: Vector, limits: Limits, workers: Workers) -> Vector:
    """The nearest y with A'y = 0, for linear rows. Each entry moves by a share of itself, and so keeps its sign."""
    A, m, n, counts = problem.stored_A, len(y), len(problem.c), Counts()
    weights = STIFFNESS * abs(y)
    system = Direct(A.scaled(weights, np.ones(n)), empty(n, n), m, limits, workers)
    system.factor(counts)
    step = np.empty(n + m)
    for _ in range(REFINEMENTS):
        system.solve(np.concatenate([-back(A, y), np.zeros(m)]), step, counts, 0.0)
        y += weights * step[n:]
    return y
