"""What Python code gives to the SuperMann scheme, and gets from it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from superscs import _checks
from superscs._types import Vector


class Operator(ABC):
    """An `alpha`-averaged operator, in the norm of `inner`."""

    alpha = 0.5

    @abstractmethod
    def residual(self, x: Vector, out: Vector) -> None:
        """out = x - T x."""

    def inner(self, a: Vector, b: Vector) -> float:
        return float(a.dot(b))

    def trial(self, x: Vector, direction: Vector, length: float, point: Vector, out: Vector) -> Vector:
        """Write x + length direction to `point`, and its residual to `out`. Returns point - x.

        A search starts with length 1, straight after an evaluation at x. An operator may use that to
        save work, and may put another point in this one's place.
        """
        step = direction if length == 1 else length * direction
        self.residual(np.add(x, step, out=point), out)
        return step


class Direction(Protocol):
    """Proposes steps for the scheme. All arrays are flat and real."""

    def propose(self, x: Vector, residual: Vector) -> Vector:
        """A step from x, given x - T x."""

    def observe(self, step: Vector, change: Vector) -> None:
        """Learn that this step from the last x changed the residual by this much."""


@dataclass
class Parameters:
    """The scheme's constants, under the paper's names where it has them."""

    relaxation: float = 1.0  # lambda, below 1 / alpha
    c0: float = 0.0  # a blind step needs the residual to have shrunk by this factor since the last
    c1: float = 0.999  # an educated step must shrink the residual by this factor
    q: float = 0.999  # the residual may rise between educated steps by q^k times the first
    sigma: float = 1e-3  # the least depth of a safeguard step's half-space
    beta: float = 0.5  # shrinks the step in the line search
    max_backtracks: int = 8
    direction_bound: float = 1e4  # D: directions are cut to this many times the residual
    safeguard: bool = True


PARAMETER_CHECKS: dict[str, _checks.Check] = {
    **dict.fromkeys(("c0", "c1", "q"), _checks.BELOW_ONE),
    **dict.fromkeys(("sigma", "beta"), _checks.FRACTION),
    "max_backtracks": _checks.whole(0),
    "direction_bound": _checks.POSITIVE,
    "safeguard": _checks.flag,
}


class Step(NamedTuple):
    """The arrays belong to the scheme, which writes over them when it goes on."""

    kind: str  # "start", or one of STEP_KINDS
    x: Vector
    residual: Vector
    norm: float
    length: float  # of the last trial in the line search


STEP_KINDS = ("blind", "educated", "safeguard", "plain")
