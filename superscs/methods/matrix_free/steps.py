"""Halpern's iteration on the reflected step, as the processor and a GPU both offer it.

A stage works on the *move* from its centre, whose slopes are known in double precision. So single precision suffices
for the steps: its errors are a share of that move, and the next centre corrects them.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from superscs._types import Vector
from superscs.methods.matrix_free.saddle import Saddle

Array = Any  # NumPy's or PyTorch's. Code that takes either uses only slices and operators

MARGIN = 0.998  # of the longest step that converges


class Steps(ABC):
    """`roots` are those of the strides. A move that is divided by them has the length that SuperMann measures."""

    is_double: bool
    patience: int  # the factor by which looks are rarer than on the processor, where they cost fewer steps
    roots: Array

    def __init__(self, saddle: Saddle) -> None:
        self.saddle = saddle
        self._curvature = self.zeros(saddle.n + saddle.m)
        self._curvature[: saddle.n] = self.send(saddle.curvature)

    def strides(self, weight: float) -> Array:
        """Each entry steps by its stride times its slope."""
        reach = MARGIN / self.saddle.norm
        resistance = self._curvature + weight / reach
        resistance[self.saddle.n :] /= weight**2
        return 1 / resistance

    @abstractmethod
    def zeros(self, *shape: int) -> Array: ...

    @abstractmethod
    def send(self, vector: Vector) -> Array: ...

    @abstractmethod
    def fetch(self, array: Array) -> Vector: ...

    @abstractmethod
    def start_at(self, centre: Vector) -> None:
        """Begin a solve. The saddle's b and c may have changed."""

    @abstractmethod
    def position(self, move: Array) -> Vector:
        """The centre and the move together."""

    @abstractmethod
    def begin_stage(self, move: Array | None, weight: float) -> None:
        """Move the centre, and take the strides of this weight."""

    @abstractmethod
    def anchor_at(self, move: Array | None) -> None:
        """Begin Halpern's iteration there, or at the centre. The move is given over the `roots`."""

    @abstractmethod
    def take(self, count: int) -> None:
        """So many more steps."""

    @abstractmethod
    def look(self) -> tuple[Array, Array]:
        """The iterate, and where a plain step from it leads. Both are moves, and last until the next step."""

    @abstractmethod
    def across(self, kernel: Callable[..., Array], weights: Vector | None, *arrays: Array) -> Vector:
        """kernel(weights, *arrays), which may be done in spans of their last axis. Its results add up over those."""

    def length(self, vector: Array) -> float:
        return math.sqrt(self.across(lambda _, part: part @ part, None, vector))
