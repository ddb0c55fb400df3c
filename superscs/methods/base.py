"""What path following and plain Douglas-Rachford have in common."""

from abc import ABC, abstractmethod

from superscs._threads import Workers
from superscs.problem.program import ConeProgram
from superscs.settings import Settings
from superscs.supermann.directions import secant_direction
from superscs.supermann.scheme import Proposer


class Method(ABC):
    """A method runs in *stages*. Each fixes a metric and a barrier parameter, and runs SuperMann on their operator.

    Its points are those of the scaled problem. It shows them to the termination check, and heeds the monitor.
    """

    scale = 0.0

    @property
    @abstractmethod
    def system_name(self) -> str: ...

    @abstractmethod
    def rebind(self, problem: ConeProgram) -> bool:
        """Take other data with the same cones, if that keeps the analysis. Returns whether it does."""


def directions(
    settings: Settings, size: int, mixing: float, workers: Workers, memory: int | None = None
) -> Proposer | None:
    memory = memory if settings.memory is None else settings.memory
    constants = settings.theta_bar, settings.acceleration_regularization
    return secant_direction(settings.direction, size, memory, mixing, *constants, workers)
