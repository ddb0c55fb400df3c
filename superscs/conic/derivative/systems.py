"""Two ways to find how (x, y) answers a change of (b, c) in an equilibrated problem. That map is symmetric."""

from typing import Protocol

import numpy as np

from superscs._types import Vector
from superscs.cones.product import Product
from superscs.conic.derivative.factored import Factored
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.stages.smoothed.stages import SmoothedStages
from superscs.linsys.operators import back, times

LEAST_MU, REGULARISATION = 2e-11, 1e-7  # that mu stands for 0: its bias meets the rounding of exponential cones
LARGEST_GAIN = 1e5  # beyond this a system may be singular, and singular values below the regularisation count as 0
NEWTON_STEPS, HALVINGS, CENTRED = 60, 30, 1e-12
DIFFERENCE = 1e-6  # the step, against the point's size, by which a projection is differentiated


class System(Protocol):
    point: Point

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector]: ...


class ByFactors:
    """At mu = 0 `point` is the solution, and otherwise the central path's."""

    def __init__(self, stages: SmoothedStages, solution: Point, mu: float) -> None:
        self._chain, self._factored = stages.chain, Factored(stages.operator)
        x, y, s, _ = self._chain.enter(solution)
        self.point, z = solution, y - s
        if mu:
            x, y, z = self._centre(x, z, mu)
            self.point = self._chain.leave(Point(x, y, y - z))
        elif len(z) > (layout := self._chain.reduced.layout).z + layout.l:
            z = z / np.maximum(stages.cones.sizes(z), 1e-300)  # a projection's derivative is the same along a ray
        self._factored.factor(z, mu or LEAST_MU, REGULARISATION, not mu)
        self._projections = 0 if self._factored.gain() < LARGEST_GAIN else 2

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector]:
        if not self._chain.links:
            return self._factored.solve(db, dc, self._projections)
        chain = self._chain.for_vectors(db, dc)
        dx, dy = self._factored.solve(chain.reduced.b, chain.reduced.c, self._projections)
        return chain.leave(Point(dx, dy, chain.reduced.b - times(chain.reduced.A, dx)))[:2]

    def _centre(self, x: Vector, z: Vector, mu: float) -> tuple[Vector, Vector, Vector]:
        """Newton's method in x and z = y - s, with steps halved until the residual falls."""
        problem, factored = self._chain.reduced, self._factored

        def residuals(x: Vector, z: Vector) -> tuple[Vector, Vector, Vector, float]:
            y = factored.dual(z, mu)
            db, dc = problem.b - times(problem.A, x) - (y - z), problem.c + times(problem.P, x) + back(problem.A, y)
            return y, db, dc, float(np.sqrt(db @ db + dc @ dc))

        y, db, dc, size = residuals(x, z)
        for _ in range(NEWTON_STEPS):
            if size <= CENTRED * (1 + np.linalg.norm(z)):
                break
            factored.factor(z, mu, REGULARISATION, False)
            dx, dy = factored.solve(db, dc)
            dz = dy - (db - times(problem.A, dx))
            for step in 0.5 ** np.arange(HALVINGS):
                if (trial := residuals(x + step * dx, z + step * dz))[3] < (1 - step / 10) * size:
                    break
            else:
                break
            x, z, (y, db, dc, size) = x + step * dx, z + step * dz, trial
        return x, y, z


class ByProducts:
    """LSQR in dx and dz, with dy = J dz for the projection's symmetric Jacobian J. It needs no factors."""

    def __init__(self, problem: ConeProgram, cones: Product, solution: Point) -> None:
        self._problem, self._cones, self.point, self._z = problem, cones, solution, solution.y - solution.s

    def _jacobian(self, dz: Vector) -> Vector:
        if not (size := abs(dz).max(initial=0.0)):
            return dz
        step = DIFFERENCE * (abs(self._z).max() or 1.0) / size
        ahead, behind = self._z + step * dz, self._z - step * dz
        self._cones.project_dual(ahead)
        self._cones.project_dual(behind)
        return (ahead - behind) / (2 * step)

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector]:
        from scipy.sparse.linalg import LinearOperator, lsqr

        A, P, n, size = self._problem.A, self._problem.P, len(dc), len(db) + len(dc)

        def forward(unknowns: Vector) -> Vector:
            dx, dz = np.split(unknowns, [n])
            dy = self._jacobian(dz)
            return np.concatenate([times(P, dx) + back(A, dy), times(A, dx) + dy - dz])

        def backward(residual: Vector) -> Vector:
            u, v = np.split(residual, [n])
            return np.concatenate([times(P, u) + back(A, v), self._jacobian(times(A, u) + v) - v])

        matrix = LinearOperator((size, size), forward, backward, dtype=float)
        found = lsqr(matrix, np.concatenate([-dc, db]), atol=1e-11, btol=1e-11, conlim=1e8, iter_lim=20 * size)[0]
        return found[:n], self._jacobian(found[n:])
