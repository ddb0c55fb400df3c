"""Two problems that together prove another unbounded: one for a whole point, and one for a ray with whole entries."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.presolve.chain import Chain
from superscs.presolve.rules import ON_ROWS
from superscs.problem import matrices
from superscs.problem.program import ConeProgram, Point
from superscs.termination.certificates import proves_unbounded

TERMWISE = 1e-6  # the share of its own terms to which each equation of a ray must hold


class Rays(NamedTuple):
    """`rows` are those of `problem` that stand for the caller's."""

    problem: ConeProgram
    rows: Indices
    cost: Vector

    def ray_of(self, point: Point) -> Point:
        """With c'x = -1, as any ray is returned."""
        gain = -float(self.cost @ point.x)
        return Point(point.x / gain, np.zeros(len(self.rows)), point.s[self.rows] / gain, 0.0)


def holds_termwise(problem: ConeProgram, ray: Point) -> bool:
    """A huge solution passes for a ray in any norm. This is the test that a continuous solve gives its own."""
    chain = Chain(problem, ON_ROWS)
    x, _, s, _ = chain.presolve(ray)
    return bool(proves_unbounded(chain.reduced, x, s, TERMWISE))


def whole_rays(problem: ConeProgram) -> Rays:
    """P d = 0 and A d + s = 0 with s in the cone, and c'd at most minus the largest cost."""
    layout, n = problem.layout, len(problem.c)
    A, P = problem.stored_A.to_scipy(), problem.P.to_scipy()
    P = P[np.diff(P.indptr) > 0]
    cost = sp.csr_array(problem.c[None] / abs(problem.c).max())
    equalities = P.shape[0] + layout.equalities
    rows = np.append(np.arange(P.shape[0], equalities), equalities + 1 + np.arange(len(problem.b) - layout.equalities))

    b = np.zeros(len(problem.b) + P.shape[0] + 1)
    b[equalities] = -1.0
    b[rows[problem.is_infinite]] = np.inf
    stacked = Csr.from_scipy(sp.vstack([P, A[: layout.equalities], cost, A[layout.equalities :]], format="csr"))
    cone = layout.changed(equalities=equalities, inequalities=layout.inequalities + 1)
    return Rays(ConeProgram(stacked, matrices.empty(n, n), b, np.zeros(n), cone), rows, problem.c)
