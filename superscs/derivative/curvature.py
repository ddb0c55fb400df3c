"""Tell a direction in which the solution is free from one whose curvature is too slight for the linear algebra.

The linearised conditions measure a curvature against the largest one, so the long axis of a thin ellipsoid looks flat.
The data themselves show the difference. Along a true freedom of x, P vanishes to its rounding, and a step as long as x
leaves the duality gap at zero. Along one of y, the rows cancel.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

SINGULAR = 10 * ROUNDOFF  # of P's largest entry: what rounding leaves of a zero eigenvalue, as in F'F
FAINT = 1e-6  # of its terms: a direction that keeps more curvature is no near miss, but what a failed probe has left
NEARLY_CANCELLED = 1e-5  # the same for what a combination of rows leaves
CANCELLED = 1e-8  # less may be the combination's own error. The conditions square it, so they are singular there
VANISHED = 1e3 * ROUNDOFF  # what rounding leaves of a product with a null vector
TIGHT = 1e-9  # of the solution: a solve cannot tell a row with less room from one that binds
LSQR_STEPS, MOST_LSQR_STEPS = 20, 2000  # for each unknown, and in all, which bounds the cost on a large problem
SHARES = (1e-2, 1e-1)  # of x: the steps, short enough that the gap of a curved cone is still a parabola
QUADRATIC = 30  # the longer step multiplies a curvature's gap by 100, and the direction's own error by 10
NOTICEABLE = 1e5 * ROUNDOFF  # of the gap's terms: the error of a solution that Newton's method has made exact


def are_independent(problem: ConeProgram, combination: Vector) -> bool:
    """Whether rows that seem to cancel in it leave more than its own error. Curved cones would blur it further."""
    length = np.linalg.norm(combination)
    is_linear = np.linalg.norm(combination[problem.layout.linear :]) <= CANCELLED * length
    return bool(is_linear and CANCELLED < np.linalg.norm(back(problem.A, combination)) / length < NEARLY_CANCELLED)


def has_nearly_dependent_rows(problem: ConeProgram, solution: Point) -> bool:
    """Among the linear rows without room. The conditions square a small singular value of theirs, and may lose it."""
    layout, (_, y, s, _) = problem.layout, solution
    is_tight = s[: layout.linear] <= TIGHT * abs(y - s).max(initial=0.0)
    rows = problem.stored_A.take_rows(np.flatnonzero(is_tight))
    unstructured = np.cos(np.arange(rows.rows) ** 2)
    return bool(np.linalg.norm(_least_squares(rows, unstructured, CANCELLED / 10)) > 1 / NEARLY_CANCELLED)


def is_faintly_held(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether the objective or the binding rows settle x along a direction that seems free."""
    return _bends_objective(problem, direction) or _moves_binding_rows(problem, solution, direction)


def _moves_binding_rows(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether they nearly vanish along it, though most of it lies outside their null space."""
    binds = abs(solution.y) > ROUNDOFF * abs(solution.s)
    binds[: problem.layout.equalities] = True
    rows = problem.stored_A.take_rows(np.flatnonzero(binds))
    change, length = times(rows, direction), np.linalg.norm(direction)
    if not VANISHED < np.linalg.norm(change) / length < NEARLY_CANCELLED:
        return False
    return bool(np.linalg.norm(_least_squares(rows, change, ROUNDOFF)) > length / 2)


def _least_squares(rows: Csr, goal: Vector, zero: float) -> Vector:
    """The shortest solution, where singular values under `zero` of the largest do not count."""
    steps = min(LSQR_STEPS * rows.columns, MOST_LSQR_STEPS)
    found: Vector = lsqr(rows.to_scipy(), goal, atol=zero, btol=zero, conlim=1 / zero, iter_lim=steps)[0]
    return found


def _bends_objective(problem: ConeProgram, direction: Vector) -> bool:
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
