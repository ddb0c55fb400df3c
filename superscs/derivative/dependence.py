"""Tell linear rows that depend on one another from rows that only nearly do.

The linearised conditions square a singular value of the rows, so they take one of 1e-9 for zero. The rows alone keep
it down to their own rounding. Whether so slight a difference is meant, or is noise, changes the derivative altogether.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from superscs._counts import Counts
from superscs._floats import ROUNDOFF
from superscs._threads import Workers
from superscs._types import Vector
from superscs.derivative.doubts import FREE
from superscs.kkt.direct.system import Direct
from superscs.linalg.csr import Csr
from superscs.linalg.ldl.analysis import Limits
from superscs.linalg.operators import Abstract, back, times
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram, Point

TIGHT = 1e-9  # of the solution: a solve cannot tell a row with less room from one that binds
CANCELLED = 10 * ROUNDOFF  # of its terms: what is left of a sum of rows that depend on one another
GONE = 1e-9  # a probe has a larger part along each singular vector, but for a rare chance
PASS_TOLERANCE = 1e-10  # of LSQR. The next pass makes up for what it leaves
LSQR_STEPS = 20  # for each unknown

# For rows B, it takes r to the u with the least |B'u - r|^2 + |u|^2.
Damped = Callable[[Vector], Vector]


class Dependence(Enum):
    NONE = auto()
    EXACT = auto()  # to the rows' rounding
    NEAR = auto()  # they have a singular value between that and a bound


def dependence(problem: ConeProgram, solution: Point, bound: float, workers: Workers | None) -> Dependence:
    """That of the linear rows without room.

    A combination of them is made to cancel by damped least squares. Each pass leaves bound^2 / (bound^2 + value^2)
    of its part along a singular vector, which is more than half if the value is under the bound. Without `workers`
    to factor, the passes use products alone.
    """
    _, y, s, _ = solution
    is_tight = s <= TIGHT * abs(y - s).max(initial=0.0)
    is_tight[problem.layout.linear :] = False
    rows = problem.A.scaled(is_tight / bound, np.ones(len(problem.c)))
    if isinstance(rows, Csr):
        rows, is_tight = rows.take_rows(np.flatnonzero(is_tight)), is_tight[is_tight]
    if not is_tight.any():
        return Dependence.NONE
    damped = _by_factors(rows, workers) if workers and isinstance(rows, Csr) else partial(_by_products, rows)

    combination, last = is_tight * unstructured(rows.rows), math.inf
    while (terms := _largest_terms(rows, combination)) > GONE / bound:
        left = back(rows, combination)
        if abs(left).max() <= CANCELLED * terms:
            return Dependence.EXACT
        if not (length := float(np.linalg.norm(left))) < last / 2:
            return Dependence.NEAR
        combination, last = combination - damped(left), length
    return Dependence.EXACT if abs(combination).max() > FREE else Dependence.NONE  # what is left lies on empty rows


def unstructured(size: int) -> Vector:
    """A probe that obeys no linear relation that a model's rows or columns are likely to."""
    return np.cos(np.arange(size) ** 2)


def _largest_terms(rows: Csr | Abstract, combination: Vector) -> float:
    """Those of an operator are guessed from a probe."""
    if isinstance(rows, Csr):
        return float(back(rows.with_data(abs(rows.data)), abs(combination)).max())
    return float(np.linalg.norm(back(rows, unstructured(rows.rows))) * abs(combination).max())


def _by_factors(rows: Csr, workers: Workers) -> Damped:
    system, counts = Direct(rows, empty(rows.columns, rows.columns), 0, Limits(math.inf), workers), Counts()
    system.factor(counts)

    def damped(goal: Vector) -> Vector:
        system.solve(np.concatenate([goal, np.zeros(rows.rows)]), found := np.empty(len(goal) + rows.rows), counts)
        return found[len(goal) :]

    return damped


def _by_products(rows: Csr | Abstract, goal: Vector) -> Vector:
    transposed = LinearOperator((rows.columns, rows.rows), partial(back, rows), partial(times, rows), dtype=float)
    limits = {"atol": PASS_TOLERANCE, "btol": PASS_TOLERANCE, "iter_lim": LSQR_STEPS * rows.rows}
    found: Vector = lsqr(transposed, goal, damp=1.0, conlim=0, **limits)[0]
    return found
