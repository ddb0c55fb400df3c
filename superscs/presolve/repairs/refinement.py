"""Take the heavy parts of a problem as settled, so that the light ones can be solved at their own scale.

For any d, the costs c + A'd have the multipliers y - d. With d the heavy multipliers of a point that has resolved
them, the costs that are left are light, and the solution is the same as long as d's = 0 there. So a heavy inequality
becomes an equality, and a heavy curved cone keeps enough of its multiplier to hold its place. Heavy curvature is taken
off by moving the origin to the point.
"""

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.cones.composite import Product
from superscs.presolve.reduction import Reduction
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.presolve.scaling.rescaling import Rescaling
from superscs.problem.program import ConeProgram, Point
from superscs.problem.sizes import Sizes

HEAVY = 1e2  # times the lightest cost and the point's error: a part that weighs less hides nothing
ACTIVE = 1e5  # times its own y s: an inequality that weighs more is surely active
FIXED = 1e2  # times the first: if all heavy rows are so far above it, no light multiplier can undo one of them
LEAST_ERROR = 1e3 * ROUNDOFF  # of the heaviest part, which a projection onto its cone leaves
HELD = 1e7  # times that error, which moves a curved cone that keeps such a weight by the inverse of this
CANCELLED = 10 * ROUNDOFF  # of its terms: what is left of a shifted cost is then rounding
PUSHED = 0.1  # a variable whose dual residual is this share of its terms is on its way to a bound


class Shift(Reduction):
    """Subtracts `origin` from x and `settled` from y. The linear rows that are `fixed` become equalities."""

    def __init__(self, problem: ConeProgram, origin: Vector, settled: Vector, fixed: Indices) -> None:
        A, P, layout = problem.stored_A.to_scipy(), problem.P.to_scipy(), problem.layout
        is_equality = np.arange(len(settled)) < layout.equalities
        is_equality[fixed] = True
        self._origin, self._settled, self._order = origin, settled, np.argsort(~is_equality, kind="stable")
        costs = problem.c + P @ origin + A.T @ settled
        costs[abs(costs) <= CANCELLED * (abs(problem.c) + abs(P) @ abs(origin) + abs(A.T) @ abs(settled))] = 0.0
        equalities = int(is_equality.sum())
        self.reduced = ConeProgram(
            problem.stored_A.take_rows(self._order),
            problem.P,
            (problem.b - A @ origin)[self._order],
            costs,
            layout.changed(equalities=equalities, inequalities=layout.linear - equalities),
        )

    def presolve(self, point: Point) -> Point:
        x, y = point.x - point.tau * self._origin, point.y - point.tau * self._settled
        return Point(x, y[self._order], point.s[self._order], point.tau)

    def postsolve(self, point: Point) -> Point:
        y, s = np.empty((2, len(self._order)))
        y[self._order], s[self._order] = point.y, point.s
        return Point(point.x + point.tau * self._origin, y + point.tau * self._settled, s, point.tau)


def even_scaling(problem: ConeProgram, point: Point) -> Rescaling:
    """Those in which each row has size 1, at the point or where its costs still push it."""
    sizes = Sizes(problem, point.s)
    variables = np.maximum(sizes.at(point.x)[0], _travel(problem, point))
    return Rescaling(problem, point, sizes.at(variables)[1])


def lightening(
    problem: ConeProgram, cones: Product, point: Point, lightest: float, error: float
) -> tuple[Shift, DiagonalScaling]:
    """For a problem that is evenly scaled: the shift, and a scaling for the costs that are left.

    `lightest` is the least weight of a cost, and `error` that of the worst part.
    """
    linear, level = problem.layout.linear, HEAVY * max(lightest, error)
    levels = np.maximum(level, ACTIVE * (point.y * point.s)[:linear])
    settled = _of_curved_cones(problem, cones, point, max(level, HELD * max(error, LEAST_ERROR)))
    settled[:linear] = point.y[:linear] - np.clip(point.y[:linear], -levels, levels)
    heavy = np.flatnonzero(settled[:linear])
    fixed = heavy if (abs(point.y[heavy]) > FIXED * level).all() else heavy[:0]
    settled[fixed] = point.y[fixed]
    curvature = problem.P.diagonal()
    shift = Shift(problem, np.where(curvature * point.x**2 > level, point.x, 0.0), settled, fixed)
    cost = max(lightest, abs(shift.reduced.c).max(initial=0.0), abs(point.y - settled).max(initial=0.0))
    columns = np.sqrt(cost / np.maximum(curvature, cost))
    return shift, DiagonalScaling(shift.reduced, columns, np.ones(len(settled)), cost)


def _travel(problem: ConeProgram, point: Point) -> Vector:
    """How far each variable that a cost still pushes can go before an inequality stops it. It is 0 if none does."""
    A, P, layout = problem.stored_A.to_scipy(), problem.P.to_scipy(), problem.layout
    gradient = problem.c + P @ point.x + A.T @ point.y
    is_pushed = abs(gradient) > PUSHED * (abs(problem.c) + abs(P) @ abs(point.x) + abs(A.T) @ abs(point.y))
    entries = A[layout.equalities : layout.linear].tocoo()
    blocks = is_pushed[entries.col] & (entries.data * gradient[entries.col] < 0)
    room = np.full(len(gradient), np.inf)
    np.minimum.at(
        room, entries.col[blocks], point.s[layout.equalities + entries.row[blocks]] / abs(entries.data[blocks])
    )
    return np.where(room < np.inf, room, 0.0)


def _of_curved_cones(problem: ConeProgram, cones: Product, point: Point, kept: float) -> Vector:
    """The part of each cone's multiplier that is above the weight which it has `kept`.

    The face of a matrix cone may have heavy and light directions, so each eigenvalue is taken on its own. That of
    another cone is a ray, onto which the multiplier is moved.
    """
    layout, weights = problem.layout, cones.sizes(point.y)
    is_matrix = layout.rows_where(lambda cone: cone.is_matrix_cone)
    excess = point.y - np.where(is_matrix, kept * layout.interior_point(), weights * point.s)
    cones.project_dual(excess)
    settled: Vector = excess * np.where(is_matrix, 1.0, 1 - kept / np.maximum(weights, kept))
    return settled
