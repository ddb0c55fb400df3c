"""What the two kinds of stage have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from superscs._counts import Counts
from superscs._threads import Workers
from superscs.conic.problem import Point, Problem
from superscs.conic.settings import Settings
from superscs.conic.verdict import Judge
from superscs.supermann.directions import secant_direction
from superscs.supermann.scheme import Direction

IDLE = "idle"  # yielded in place of a step's kind, to let the caller stop between costly operations


class Stages(ABC):
    """A sequence of stages. Each fixes a metric and a smoothing level, and runs SuperMann on their operator."""

    mu = 0.0
    scale = 0.0

    @property
    @abstractmethod
    def system_name(self) -> str: ...

    @abstractmethod
    def rebind(self, problem: Problem) -> bool:
        """Take other data with the same cones, if that keeps the analysis. Returns whether it does."""

    @abstractmethod
    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        """Yield the kind of each step, after showing the judge its point if that may be worth it.

        It ends only if these stages can get no further. Points are those of the model's scaled problem.
        """

    @abstractmethod
    def point(self) -> Point:
        """The point of the last step."""


def directions(
    settings: Settings, size: int, mixing: float, workers: Workers, memory: int | None = None
) -> Direction | None:
    memory = memory if settings.memory is None else settings.memory
    constants = settings.theta_bar, settings.acceleration_regularization
    return secant_direction(settings.direction, size, memory, mixing, *constants, workers)
