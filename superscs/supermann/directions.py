"""The directions that SuperMann can take, and their names."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from superscs._floats import ROUNDOFF
from superscs._threads import Workers
from superscs._types import Vector
from superscs.supermann.bridge import PythonProposer
from superscs.supermann.scheme import Proposer
from superscs.supermann.secant import Anderson, Broyden, powell

SECANT_NAMES = ("anderson", "broyden", "full_broyden", "none")
DEFAULT_MEMORY = {"anderson": 15, "broyden": 20}
POWELL_THRESHOLD = 0.2  # the paper's theta bar
ANDERSON_REGULARISATION = 1e-8  # added to the Gram matrix of unit columns: trades reach for stability
LARGEST_FULL = 20_000  # unknowns; a full Broyden matrix of this order takes 3.2 GB
FORCING = 1e-3  # of a Newton step's solve, which falls with the residual, and so keeps the rate quadratic
GMRES_MEMORY, GMRES_RESTARTS = 50, 4  # an inexact direction is still safeguarded, so its work has a cap


def secant_direction(
    name: str,
    size: int,
    memory: int | None = None,
    mixing: float = 1.0,
    theta_bar: float = POWELL_THRESHOLD,
    regularisation: float = ANDERSON_REGULARISATION,
    workers: Workers | None = None,
) -> Proposer | None:
    """A direction with no history yet, which first proposes -mixing times the residual."""
    if name == "none" or memory == 0:
        return None
    if name == "full_broyden":
        return PythonProposer(lambda: FullBroyden(size, mixing, theta_bar), size)
    memory = min(memory or DEFAULT_MEMORY[name], 1000)
    if name == "broyden":
        return Broyden(size, memory, mixing, theta_bar)
    return Anderson(size, max(min(memory, size), 1), mixing, regularisation, workers)


class FullBroyden:
    """Broyden's method with Powell's modification, on a dense inverse."""

    def __init__(self, size: int, mixing: float, threshold: float) -> None:
        if size > LARGEST_FULL:
            raise MemoryError(f"direction 'full_broyden' needs a {size} by {size} matrix; use 'broyden'")
        self._inverse, self._threshold = np.diag(np.full(size, mixing)), threshold

    def propose(self, x: Vector, residual: Vector) -> Vector:
        return -(self._inverse @ residual)

    def observe(self, step: Vector, change: Vector) -> None:
        if 0 < (square := float(step @ step)) < math.inf:
            image = self._inverse @ change
            gamma = float(image @ step) / square
            theta = powell(gamma, self._threshold)
            weight = theta / ((1 - theta + theta * gamma) * square)
            self._inverse += np.outer(weight * (step - image), step @ self._inverse)


class Newton:
    """Solves (I - J + shift I) d = -r, for J a generalised Jacobian of T and a shift that fades with r."""

    FIRST_SHIFT = 1e-6  # small beside the slow eigenvalues that Newton is wanted for, yet never singular

    def __init__(self, jacobian: Callable[[Vector], Any]) -> None:
        self._jacobian, self._first = jacobian, 0.0

    def propose(self, x: Vector, residual: Vector) -> Vector:
        size, norm, J = len(x), float(np.linalg.norm(residual)), self._jacobian(x)
        self._first = self._first or norm
        progress = min(norm / self._first, 1.0)
        diagonal = 1 + max(self.FIRST_SHIFT * progress, 10 * ROUNDOFF)
        if np.shape(J) != (size, size):
            raise ValueError(f"the Jacobian must be {size} by {size}, not of shape {np.shape(J)}")
        if sp.issparse(J):
            return -np.atleast_1d(spsolve(sp.csc_matrix(diagonal * sp.eye(size) - J), residual))
        if isinstance(J, LinearOperator):
            system = LinearOperator(J.shape, lambda v: diagonal * v - J @ v, dtype=float)
            tolerance = max(FORCING * progress, 1e4 * ROUNDOFF)
            return -gmres(system, residual, rtol=tolerance, restart=GMRES_MEMORY, maxiter=GMRES_RESTARTS)[0]
        try:
            return -np.linalg.solve(diagonal * np.eye(size) - np.asarray(J, float), residual)
        except np.linalg.LinAlgError:
            return -residual

    def observe(self, step: Vector, change: Vector) -> None:
        pass
