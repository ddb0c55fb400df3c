"""Follow one more path, where the solve's own point is a poor one to differentiate at.

It may be too rough for Newton's method. Or polishing may have left it at what looks like a kink: with some multipliers
of dependent rows at 0, or with a variable at an end of its optimal range, like the t in abs(x) <= t <= 100. The end of
the central path gives a multiplier, or a slack, to every row that can have one.
"""

import numpy as np

from superscs.driver import solve as driver
from superscs.driver.context import Context
from superscs.driver.setup import Setup
from superscs.presolve.linear.passes import presolve
from superscs.presolve.presolved import Presolved
from superscs.problem.program import Point
from superscs.result import SOLVED
from superscs.settings import DEFAULTS, TOLERANCE_OF_CVXPY

WEAK = 1e-10  # a row whose scaled y and s are both under this share of the largest seems to be at a kink
ROOMY = 1e4  # a row whose scaled s ends this far above its y can be slack. At a kink the two fall alike
QUIET = DEFAULTS.changed({"verbose": False})
# About the most digits that a path reaches, and a few times the steps that it then takes.
CLOSER = QUIET.changed({"eps_abs": 1e-12, "eps_rel": 1e-12, "max_iters": 150})


def closer_solution(presolved: Presolved) -> Point | None:
    """Newton's method converges only from within a cone's curvature, such as a slight gap of eigenvalues."""
    result = driver.solve(presolved.problem, Setup(presolved, CLOSER), None, Context(CLOSER, TOLERANCE_OF_CVXPY))
    return Point(result.x, result.y, result.s) if result.info.status_val == SOLVED else None


def with_spread_multipliers(presolved: Presolved, solution: Point) -> Point:
    """The solution, with the path's y or x if it has such rows. Any optimal y goes with any optimal x."""
    layout = presolved.scaled.layout
    if not (layout.inequalities and presolved.scaled.is_polyhedral):
        return solution
    _, y, s, _ = presolved.chain.presolve(solution)
    sizes = np.abs(y - s)
    weak = layout.equalities + np.flatnonzero(sizes[layout.equalities :] <= WEAK * sizes.max())
    if not len(weak):
        return solution
    whole = Presolved(
        presolved.problem, True, presolved.cones.workers, None, presolved.omitted | {presolve}
    )  # it too picks a vertex
    setup = Setup(whole, QUIET, polishes=False)
    result = driver.solve(presolved.problem, setup, None, Context(QUIET, TOLERANCE_OF_CVXPY))
    if result.info.status_val != SOLVED:
        return solution
    found = Point(result.x, result.y, result.s)
    _, y, s, _ = presolved.chain.presolve(found)
    return found if (s[weak] > ROOMY * y[weak]).any() else solution._replace(y=result.y)
