"""Minimise Burer and Monteiro's <W, V V'> over a product of spheres, by Newton steps in a trust region.

With the spheres' multipliers L, half the gradient is (W - L) V, and half the Hessian is W - L on the tangents.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import daxpy

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.methods.low_rank.spheres import Spheres

FORCING = 0.1  # CG stops at this share of the gradient, and at a smaller one near the minimum
POOR, GOOD = 0.25, 0.75  # shares of the predicted gain, at which the radius shrinks and grows
OBJECTIVE_ROUNDING = 100 * ROUNDOFF  # of the objective
SPENT = 1e-2  # a singular value of V under this share of the largest is on its way to 0
SPARE_COLUMNS = 2  # such values are kept, as a minimum of full rank may be only a local one


class Descent:
    """`error` is the gradient's size against that of W V. `may_go_on` is asked before each product with the Hessian."""

    def __init__(self, spheres: Spheres, V: np.ndarray, may_go_on: Callable[[], bool]) -> None:
        self._W, self._groups, self._may_go_on = spheres.W, spheres.groups, may_go_on
        self._radius = math.sqrt(self._groups.max() + 1)
        self._move_to(self._on_spheres(V))

    def _dots(self, one: np.ndarray, other: np.ndarray) -> Vector:
        """For each group."""
        return np.bincount(self._groups, np.einsum("ij,ij->i", one, other))

    def _on_spheres(self, V: np.ndarray) -> np.ndarray:
        return V / np.sqrt(self._dots(V, V))[self._groups, None]

    def _move_to(self, V: np.ndarray) -> None:
        image = self._W @ V
        self.V, self.multipliers = V, self._dots(V, image)
        self._shift = self.multipliers[self._groups, None]
        self._gradient, self._size = image - self._shift * V, float(np.linalg.norm(image))
        self.error = float(np.linalg.norm(self._gradient)) / (self._size or 1.0)

    def _hessian_times(self, tangent: np.ndarray) -> np.ndarray:
        image = self._W @ tangent
        image -= self._shift * tangent
        image -= self._dots(self.V, image)[self._groups, None] * self.V
        return image

    def step(self, goal: float) -> None:
        """One step, or a smaller radius. It seeks no smaller `error` than the goal."""
        step, predicted, is_at_edge = self._newton_step(max(min(FORCING, self.error**0.5) * self.error, goal / 2))
        trial, objective = self._on_spheres(self.V + step), self.multipliers.sum()
        noise = OBJECTIVE_ROUNDING * abs(self.multipliers).sum()
        share = ((objective - np.vdot(trial, self._W @ trial)) / 2 + noise) / (predicted + noise)
        if not share > POOR:
            self._radius = float(np.linalg.norm(step)) / 3
        elif share > GOOD and is_at_edge:
            self._radius *= 2
        if share > 0:
            self._move_to(self._trimmed(trial))

    def _newton_step(self, error: float) -> tuple[np.ndarray, float, bool]:
        """Steihaug's CG: the step, its predicted gain, and whether it ends on the edge of the region."""
        step, residual = np.zeros_like(self.V), -self._gradient
        direction, square, gain = residual.copy(), np.vdot(residual, residual), 0.0
        step_square, along, direction_square = 0.0, 0.0, square
        while square > (error * self._size) ** 2 and self._may_go_on():
            image = self._hessian_times(direction)
            curvature = np.vdot(direction, image)
            room = (math.sqrt(along**2 + direction_square * (self._radius**2 - step_square)) - along) / direction_square
            is_at_edge = square >= room * curvature
            length = room if is_at_edge else square / curvature
            daxpy(direction.ravel(), step.ravel(), a=length)
            gain += length * (square - length * curvature / 2)
            if is_at_edge:
                return step, gain, True

            daxpy(image.ravel(), residual.ravel(), a=-length)
            last_square, square = square, np.vdot(residual, residual)
            turn = square / last_square
            direction *= turn
            direction += residual
            step_square += length * (2 * along + length * direction_square)
            along, direction_square = turn * (along + length * direction_square), square + turn**2 * direction_square
        return step, gain, False

    def _trimmed(self, V: np.ndarray) -> np.ndarray:
        squares, axes = np.linalg.eigh(V.T @ V)
        spent = int((squares < SPENT**2 * squares[-1]).sum())
        return self._on_spheres(V @ axes[:, spent - SPARE_COLUMNS :]) if spent > SPARE_COLUMNS else V
