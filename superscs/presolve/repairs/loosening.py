"""Move b a little, where rows conflict only in their last digits. Answers are still checked against the old b."""

import numpy as np

from superscs._counts import Counts
from superscs._floats import ROUNDOFF
from superscs._threads import Workers
from superscs.kkt.direct.system import Direct
from superscs.linalg.ldl.analysis import Limits
from superscs.linalg.operators import times
from superscs.presolve.reduction import Reduction, SamePoints
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram, Point

STIFFNESS = 1e4  # singular values of the equilibrated equalities count as 0 from about its inverse down
LEAST_SHARE = 1e-3  # each entry of b moves in proportion to its size, down to this share of the largest
REFINEMENTS = 6
CURVED_SHARE, ROOM = 0.1, 1.2  # the least share of a conflict that cones take over, and how amply they then move
LEAST_MOVE, MOST_MOVE = 100 * ROUNDOFF, 1e-6  # against b's largest entry: less is rounding, and more is a real conflict


class Consistent(SamePoints):
    """With a right-hand side that the equalities can meet."""


class Loosened(SamePoints):
    """With a right-hand side that a given point meets, or nearly."""


def consistent_equalities(problem: ConeProgram, limits: Limits, workers: Workers) -> Consistent | None:
    """With the nearest right-hand side that the equalities can meet, if that is near and not their own."""
    z, n = problem.layout.equalities, len(problem.c)
    A, b = problem.stored_A.row_range(0, z), problem.b[:z]
    if not b.any():
        return None
    counts = Counts()
    weights = STIFFNESS / np.maximum(abs(b) / abs(b).max(), LEAST_SHARE)
    system = Direct(A.scaled(weights, np.ones(n)), empty(n, n), z, limits, workers)
    system.factor(counts)
    x, step = np.zeros(n), np.empty(n + z)
    for _ in range(REFINEMENTS):
        system.solve(np.concatenate([np.zeros(n), weights * (times(A, x) - b)]), step, counts, 0.0)
        x += step[:n]
    moved = np.where(b == 0, 0.0, times(A, x))
    if not LEAST_MOVE * abs(b).max() < abs(moved - b).max() <= MOST_MOVE * abs(b).max():
        return None
    return Consistent(problem.changed(b=np.concatenate([moved, problem.b[z:]])))


def feasible_at(problem: ConeProgram, point: Point) -> Loosened:
    """With the b that this point meets. Its slack must lie in the cones."""
    return Loosened(problem.changed(b=(times(problem.A, point.x) + point.s) / point.tau))


def with_wider_cones(scaling: Reduction, point: Point) -> Loosened | None:
    """For a point of a rescaled problem: a move of the curved cones alone that is worth as much to its y, if they bear
    enough.

    It falls on the axes that that scaling has magnified, where the caller's data feel it least.
    """
    problem = scaling.reduced
    move, linear = feasible_at(problem, point).reduced.b - problem.b, problem.layout.linear
    worth = point.y @ move
    move[:linear] = 0
    magnified = scaling.presolve(point._replace(s=move)).s
    if not (point.y @ move > CURVED_SHARE * worth > 0 and point.y @ magnified > 0):
        return None
    return Loosened(problem.changed(b=problem.b + ROOM * worth / (point.y @ magnified) * magnified))
