"""Tell a direction in which the solution is free from one whose curvature is too slight for the linear algebra.

The linearised conditions measure a curvature against the largest one, so the long axis of a thin ellipsoid looks flat.
The data themselves show the difference. Along a true freedom of x, P vanishes to its rounding, and a step as long as x
leaves the duality gap at zero.
"""

import numpy as np
from scipy.sparse.linalg import lsqr

from superscs._floats import ROUNDOFF
from superscs._types import Vector
from superscs.cones.composite import Product
from superscs.derivative.dependence import LSQR_STEPS
from superscs.derivative.doubts import FREE
from superscs.linalg.operators import back, times
from superscs.problem.program import ConeProgram, Point

SINGULAR = 10 * ROUNDOFF  # of P's largest entry: what rounding leaves of a zero eigenvalue, as in F'F
FAINT = 1e-6  # of its terms: a direction that keeps more curvature is no near miss, but what a failed probe has left
NEARLY_CANCELLED = 1e-5  # the same for what rows leave of a direction, or of one another
VANISHED = 1e3 * ROUNDOFF  # what rounding leaves of a product with a null vector
MOST_STEPS = 2000  # of LSQR, which bounds its cost on a large problem
DWARFED = 1e-4  # of the largest curvature, or of a row's entries: what lies within a lighter part of P may not show
ASKEW = 1e-5  # the share of a free direction that may be its own error
SHARES = (1e-2, 1e-1)  # of x: the steps, short enough that the gap of a curved cone is still a parabola
QUADRATIC = 30  # the longer step multiplies a curvature's gap by 100, and the direction's own error by 10
NOTICEABLE = 1e5 * ROUNDOFF  # of the gap's terms: the error of a solution that Newton's method has made exact


def is_faintly_held(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether the objective or the binding rows settle x along a direction that seems free."""
    return _bends_objective(problem, direction) or _moves_binding_rows(problem, solution, direction)


def has_slope(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether the cost falls along it, as where two eigenvalues or two prices tie only within the solve's tolerance.

    Newton's method cannot remove that part of the dual residual. The primal one shows how far it got with the rest.
    """
    x, y, s, _ = solution
    A, P = (matrix.with_data(abs(matrix.data)) for matrix in (problem.stored_A, problem.P))
    residual = problem.c + times(problem.P, x) + back(problem.A, y)
    terms = abs(problem.c) + times(P, abs(x)) + back(A, abs(y))
    unsolved = np.linalg.norm(times(problem.A, x) + s - problem.b)
    noise = max(VANISHED * terms.max(), ASKEW * np.linalg.norm(residual), unsolved)
    return bool(abs(direction @ residual) > noise * np.linalg.norm(direction))


def has_dwarfed_curvature(problem: ConeProgram, direction: Vector) -> bool:
    """Whether it moves a variable whose own curvature these units hide. One tiny entry of A is enough to set such."""
    diagonal = problem.P.diagonal()
    is_dwarfed = (diagonal > 0) & (diagonal < DWARFED * diagonal.max(initial=1.0))
    return bool((abs(direction[is_dwarfed]) > FREE).any())


def _moves_binding_rows(problem: ConeProgram, solution: Point, direction: Vector) -> bool:
    """Whether they nearly vanish along it, though most of it lies outside their null space."""
    binds = abs(solution.y) > ROUNDOFF * abs(solution.s)
    binds[: problem.layout.equalities] = True
    rows = problem.stored_A.take_rows(np.flatnonzero(binds))
    change, length = times(rows, direction), np.linalg.norm(direction)
    if not VANISHED < np.linalg.norm(change) / length < NEARLY_CANCELLED:
        return False
    steps = min(LSQR_STEPS * rows.columns, MOST_STEPS)
    shortest = lsqr(rows.to_scipy(), change, atol=ROUNDOFF, btol=ROUNDOFF, conlim=1 / ROUNDOFF, iter_lim=steps)[0]
    return bool(np.linalg.norm(shortest) > length / 2)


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
