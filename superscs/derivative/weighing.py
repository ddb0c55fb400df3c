"""Units in which the light parts of a solution have as much say in its linearised conditions as the heavy ones.

A curved cone bends the conditions in proportion to its multiplier. So each is scaled by the root of that, and each
variable by the root of its curvature. A flat row bends nothing, and its multiplier may be cut down to any size.
"""

import numpy as np
import scipy.sparse as sp

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.presolve.repairs.refinement import ACTIVE, Shift
from superscs.presolve.scaling.equilibration import DiagonalScaling
from superscs.problem.program import ConeProgram, Point

ORTHOGONAL = 1e-2  # the largest cosine between y and s of a cone that is active and not at its tip
FAINTEST = 100 * ROUNDOFF  # of the heaviest cone: a smaller multiplier is what a path leaves of 0


def weighing(problem: ConeProgram, blocks: Indices, point: Point) -> tuple[DiagonalScaling, Shift]:
    """For a problem whose rows all have size 1 at the point. `blocks` are the sizes of its cones."""
    starts, linear = np.cumsum(blocks) - blocks, problem.layout.linear
    A, (_, y, s, _) = abs(sp.csr_array(problem.stored_A.to_scipy())), point

    def over_cones(values: Vector, how: np.ufunc) -> Vector:
        return np.repeat(how.reduceat(values, starts), blocks) if len(blocks) else values

    weights, slacks = np.sqrt(over_cones(y * y, np.add)), np.sqrt(over_cones(s * s, np.add))
    is_bent = (np.arange(len(y)) >= linear) & (abs(over_cones(y * s, np.add)) < ORTHOGONAL * weights * slacks)
    is_bent &= weights > FAINTEST * weights.max(initial=0.0)
    curvatures = problem.P.diagonal() + (weights * is_bent) @ A.power(2)
    candidates = np.append(weights[is_bent], problem.P.diagonal()) if curvatures.any() else abs(y)
    cost = float(candidates[candidates > 0].min(initial=1.0))

    columns = np.sqrt(cost / np.maximum(curvatures, cost))
    flat = over_cones((A @ sp.diags_array(columns)).max(axis=1).toarray().ravel(), np.maximum)
    rows = np.where(is_bent, np.sqrt(cost / np.maximum(weights, cost)), np.where(flat > 0, flat, 1.0))
    scaling = DiagonalScaling(problem, columns, rows, cost)
    multipliers = scaling.presolve(point).y
    # A shift holds only while its row binds, and the heavy parts' errors could undo a slighter multiplier.
    is_settled = (y > ACTIVE * s) & (multipliers * columns.min() > 1)
    is_settled[: problem.layout.equalities], is_settled[linear:] = True, False
    settled = np.where(is_settled, multipliers - np.clip(multipliers, -1.0, 1.0), 0.0)
    return scaling, Shift(scaling.reduced, np.zeros(len(columns)), settled, np.flatnonzero(is_settled))
