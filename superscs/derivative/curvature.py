"""Tell a direction in which the solution is free from one whose curvature is too slight for the linear algebra.

The linearised conditions measure a curvature against the largest one, so the long axis of a thin ellipsoid looks flat.
The data themselves show the difference. Along a true freedom of x, P vanishes to its rounding, and a step as long as x
leaves the duality gap at zero. Along one of y, the rows cancel.
"""

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

SINGULAR = 10 * ROUNDOFF  # of P's largest entry: what rounding leaves of a zero eigenvalue, as in F'F
FAINT = 1e-6  # of its terms: a direction that keeps more curvature is no near miss, but what a failed probe has left
NEARLY_CANCELLED = 1e-5  # the same for what a combination of rows leaves
CANCELLED = 1e-8  # less may be the combination's own error. The conditions square it, so they are singular there
SHARES = (1e-2, 1e-1)  # of x: the steps, short enough that the gap of a curved cone is still a parabola
QUADRATIC = 30  # the longer step multiplies a curvature's gap by 100, and the direction's own error by 10
NOTICEABLE = 1e5 * ROUNDOFF  # of the gap's terms: the error of a solution that Newton's method has made exact


def are_independent(problem: ConeProgram, combination: Vector) -> bool:
    """Whether rows that seem to cancel in it leave more than its own error. Curved cones would blur it further."""
    length = np.linalg.norm(combination)
    is_linear = np.linalg.norm(combination[problem.layout.linear :]) <= CANCELLED * length
    return bool(is_linear and CANCELLED < np.linalg.norm(back(problem.A, combination)) / length < NEARLY_CANCELLED)


def bends_objective(problem: ConeProgram, direction: Vector) -> bool:
    """Whether P nearly vanishes along it, but not quite. The direction's own error enters only by its square."""
    diagonal, squares = problem.P.diagonal(), direction**2
    rounding = SINGULAR * diagonal.max(initial=0.0) * squares.sum()
    return bool(rounding < direction @ times(problem.P, direction) < FAINT * (diagonal @ squares))


def opens_gap(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether the cones' part of the duality gap grows with the square of a step of x in this direction."""
    if not problem.layout.cones:
        return False
    x, y, s, _ = solution
    change = times(problem.A, direction) * np.linalg.norm(x) / np.linalg.norm(direction)
    cones, curved = Product(problem.layout), slice(problem.layout.linear, None)

    def gap(share: float) -> float:
        slack = s - share * change
        cones.project(slack)
        return float(y[curved] @ slack[curved])

    at_solution = gap(0.0)
    shorter, longer = (gap(share) + gap(-share) - 2 * at_solution for share in SHARES)
    return bool(longer > QUADRATIC * shorter > NOTICEABLE * np.linalg.norm(y[curved]) * np.linalg.norm(s[curved]))
