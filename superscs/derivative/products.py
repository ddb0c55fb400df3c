"""The linearised conditions by products alone, where there are no factors."""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from superscs._types import Vector
from superscs.cones.jacobian import ProductJacobian
from superscs.derivative.curvature import NEARLY_CANCELLED, has_dwarfed_curvature
from superscs.derivative.dependence import LSQR_STEPS, Dependence, dependence, unstructured
from superscs.derivative.doubts import LOST, Check, Conditioning, top
from superscs.linalg.operators import back, times
from superscs.presolve.chain import Chain
from superscs.presolve.psd.cones import real_form
from superscs.problem.program import ConeProgram, Point

LSQR_TOLERANCE, LSQR_CONDITION = 1e-13, 1e10
LSQR_UNMET, LSQR_AT_A_LIMIT = (2, 5), (3, 6, 7)  # SciPy's codes for the endings that leave a residual
UNCERTAIN = 100  # without Newton steps, z is known to so many times the solve's residual


class ByProducts:
    """LSQR on [P, A'R; RA, RR - 1], for the root R of the projection's Jacobian, in dx and w. Then dy = Rw."""

    conditioning = Conditioning(gain=1.0, is_exact=True)  # the gain is not estimated, and the point stays as it is

    def __init__(self, problem: ConeProgram, solution: Point) -> None:
        self._chain, self.point = Chain(problem, [real_form]), solution
        self._problem = problem = self._chain.reduced
        x, y, s, _ = self._chain.presolve(solution)
        self._misses_a_row = dependence(problem, Point(x, y, s), NEARLY_CANCELLED, None) is Dependence.NEAR
        self._root, z = ProductJacobian(problem.layout), y - s
        y, margins = self._root.at(z, root=True)
        primal, dual = times(problem.A, x) + y - z - problem.b, times(problem.P, x) + back(problem.A, y) + problem.c
        residual = np.concatenate([primal, dual])
        self._kinks = margins <= UNCERTAIN * top(residual)
        self._inexactness = top(residual) / (1 + max(top(x), top(z))) / UNCERTAIN

    def _multiply(self, unknowns: Vector) -> Vector:
        problem, root = self._problem, self._root
        dx, w = np.split(np.ascontiguousarray(unknowns), [len(problem.c)])
        dy = root @ w
        return np.concatenate([times(problem.P, dx) + back(problem.A, dy), root @ (times(problem.A, dx) + dy) - w])

    def _least_squares(self, rhs: Vector) -> tuple[Vector, Vector, int]:
        """The unknowns, what they leave of the right-hand side, and how the steps ended."""
        matrix = LinearOperator((len(rhs),) * 2, self._multiply, self._multiply, dtype=float)
        limits = {"conlim": LSQR_CONDITION, "iter_lim": LSQR_STEPS * len(rhs)}
        found, ending = lsqr(matrix, rhs, atol=LSQR_TOLERANCE, btol=LSQR_TOLERANCE, **limits)[:2]
        return found, rhs - self._multiply(found), ending

    def solve(self, db: Vector, dc: Vector) -> tuple[Vector, Vector, Check]:
        chain = self._chain.for_vectors(db, dc)
        db = chain.reduced.b if chain.links else db
        rhs = np.concatenate([-dc, self._root @ db])
        found, left, ending = self._least_squares(rhs)
        dx, dy = found[: len(dc)], self._root @ found[len(dc) :]
        ds = db - times(self._problem.A, dx)
        residual = top(left) / (top(rhs) or 1)
        crossing = top((dy - ds)[self._kinks]) / (max(top(found), top(ds)) or 1)

        is_cut_short = ending in LSQR_AT_A_LIMIT and residual > LOST
        misses_curvature = ending in LSQR_UNMET and has_dwarfed_curvature(self._problem, left[: len(dc)] / top(left))
        error = math.inf if self._misses_a_row or is_cut_short or misses_curvature else 0.0
        check = Check(residual, residual, error, crossing, self._inexactness)
        return dx, chain.postsolve(Point(dx, dy, ds)).y, check

    def free(self) -> tuple[Vector, Vector]:
        """Only that of x is sought."""
        n, m = len(self._problem.c), len(self._problem.b)
        return self._least_squares(np.concatenate([unstructured(n), np.zeros(m)]))[1][:n], np.zeros(m)
