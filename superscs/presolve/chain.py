"""The interface of a reduction, and a chain of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterable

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


class Chain(Reduction):
    """Those of the rules that apply, each to the result of the last."""

    def __init__(self, problem: ConeProgram, rules: Iterable[Rule] = (), omitted: Container[Rule] = ()) -> None:
        self.reduced = problem
        self.links: list[Reduction] = []
        self.applied: dict[Rule, Reduction] = {}
        for rule in rules:
            if rule not in omitted and (link := rule(self.reduced)) is not None:
                self.applied[rule] = link
                self.append(link)

    def append(self, link: Reduction) -> None:
        self.links.append(link)
        self.reduced = link.reduced

    def for_vectors(self, b: Vector, c: Vector) -> "Chain":
        chain = Chain(self.reduced)
        for link in self.links:
            chain.append(link.for_vectors(b, c))
            b, c = chain.reduced.b, chain.reduced.c
        return chain

    def presolve(self, point: Point) -> Point:
        for link in self.links:
            point = link.presolve(point)
        return point

    def postsolve(self, point: Point) -> Point:
        for link in reversed(self.links):
            point = link.postsolve(point)
        return point
