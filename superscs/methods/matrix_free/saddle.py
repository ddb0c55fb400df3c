"""The problem as the steps see it: min over x in a box, max over y in the dual cone, of x'Px/2 + c'x + y'(Ax - b).

Rows on one variable have become the box. The other rows and the columns get the factors of Pock and Chambolle, under
which the norm of A is at most 1. The steps' vectors are in those units, and run over (x, y).
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigvalsh_tridiagonal

from superscs._floats import EPSILON, TINY
from superscs._types import Indices, Vector
from superscs.cones.composite import Product
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.presolve.scaling.balancing import factors_of
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.problem.box_form import BoxForm
from superscs.problem.program import ConeProgram, Point

LANCZOS_STEPS, SPARE = 20, 1.02  # an estimate of a norm is always too low, and by under this factor after so many
# Equilibration brings entries near 1, but b, c and the solution are often more even as they were given. Steps are then
# a third fewer in the caller's units. Those are taken if the logarithms of its factors deviate by less than this.
# Otherwise it is done once more: from far away it stops some bits short, which can cost twenty times the steps.
SENSIBLE = 1.0
NEAR = 10.0  # a bound gets a multiplier within so many times its variable's size, and the usual one's
LOOSE = 100.0  # an inequality with so many times the right-hand side that forces x says nothing of x's size
OUTLIER = 3.0  # a row or a column is never further than this from its equilibrated size


class Saddle:
    """`rows` are the problem's that stay, and `linear` is the number of linear ones among them."""

    def __init__(self, problem: ConeProgram, cones: Product, scaling: DiagonalScaling | None = None) -> None:
        self.problem, self._cones, layout = problem, cones, problem.layout
        self._form = BoxForm(problem)
        self.n, self.rows = len(problem.c), self._form.rows
        self.A = problem.A if len(self.rows) == len(problem.b) else _rows_of(problem.stored_A, self.rows)
        self.m, self.linear = len(self.rows), int(np.searchsorted(self.rows, layout.linear))
        self.equalities = int(np.searchsorted(self.rows, layout.equalities))

        self.row_factors, self.column_factors = self._factors(scaling)
        self.norm = _top_eigenvalue(lambda x: self.back(self.times(x)), self.n, isinstance(self.A, Csr)) ** 0.5 or 1.0
        self.P = problem.P.scaled(self.column_factors, self.column_factors)
        self.curvature = times(self.P.with_data(abs(self.P.data)), np.ones(self.n))  # a diagonal above P
        if self.P.nnz > np.count_nonzero(self.curvature):
            roots = 1 / np.sqrt(np.maximum(self.curvature, TINY))
            self.curvature *= _top_eigenvalue(lambda x: roots * times(self.P, roots * x), self.n, True)

    def rebind(self, problem: ConeProgram) -> bool:
        """Take another b and c, if the matrices and the rows that are bounds stay."""
        old = self.problem
        if not (problem.A is old.A and problem.P.has_pattern_of(old.P) and np.array_equal(problem.P.data, old.P.data)):
            return False
        self.problem, self._form = problem, BoxForm(problem)
        return bool(np.array_equal(self._form.rows, self.rows))

    def _factors(self, scaling: DiagonalScaling | None) -> tuple[Vector, Vector]:
        left, right = np.ones(self.m), np.ones(self.n)
        if not isinstance(self.A, Csr):
            return left, right
        if scaling is not None and self.m and self.n:
            of_rows, of_columns = scaling.s[self.rows], scaling.x
            if max(np.log(of_rows).std(), np.log(of_columns).std()) < SENSIBLE:
                left, right = _without_outliers(of_rows), 1 / _without_outliers(of_columns)
            else:
                of_rows, right = factors_of(self.problem, self._cones.blocks())
                left = of_rows[self.rows]
        sizes = self.A.with_data(abs(self.A.data))
        rows, columns = left * times(sizes, right), right * back(sizes, left)
        if self.m > self.linear:  # a cone's rows share one factor
            blocks = self._cones.blocks()[self.problem.layout.linear :]
            rows[self.linear :] = np.repeat(
                np.maximum.reduceat(rows[self.linear :], np.cumsum(blocks) - blocks), blocks
            )
        return left / np.sqrt(np.where(rows > 0, rows, 1.0)), right / np.sqrt(np.where(columns > 0, columns, 1.0))

    def first_weight(self) -> float:
        """The size of y against that of x, as far as c and b tell."""
        b, c = self.b, self.c
        is_slack = np.zeros(self.m, bool)  # at the origin
        is_slack[self.equalities : self.linear] = b[self.equalities : self.linear] > 0
        forced = abs(b[~is_slack]).max(initial=0.0)
        if self.curvature.any():
            forced = max(forced, abs(c).max() / self.curvature.max())
        if is_slack.any():
            b[is_slack & (b > LOOSE * (forced or np.quantile(b[is_slack], 0.25)))] = 0.0

        of_c, of_b = float(np.linalg.norm(c)), float(np.linalg.norm(b))
        if not of_b and is_slack.any() and self.curvature.any():
            return float(self.curvature.max())
        if of_c and of_b:
            return of_c / of_b
        return float(self.column_factors.mean() / self.row_factors.mean()) if self.m and self.n else 1.0

    def times(self, x: Vector) -> Vector:
        return self.row_factors * times(self.A, self.column_factors * x)

    def back(self, y: Vector) -> Vector:
        return self.column_factors * back(self.A, self.row_factors * y)

    @property
    def b(self) -> Vector:
        return self.row_factors * self.problem.b[self.rows]

    @property
    def c(self) -> Vector:
        return self.column_factors * self.problem.c

    def gradient_matrix(self) -> Csr:
        """[P, A'], before the factors."""
        assert isinstance(self.A, Csr)
        transposed = self.A.transposed()
        if not self.P.nnz:
            return Csr(self.n + self.m, transposed.indptr, transposed.indices + np.int32(self.n), transposed.data)
        return Csr.from_scipy(sp.hstack([self.problem.P.to_scipy(), transposed.to_scipy()], format="csr"))

    def slopes_of_x(self, z: Vector) -> Vector:
        """The gradient in x."""
        return self.back(z[self.n :]) + times(self.P, z[: self.n]) + self.c

    def slopes_of_y(self, z: Vector) -> Vector:
        """Minus that in y, so that both halves of a step go against their slopes."""
        return self.b - self.times(z[: self.n])

    def box(self) -> tuple[Vector, Vector]:
        return self._form.lower / self.column_factors, self._form.upper / self.column_factors

    def position(self, point: Point) -> Vector:
        return np.append(point.x / self.column_factors, point.y[self.rows] / self.row_factors) / (point.tau or 1.0)

    def point(self, z: Vector, tau: float = 1.0) -> Point:
        """With the slacks and the bounds' multipliers that leave the least residuals. If tau is 0, z is a direction."""
        problem, y = self.problem, np.zeros(len(self.problem.b))
        x, y[self.rows] = z[: self.n] * self.column_factors, z[self.n :] * self.row_factors
        if tau:
            np.clip(x, self._form.lower, self._form.upper, out=x)
        else:
            self._cones.project_dual(y)
        s = tau * problem.b - times(problem.A, x)
        self._cones.project(s)
        if self.m < len(y):
            gradient = back(self.A, y[self.rows]) + (tau * problem.c + times(problem.P, x) if tau else 0.0)
            if tau:  # on a loose bound, a multiplier would turn a slight residual into a large gap
                reach = NEAR * (abs(x) + np.linalg.norm(x) / self.n**0.5)
                gradient[np.where(gradient > 0, x - self._form.lower, self._form.upper - x) > reach] = 0.0
            self._form.add_multipliers(y, gradient)
        return Point(x, y, s, tau)


def _rows_of(A: Csr, rows: Indices) -> Csr:
    """Bounds mostly come all first or all last, and the other rows then need no copy."""
    is_range = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    return A.row_range(rows[0], rows[-1] + 1) if is_range else A.take_rows(rows)


def _without_outliers(factors: Vector) -> Vector:
    usual = np.exp(np.log(factors).mean())
    return np.clip(factors, usual / OUTLIER, usual * OUTLIER)


def _top_eigenvalue(product: Callable[[Vector], Vector], size: int, is_at_most_one: bool) -> float:
    """An upper estimate for a PSD matrix, by Lanczos's method. The power method's would often be too low."""
    vector, before, diagonal, beside = np.random.default_rng(0).standard_normal(size), np.zeros(size), [], [0.0]
    vector, top = vector / (np.linalg.norm(vector) or 1.0), 0.0
    for _ in range(min(LANCZOS_STEPS, size)):
        image = product(vector) - beside[-1] * before
        diagonal.append(float(image @ vector))
        if not np.isfinite(diagonal[-1]):
            break
        top = SPARE**2 * float(eigvalsh_tridiagonal(diagonal, beside[1:])[-1] if beside[1:] else diagonal[0])
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] <= EPSILON * top or (is_at_most_one and top >= 1):
            break
        before, vector = vector, image / beside[-1]
    return min(top, 1.0) if is_at_most_one else top
