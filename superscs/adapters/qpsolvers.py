"""`qpsolvers.solve_qp`."""

from typing import Any

from superscs._types import Vector
from superscs.adapters.rows import block, two_sided
from superscs.problem import matrices
from superscs.program import solve_program
from superscs.result import SOLVED


def solve_qp(
    P: Any,
    q: Any,
    G: Any = None,
    h: Any = None,
    A: Any = None,
    b: Any = None,
    lb: Any = None,
    ub: Any = None,
    solver: str | None = None,
    initvals: Any = None,
    verbose: bool = False,
    **settings: Any,
) -> Vector | None:
    """Minimise x'Px/2 + q'x subject to Gx <= h, Ax = b and lb <= x <= ub. Returns x, or None unless it is solved.

    `solver` has no effect. It is there so that a call written for qpsolvers runs as it is.
    """
    q = matrices.vector("q", q)
    rows = two_sided(block("G", G, "h", h, len(q)), block("A", A, "b", b, len(q)))
    found = solve_program(q, *rows, lb, ub, P=P, start=initvals, verbose=verbose, **settings)
    return found.x if found.info.status_val == SOLVED else None
