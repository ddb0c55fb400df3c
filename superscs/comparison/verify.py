"""One rule for every solver's answer: SCS 3's tests and the cones, from the original data."""

from typing import Any

import numpy as np

from superscs._types import Vector
from superscs.comparison.adapters import Answer
from superscs.cones.composite import Product
from superscs.problem.program import ConeProgram

ALLOWANCE = 1.05  # solvers compute the same residuals in other ways
CERTIFICATE = 1e-6


def _top(*vectors: Vector | float) -> float:
    return float(np.max([np.max(np.abs(vector), initial=0.0) for vector in vectors]))


def _outside(problem: ConeProgram, vector: Vector, dual: bool) -> float:
    """The largest distance of a block from its cone, relative to the block's size."""
    cones = Product(problem.layout)
    return _top(cones.violation(vector, dual) / (1 + cones.sizes(vector))) if len(vector) else 0.0


def holds(problem: ConeProgram, answer: Answer, eps: float, integrality: Any = None) -> bool:
    """With integer variables a point must be feasible and whole. No vector can prove its gap."""
    status, x, y, s = answer[:4]
    binds = ~problem.is_infinite
    A, b, c, s = problem.stored_A.to_scipy(), np.where(binds, problem.b, 0.0), problem.c, np.where(binds, s, 0.0)
    with np.errstate(all="ignore"):
        Ax, ATy, Px = np.where(binds, A @ x, 0.0), A.T @ (y := np.where(binds, y, 0.0)), problem.P.to_scipy() @ x
        if status == "solved":
            terms = float(x @ Px), float(c @ x), float(b @ y)
            primal, dual = _top(Ax + s - b) / (1 + _top(Ax, s, b)), _top(Px + ATy + c) / (1 + _top(Px, ATy, c))
            if integrality is not None:
                whole = x[integrality.columns]
                return _top(primal, _outside(problem, s, False), whole - np.round(whole)) <= ALLOWANCE * eps
            errors = (
                primal,
                dual,
                sum(terms) / (1 + _top(*terms)),
                _outside(problem, s, False),
                _outside(problem, y, True),
            )
            return _top(*errors) <= ALLOWANCE * eps
        if status == "infeasible" and (size := -float(b[y != 0] @ y[y != 0])) > 0:
            return _top(ATy / size, _outside(problem, y / size, True)) <= CERTIFICATE
        if status == "unbounded" and (size := -float(c @ x)) > 0:
            return _top((Ax + s) / size, Px / size, _outside(problem, s / size, False)) <= CERTIFICATE
    return False
