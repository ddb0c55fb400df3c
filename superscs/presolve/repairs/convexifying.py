"""Make up for a P that rounding has left a little indefinite. Answers are still checked against the old P."""

import scipy.sparse as sp

from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.presolve.reduction import SamePoints
from superscs.problem.convexity import definite_shift
from superscs.problem.program import ConeProgram


class Convexified(SamePoints):
    """With the term (x - centre)' diag(shift) (x - centre) / 2, which has no slope at the centre.

    `blur` is what a change of P by that shift does to the objective there. The data define it no better.
    """

    def __init__(self, problem: ConeProgram, shift: Vector, centre: Vector) -> None:
        P = Csr.from_scipy(problem.P.to_scipy() + sp.diags_array(shift))
        super().__init__(problem.changed(P=P, c=problem.c - shift * centre))
        self.blur = float(shift @ centre**2) / 2


def convexified_at(problem: ConeProgram, centre: Vector) -> Convexified | None:
    """Unless P is semidefinite as it is."""
    shift = definite_shift(problem.P)
    return None if shift is None else Convexified(problem, shift, centre)
