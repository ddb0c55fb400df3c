"""Move a slack into a cone, and a multiplier into its dual, with no projection.

Each moves along a direction that leads inside. The barrier's domain tests the slack. A multiplier y is in the dual cone
if, at some point p, the Newton step of y'p + f(p) is shorter than 1: y is then in Dikin's ellipsoid at -grad f(p).
"""

import numpy as np

import superscs._costs as costs
from superscs._floats import EPSILON
from superscs._types import Vector
from superscs.cones.barrier_only.conjugate import solve_by_cg
from superscs.cones.barrier_only.local import BarrierAt, Local, Root, inside
from superscs.cones.barrier_only.prox import CG_SHARE, LARGEST_DENSE
from superscs.cones.barrier_only.timer import Timer

GROWTH = 4.0  # of the move, from one try to the next
FARTHEST = 1e3  # times the vector's length. A longer move is given up for the direction itself
NEWTON_STEPS = 12  # for one try at a proof. The slack of a path's pair needs about three
PROVED = 0.9  # the longest Newton step that counts as under 1, for its rounding
BACKTRACK, SHORTEST = 0.5, 1e-6  # of a step
OVERSHOOT = 0.5  # a trial is taken unless the slope there has turned, and grown to this share of the first
CG_STEPS = 20  # more would cost about as much as a new root


def enter_pair(barrier_at: BarrierAt, centre: Local, slack: Vector, dual: Vector | None, timer: Timer) -> None:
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
    move, prover = 0.0 if move == 0 else least, _Prover(barrier_at, degree, timer)
    while move < FARTHEST:
        near = inside(barrier_at, start + 2 * move * inward) or centre
        if prover.proves(given + move * outward, near):
            break
        move = max(GROWTH * move, least)
    dual[:] = length * (given + move * outward if move < FARTHEST else outward)


def _unit(vector: Vector) -> Vector:
    return vector / (np.linalg.norm(vector) or 1.0)


class _Prover:
    """Only a point's own root gives a proof. On the way there, the last one serves CG for as long as it can."""

    def __init__(self, barrier_at: BarrierAt, degree: float, timer: Timer) -> None:
        self._barrier_at, self._degree, self._timer = barrier_at, degree, timer
        self._root: Root | None = None

    def proves(self, y: Vector, local: Local) -> bool:
        for _ in range(NEWTON_STEPS):
            if not (product := float(y @ local.point)) > 0:  # then y is surely not inside
                return False
            y = y * (self._degree / product)
            gradient = y + local.gradient
            step = self._rough_step(local, gradient)
            if step is None or not -(gradient @ step) >= PROVED**2:
                self._timer.begin(costs.schur_by_roots(len(y), 0))
                self._root = local.root(self._root or Root())
                scaled = self._root.solve_transposed(gradient[None])
                if scaled[0] @ scaled[0] < PROVED**2:
                    return True
                step = -self._root.solve(scaled)[0]

            descent, share = -float(gradient @ step), 1.0
            while True:
                trial = inside(self._barrier_at, local.point + share * step)
                if trial and (y + trial.gradient) @ step <= OVERSHOOT * descent:
                    break
                if (share := share * BACKTRACK) < SHORTEST:
                    return False
            local = trial
        return False

    def _rough_step(self, local: Local, gradient: Vector) -> Vector | None:
        if (root := self._root) is None or len(gradient) <= LARGEST_DENSE:
            return None

        def product(direction: Vector) -> Vector:
            self._timer.begin()
            return root.solve_transposed(local.hessian_times(root.solve(direction[None])))[0]

        scaled = root.solve_transposed(gradient[None])[0]
        step = solve_by_cg(product, -scaled, CG_SHARE**2 * float(scaled @ scaled), CG_STEPS)
        return None if step is None else root.solve(step[None])[0]
