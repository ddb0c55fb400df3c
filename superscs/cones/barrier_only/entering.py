"""Move a slack into a cone, and a multiplier into its dual, with no projection.

Each moves along a direction that leads inside. The barrier's domain tests the slack. A multiplier y is in the dual cone
if, at some point p, the Newton step of y'p + f(p) is shorter than 1: y is then in Dikin's ellipsoid at -grad f(p).
"""

import numpy as np

from superscs._floats import EPSILON
from superscs._types import Vector
from superscs.cones.barrier_only.local import BarrierAt, Local, Root, inside

GROWTH = 4.0  # of the move, from one try to the next
FARTHEST = 1e3  # times the vector's length. A longer move is given up for the direction itself
NEWTON_STEPS = 12  # for one try at a proof. The slack of a path's pair needs about three
PROVED = 0.9  # the longest Newton step that counts as under 1, for its rounding
BACKTRACK, SHORTEST = 0.5, 1e-6  # of a step
OVERSHOOT = 0.5  # a trial is taken unless the slope there has turned, and grown to this share of the first


def enter_pair(barrier_at: BarrierAt, centre: Local, slack: Vector, dual: Vector | None) -> None:
    """In place. The `centre` is well inside."""
    inward, length = _unit(centre.point), float(np.linalg.norm(slack))
    start, move = _unit(slack), 0.0
    while length and move < FARTHEST and not inside(barrier_at, start + move * inward):
        move = max(GROWTH * move, GROWTH * EPSILON)
    slack[:] = length * (start + move * inward if move < FARTHEST else inward)
    if dual is None or not (length := float(np.linalg.norm(dual))):
        return

    given, outward, degree = dual / length, _unit(-centre.gradient), -float(centre.gradient @ centre.point)
    least = max(move, abs(float(given @ start)) / degree, GROWTH * EPSILON)
    move = 0.0 if move == 0 else least
    while move < FARTHEST:
        near = inside(barrier_at, start + 2 * move * inward) or centre
        if _is_proved(barrier_at, near, given + move * outward, degree):
            break
        move = max(GROWTH * move, least)
    dual[:] = length * (given + move * outward if move < FARTHEST else outward)


def _unit(vector: Vector) -> Vector:
    return vector / (np.linalg.norm(vector) or 1.0)


def _is_proved(barrier_at: BarrierAt, local: Local, y: Vector, degree: float) -> bool:
    root = Root()
    for _ in range(NEWTON_STEPS):
        if not (product := float(y @ local.point)) > 0:  # then y is surely not inside
            return False
        y, root = y * (degree / product), local.root(root)
        gradient = root.solve_transposed((y + local.gradient)[None])
        descent = float(gradient[0] @ gradient[0])
        if descent < PROVED**2:
            return True
        step, share = -root.solve(gradient)[0], 1.0
        while True:
            trial = inside(barrier_at, local.point + share * step)
            if trial and (y + trial.gradient) @ step <= OVERSHOOT * descent:
                break
            if (share := share * BACKTRACK) < SHORTEST:
                return False
        local = trial
    return False
