"""What the check of a derivative found, and the warning or the error that tells of it."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from superscs._public import public
from superscs._types import Vector

UNMET = 1e-7  # a larger share of a change that the conditions cannot follow is no rounding
LOST = 1e-9  # without a null space all of a change can be met. A solve that leaves this share has dropped a direction
ERROR = 3e-5  # the estimate of the relative error from which a derivative may miss 1e-4
SLIGHT_ERROR = 1e-2  # and that up to which its first two digits hold
CROSSING = 1e-6  # the share of a derivative that may run across kinks
INEXACT = 1e-7  # the relative residual from which a point is not a solution
FREE = 1e-6  # the probe's part in the null space from which a variable is not unique
CLEARLY_FREE = 1e-4  # the same, for the share of a gradient's weights that falls on such variables


@public
class DerivativeError(ValueError):
    """A derivative could not be found to four digits, though it may well exist."""


@public
class DerivativeWarning(UserWarning):
    """A derivative does not exist, or is a rough one. `residual` is that of the linearised conditions, and relative."""

    def __init__(self, message: str, residual: float = float("nan")) -> None:
        super().__init__(message)
        self.residual = residual


class Conditioning(NamedTuple):
    """How far a system can be trusted."""

    gain: float  # about the norm of the map, or inf if its solves fall short of the exact conditions
    is_exact: bool  # whether its point solves the conditions
    misses_curvature: bool = False  # whether a direction that it takes for free is not
    is_past_precision: bool = False  # whether the data settle x so faintly that a solve may miss it too
    is_sloped: bool = False  # whether the cost falls along a direction that it takes for free

    @property
    def is_sharp(self) -> bool:
        return self.gain < math.inf


class Check(NamedTuple):
    """Each entry is a share: of the right-hand side, of the derivative, or of the point."""

    residual: float
    unmet: float  # the part of the residual that no derivative could remove
    error: float
    crossing: float  # at rows where y and s both vanish
    inexactness: float
    free: float = 0.0
    is_loose: bool = False  # whether what is asked for seems not to be unique
    is_refused: bool = False

    @property
    def is_rough(self) -> bool:
        """Whether the arithmetic is in doubt, and not only whether a derivative exists."""
        return not (self.inexactness <= INEXACT and self.error <= ERROR)

    @property
    def lacks_only_digits(self) -> bool:
        """Whether the one doubt is of the rounding, and leaves the first digits sure."""
        return ERROR < self.error <= SLIGHT_ERROR and not self._replace(error=0.0).doubts()

    def doubts(self) -> list[str]:
        """NaN passes no test."""
        tests = (
            (self.inexactness, INEXACT, "the solution could not be made exact"),
            (self.crossing, CROSSING, "the solution is at a kink, where a constraint is active but does not bind"),
            (self.free, FREE, "the solution is not unique"),
            (self.unmet, UNMET, "the solution is not unique, or the change leaves the problem without one"),
            (self.error, ERROR, "the optimality conditions are too near to singular"),
        )
        return [text for value, limit, text in tests if not value <= limit]


def top(values: Vector) -> float:
    """The largest magnitude, which is what the shares compare."""
    return float(abs(values).max(initial=0.0))


def warn_of(checks: Sequence[Check], level: int) -> None:
    """One warning for all, which points at the caller so many levels up."""
    for place, check in enumerate(checks):
        if check.is_refused:
            raise DerivativeError(
                f"the derivative{f' of problem {place}' * (len(checks) > 1)} could not be found reliably: "
                f"{'; '.join(check.doubts())}. Smooth it with mu > 0, or set rough_derivatives=True to get it as it is"
            )
    doubted = {place: doubts for place, check in enumerate(checks) if (doubts := check.doubts())}
    if not doubted:
        return
    first, residual = min(doubted), max(checks[place].residual for place in doubted)
    subject = "the derivative"
    if len(checks) > 1:
        subject = f"the derivatives of {len(doubted)} of {len(checks)} problems, such as problem {first},"
    message = f"{subject} may be wrong: {'; '.join(doubted[first])}"
    warnings.warn(DerivativeWarning(message, residual), stacklevel=level + 1)
