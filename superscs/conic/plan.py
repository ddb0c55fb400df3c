"""Choose between exact and smoothed stages, and between factors and conjugate gradients."""

from collections.abc import Iterator

from superscs._counts import Counts
from superscs._tune import T
from superscs.conic.exact import ExactStages
from superscs.conic.model import Model
from superscs.conic.problem import Point
from superscs.conic.settings import Settings
from superscs.conic.smoothed import SmoothedStages
from superscs.conic.verdict import Judge
from superscs.linsys.direct import TooLarge


class Plan:
    def __init__(self, model: Model, settings: Settings) -> None:
        self.model = model
        if settings.smoothing is not False and settings.linear_solver != "cg":
            try:
                self.current = SmoothedStages(model.scaled, model.cones, 2e7)
                return
            except TooLarge:
                pass
        self.current = ExactStages(model.scaled, model.cones, None if settings.linear_solver == "cg" else 2e8)

    def steps(self, start: Point | None, judge: Judge, settings: Settings, counts: Counts) -> Iterator[str]:
        yield from self.current.steps(start, judge, settings, counts)
