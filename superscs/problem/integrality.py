"""Which of a problem's variables must be whole."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from superscs import _checks
from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.linalg.operators import back, times
from superscs.problem import matrices
from superscs.problem.program import ConeProgram


class Integrality(NamedTuple):
    """The sorted `columns` that must be whole, and the objective's constant, which a relative gap counts."""

    columns: Indices
    offset: float = 0.0

    def slopes(self, problem: ConeProgram, x: Vector, y: Vector) -> Vector:
        """What holds each of them at its value, beyond the multipliers y. It is 0 for the other variables."""
        found = np.zeros(len(x))
        found[self.columns] = (problem.c + times(problem.P, x) + back(problem.A, y))[self.columns]
        return found


def has_integers(data: Any) -> bool:
    return (type(data) is dict or isinstance(data, Mapping)) and data.get("integers") is not None


def integrality_of(data: Mapping[str, Any], problem: ConeProgram) -> Integrality | None:
    """None if the data list no integer variable."""
    if not has_integers(data):
        return None
    given, count = data["integers"], len(problem.c)
    if isinstance(given, set | frozenset):
        given = list(given)
    numbers = matrices.vector("integers", given)
    if not len(numbers):
        return None
    if np.asarray(given).dtype == bool:
        raise ValueError("integers must list indices, not be a mask: use numpy.flatnonzero")
    faulty = ~((numbers >= 0) & (numbers < count) & (numbers == np.floor(numbers)))
    if faulty.any():
        at = faulty.argmax()
        raise ValueError(f"integers[{at}] is {numbers[at]:g}, not an index from 0 to {count - 1}")
    check_entries(problem)
    return Integrality(np.unique(numbers).astype(np.int32), check_offset(data.get("offset", 0.0)))


def check_entries(problem: ConeProgram) -> None:
    if not isinstance(problem.A, Csr):
        raise ValueError("integer variables need the entries of A, which is a LinearOperator")


def check_offset(offset: Any) -> float:
    return float(_checks.number(-math.inf, math.inf, "()")("offset", offset))
