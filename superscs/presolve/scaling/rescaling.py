"""Units taken from an iterate, for a problem whose solution is far from the sizes that its data suggest."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.cones.automorphisms import Automorphisms
from superscs.linalg.csr import Csr
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

REACH = 1e12  # the most that one rescaling moves a row
NOISE = 100 * ROUNDOFF  # of the largest entry
FIT, FIT_STEPS = 1e-8, 500  # the tolerance and the limit of the least squares for a balance


class Rescaling(Reduction):
    """Stretches each cone along its axes until the terms of every row, at the point, add up to about 1.

    Their sums along the axes may be given, as `terms`.

    x and the objective are `x` and `cost` times the new ones. `reach` is the largest factor on a row or the
    objective, and `skew` the largest between two axes of one cone, which equilibration cannot change.
    `cancellation` is the largest term of y'Ax over that of the objectives, and no scaling changes it.
    """

    def __init__(self, problem: ConeProgram, point: Point, terms: Vector | None = None) -> None:
        self._axes = axes = Automorphisms(problem.layout, point.s)
        x, y, s = point.x / point.tau, axes.turn(point.y) / point.tau, axes.turn(point.s) / point.tau
        A, b = axes.turn_rows(problem.stored_A).to_scipy(), axes.turn(problem.b)
        if terms is None:
            terms = np.maximum(abs(A) @ abs(x) + abs(b), abs(s))
            terms = np.where(terms > 0, np.clip(terms, 1 / REACH, REACH), 0.0)
        logs = np.log(np.where(terms > 0, terms, 1.0))
        (first, second, share), (bounded, bases, tops) = axes.axes(), axes.logarithms()
        rows = np.exp(share * logs[first] + (1 - share) * logs[second])
        shear = sp.csr_array((logs[tops] - logs[bases], (bounded, bases)), shape=(len(b),) * 2)
        self._stretch = sp.diags_array(1 / rows) @ (sp.eye_array(len(b)) - shear)
        self._shrink = (sp.eye_array(len(b)) + shear) @ sp.diags_array(rows)
        A = sp.csr_array(self._stretch @ A)

        self.cost = max(_top(y @ self._shrink), _top(problem.c * x), 1 / REACH**2)
        curvature = float(x @ (problem.P.to_scipy() @ x))
        self.cancellation = self.cost / max(_top(b * y), _top(problem.c * x), curvature, 1 / REACH**2)
        largest = np.maximum(np.sqrt(problem.P.diagonal() / self.cost), abs(problem.c) / self.cost)
        np.maximum.at(largest, A.indices, abs(A.data))
        self.x = 1 / np.where(largest > 0, largest, 1.0)
        self.reach = float(np.exp(max(_top(logs), abs(np.log(self.cost)))))
        self.skew = float(np.exp(max(_top(logs[first] - logs[second]), _top(shear.data))))
        self.reduced = ConeProgram(
            axes.turn_rows(Csr.from_scipy(A @ sp.diags_array(self.x))),
            problem.P.scaled(self.x / self.cost, self.x),
            axes.turn(self._stretch @ b),
            problem.c * self.x / self.cost,
            problem.layout,
        )

    def _map(self, matrix: sp.sparray, vector: Vector) -> Vector:
        turned: Vector = self._axes.turn(matrix @ self._axes.turn(vector))
        return turned

    def presolve(self, point: Point) -> Point:
        y, s = self._map(self._shrink.T, point.y) / self.cost, self._map(self._stretch, point.s)
        return Point(point.x / self.x, y, s, point.tau)

    def postsolve(self, point: Point) -> Point:
        y, s = self._map(self._stretch.T, point.y) * self.cost, self._map(self._shrink, point.s)
        return Point(point.x * self.x, y, s, point.tau)


class Balance(Rescaling):
    """The units that the data alone suggest, if each cone may be stretched along its axes.

    They bring the logarithms of the entries of A and b nearest to 0 by least squares. So they are the same whatever
    units the problem came in, such as those of the monomials behind a Gram matrix. The `slack` only chooses the axes.
    """

    def __init__(self, problem: ConeProgram, slack: Vector) -> None:
        axes, m, n = Automorphisms(problem.layout, slack), len(problem.b), len(problem.c)
        entries = sp.hstack([axes.turn_rows(problem.stored_A).to_scipy(), axes.turn(problem.b)[:, None]]).tocoo()
        entries.eliminate_zeros()
        each_row, each_column = sp.eye_array(m, format="csr"), sp.eye_array(n + 1, n, format="csr")
        first, second, share = axes.axes()
        of_axes = sp.diags_array(share) @ each_row[first] + sp.diags_array(1 - share) @ each_row[second]
        fit = sp.hstack([of_axes[entries.row], -each_column[entries.col]])
        logs = lsqr(fit, np.log(abs(entries.data)), atol=FIT, btol=FIT, iter_lim=FIT_STEPS)[0]
        super().__init__(problem, Point(np.exp(logs[m:]), np.zeros(m), slack), np.exp(of_axes @ logs[:m]))


def spread(problem: ConeProgram) -> float:
    """The standard deviation of the logarithms of the entries of A and b."""
    sizes = abs(np.append(problem.stored_A.data, problem.b))
    logs = np.log(sizes[sizes > NOISE * _top(sizes)])
    return float(logs.std()) if len(logs) else 0.0


def _top(values: Vector) -> float:
    return float(abs(values).max(initial=0.0))
