"""The cone of a problem: its linear rows first, and then runs of like cones."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from superscs._types import Mask, Vector
from superscs.cones.base import Cone

NO_SIZES = np.zeros(0, np.int32)


class Run(NamedTuple):
    cone: Any
    rows: slice


@dataclass(eq=False)
class Layout:
    """No run is empty, and no two are of one kind. A layout is never changed."""

    equalities: int = 0
    inequalities: int = 0
    cones: tuple[Cone, ...] = ()

    @property
    def linear(self) -> int:
        return self.equalities + self.inequalities

    @property
    def size(self) -> int:
        return self.linear + sum([cone.size for cone in self.cones])

    @property
    def has_matrix_cones(self) -> bool:
        return any(cone.is_matrix_cone for cone in self.cones)

    def runs(self) -> list[Run]:
        found, start = [], self.linear
        for cone in self.cones:
            found.append(Run(cone, slice(start, start + cone.size)))
            start += cone.size
        return found

    def run_of(self, kind: type[Cone]) -> Run | None:
        start = self.linear
        for cone in self.cones:
            if type(cone) is kind:
                return Run(cone, slice(start, start + cone.size))
            start += cone.size
        return None

    def rows_where(self, is_wanted: Callable[[Cone], bool]) -> Mask:
        marks = np.zeros(self.size, bool)
        for cone, rows in self.runs():
            marks[rows] = is_wanted(cone)
        return marks

    def replacing(self, old: Cone, new: Cone | None) -> "Layout":
        cones = [new if cone is old else cone for cone in self.cones]
        return Layout(
            self.equalities, self.inequalities, tuple(cone for cone in cones if cone is not None and cone.size)
        )

    def select(self, chosen: Mask) -> "Layout":
        """Of the cones that are marked. Each linear row counts as one."""
        counts = [self.equalities, self.inequalities, *(len(cone.blocks()) for cone in self.cones)]
        equalities, inequalities, *others = np.split(chosen, np.cumsum(counts)[:-1])
        cones = tuple(cone.select(marks) for cone, marks in zip(self.cones, others) if marks.any())
        return Layout(int(equalities.sum()), int(inequalities.sum()), cones)

    def interior_point(self) -> Vector:
        """It is 0 on an equality and 1 on an inequality."""
        return np.concatenate(
            [np.zeros(self.equalities), np.ones(self.inequalities), *(cone.interior() for cone in self.cones)]
        )

    def is_like(self, other: "Layout") -> bool:
        return self is other or self._contents() == other._contents()

    def _contents(self) -> tuple[object, ...]:
        runs = [(type(cone), [np.asarray(entry).tobytes() for entry in cone.entries()]) for cone in self.cones]
        return self.equalities, self.inequalities, runs
