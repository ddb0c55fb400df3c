"""One smaller unit for all variables, in which traces stand clear of the rounding in a stage's factors.

A variable that is far from its bounds adds the inverse of the regularisation to each of its rows' pivots. Where such
terms cancel, their rounding hides any pivot that a small variable gives, and its rows are never met.
"""

import numpy as np

from superscs._types import Vector
from superscs.linalg.sizes import row_sizes
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.problem.program import ConeProgram

VANISHED = 1e-9  # in scaled units, what a path leaves of a zero
LEAST_UNIT = 1e-5  # below this, the variables that do reach the loose bounds lose their digits
LEAST_LIGHTER, MOST_LIGHTER = 1e2, 1e3  # the objective shrinks too, so that the regularisation holds no multiplier back


class Magnification(DiagonalScaling):
    """The same factor for every variable."""


def usual_entry(x: Vector) -> float:
    """The geometric mean of the entries that are not zero, as a unit."""
    sizes = abs(x[abs(x) > VANISHED])
    return float(np.clip(np.exp(np.log(sizes).mean()), LEAST_UNIT, 1.0)) if len(sizes) else LEAST_UNIT


def magnification(problem: ConeProgram, unit: float, excess: float) -> Magnification:
    """For linear rows, whose multipliers were `excess` times x. A row with a large b takes its unit from that."""
    rows = np.maximum(unit * row_sizes(problem.stored_A), abs(problem.b))
    slope = max(abs(problem.c).max(), unit * abs(problem.P.data).max(initial=0.0))
    lighter = min(max(excess * unit, LEAST_LIGHTER), MOST_LIGHTER)
    return Magnification(problem, np.full(len(problem.c), unit), np.where(rows > 0, rows, 1.0), lighter * unit * slope)
