"""The interface of a reduction."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from superscs._types import Vector
from superscs.problem.program import ConeProgram, Point


class Reduction(ABC):
    """One problem, restated as `reduced`. Solutions and certificates, with tau = 0, map in both directions.

    Both maps are homogeneous in (x, y, s, tau). They leave their argument's arrays as they are.
    """

    reduced: ConeProgram

    @abstractmethod
    def presolve(self, point: Point) -> Point:
        """A point of the problem as one of the reduced problem, for a warm start.

        Multipliers of redundant rows may be lost.
        """

    @abstractmethod
    def postsolve(self, point: Point) -> Point:
        """A point of the reduced problem as one of the problem."""

    def for_vectors(self, b: Vector, c: Vector) -> "Reduction":
        """The same reduction for another b and c. Derivatives need it of those made for path following."""
        raise NotImplementedError


class SamePoints(Reduction):
    """A problem whose points are taken as they are for those of the other."""

    def __init__(self, reduced: ConeProgram) -> None:
        self.reduced = reduced

    def presolve(self, point: Point) -> Point:
        return point

    def postsolve(self, point: Point) -> Point:
        return point


Rule = Callable[[ConeProgram], Reduction | None]  # gives the reduction if it applies, and pays
