"""The SuperMann scheme of Themelis and Patrinos, as a generator of iterates.

It seeks a zero of the residual R = id - T of an averaged operator T. A direction proposes where to go,
and the scheme decides: it takes the step blind, takes it because the residual fell (educated), uses it
to find a half-space that holds every fixed point and steps towards that (safeguard), or falls back to
a plain Krasnosel'skii-Mann step.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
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


@dataclass(frozen=True)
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


def supermann(
    operator: Operator, start: Vector, directions: Direction | None, parameters: Parameters
) -> Iterator[Step]:
    """Yield the start and then every iterate. The operator was last evaluated at the yielded point."""

    def size(vector: Vector) -> float:
        return math.sqrt(abs(operator.inner(vector, vector)))

    p, x = parameters, start.copy()
    r, w, rw, spare = np.empty((4, len(x)))
    operator.residual(x, r)
    norm = eta = safe = allowance = size(r)
    kind, length = "start", 0.0
    while True:
        yield Step(kind, x, r, norm, length)
        kind, length, toward, stride = "plain", 1.0, r, p.relaxation
        if directions is not None and norm > 0:
            d = directions.propose(x, r)
            if not (excess := size(d) / (p.direction_bound * norm)) <= 1:
                d = d / excess if math.isfinite(excess) else -r
            for backtracks in range(p.max_backtracks + 1):
                length = p.beta**backtracks
                step = operator.trial(x, d, length, w, rw)
                trial_norm = size(rw)
                if not math.isfinite(trial_norm):
                    continue
                if norm <= p.c0 * eta:
                    kind, eta = "blind", norm
                    break
                if norm <= safe and trial_norm <= p.c1 * norm:
                    kind, safe = "educated", trial_norm + allowance
                    break
                rho = trial_norm * trial_norm - 2 * operator.alpha * operator.inner(rw, step)
                if p.safeguard and rho >= p.sigma * trial_norm * norm > 0:
                    kind, toward, stride = "safeguard", rw, p.relaxation * rho / (trial_norm * trial_norm)
                    break
            if math.isfinite(trial_norm):
                directions.observe(step, np.subtract(rw, r, out=spare))
        if kind in ("blind", "educated"):
            x, w, r, rw, norm = w, x, rw, r, trial_norm
        else:
            x -= np.multiply(toward, stride, out=spare)
            operator.residual(x, r)
            norm = size(r)
        allowance *= p.q
