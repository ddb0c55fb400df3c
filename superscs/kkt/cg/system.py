"""The linear system by conjugate gradients on M = I + P + A'A, in memory linear in the data.

Successive right-hand sides are close to a common subspace, so each solve starts from the best
combination of the last few solutions, which costs no product.
"""

import math
from time import perf_counter

import numpy as np

import superscs._costs as costs
from superscs._counts import Counts
from superscs._floats import ROUNDOFF
from superscs._threads import Workers
from superscs._types import Vector
from superscs.kkt.base import LinearSystem
from superscs.kkt.cg import kernels
from superscs.linalg.csr import Csr
from superscs.linalg.operators import PROBES, Abstract, striped

RECYCLED = 24  # solutions kept; each costs two vectors of the length of x
TIGHTEST = 1e3 * ROUNDOFF  # relative error at which rounding ends all progress
TYPICAL_STEPS = 10
SOLVES_PER_METRIC = 40  # that a new metric is taken to cost, since it loses the recycled solutions
LEARNING_RATE = 0.05  # of the estimate of a solve's work, which so averages about 20 solves
NEW_SHARE = 1e-4  # of its square: a solution with less outside the basis would bring in mostly its own error


class ConjugateGradients(LinearSystem):
    name, iterative = "sparse-indirect-cg", True

    def __init__(self, A: Csr | Abstract, P: Csr, workers: Workers) -> None:
        self._A, self._P, n = A, P, A.columns
        self._products = striped(A, workers, A.nnz / 2)
        self._basis, self._images = np.empty((2, RECYCLED, n))  # orthonormal under M, and times M
        self._kept = 0
        self._step_work = costs.cg_iteration(A.nnz, P.nnz, A.rows, n)
        self.solve_work = TYPICAL_STEPS * self._step_work
        self.factor_work = SOLVES_PER_METRIC * self.solve_work
        self._residual, self._search, self._image, self._spare, self._change, self._goal = np.empty((6, n))

    def _factor(self, counts: Counts) -> None:
        self._inverse_diagonal = 1 / (1 + self._P.diagonal() + self._A.column_squares())
        self._kept = 0
        counts.matvecs += PROBES * isinstance(self._A, Abstract)

    def _solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float) -> None:
        n, m = self._A.columns, self._A.rows
        x, y, residual, goal = out[:n], out[n : n + m], self._residual, self._goal
        self._products.multiply_transposed(rhs[n:], goal)
        np.subtract(rhs[:n], goal, out=goal)
        basis, images = self._basis[: self._kept], self._images[: self._kept]
        weights = basis @ goal
        np.dot(weights, basis, out=x)
        np.subtract(goal, np.dot(weights, images, out=residual), out=residual)
        steps, moved = self._iterate(max(tolerance**2, TIGHTEST**2 * float(weights @ weights)), counts.deadline)
        x += self._change
        self._recycle(x, moved)
        self._products.multiply(x, y)
        y += rhs[n : n + m]
        counts.matvecs += 2 * steps + 2
        self.solve_work += LEARNING_RATE * ((steps + 1) * self._step_work - self.solve_work)

    def _iterate(self, allowed: float, deadline: float) -> tuple[int, Vector]:
        """Reduce the residual, until the error's square in the norm of M seems below `allowed`."""
        residual, search, image, spare, change = self._residual, self._search, self._image, self._spare, self._change
        moved = residual.copy()
        change.fill(0.0)
        size = float(residual @ np.multiply(self._inverse_diagonal, residual, out=search))
        steps, gained, stretch = 0, 0.0, 1.0
        while size > 0 and steps < 100 + 4 * len(residual) and perf_counter() < deadline:
            self._products.multiply_gram(search, image)
            if self._P.nnz:
                self._P.multiply(search, spare)
                image += spare
            steps, length = steps + 1, size / (kernels.curvature(search, image) or math.nan)
            if not 0 < length < math.inf:
                break
            gained, stretch = gained + length * size, max(stretch, length)
            size = kernels.advance(length, size, self._inverse_diagonal, image, change, residual, search)
            if stretch * size <= max(allowed, TIGHTEST**2 * gained):
                break
        moved -= residual
        return steps, moved

    def _recycle(self, solution: Vector, moved: Vector) -> None:
        """Add the last change to the basis. A full basis restarts from the solution alone."""
        vector, image = self._change, moved
        if self._kept == len(self._basis):
            self._kept, vector, image = 0, solution, self._goal - self._residual
        basis, images = self._basis[: self._kept], self._images[: self._kept]
        before, weights = float(vector @ image), images @ vector
        vector, image = vector - weights @ basis, image - weights @ images
        if (square := float(vector @ image)) > NEW_SHARE * before > 0:
            self._basis[self._kept], self._images[self._kept] = vector / square**0.5, image / square**0.5
            self._kept += 1
