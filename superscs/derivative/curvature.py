"""Tell a direction in which the solution is free from one whose curvature is too slight for the linear algebra.

The linearised conditions measure a curvature against the largest one, so the long axis of a thin ellipsoid looks flat.
A step as long as x itself shows the difference: along a true freedom the duality gap stays at zero.
"""

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.linalg.operators import times
from superscs.problem.program import ConeProgram, Point

SHARES = (1e-2, 1e-1)  # of x: the steps, short enough that the gap of a curved cone is still a parabola
QUADRATIC = 30  # the longer step multiplies a curvature's gap by 100, and the direction's own error by 10
NOTICEABLE = 1e5 * ROUNDOFF  # of the gap's terms: the error of a solution that Newton's method has made exact


def is_curved(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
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
