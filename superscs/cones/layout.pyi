from collections.abc import Callable
from typing import Any, NamedTuple

from superscs._types import Indices, Mask, Vector
from superscs.cones.base import Cone

NO_SIZES: Indices

class Run(NamedTuple):
    cone: Any
    rows: slice

class Layout:
    equalities: int
    inequalities: int
    linear: int
    size: int
    cones: tuple[Cone, ...]
    has_matrix_cones: bool
    has_expansions: bool
    lacks_projections: bool
    def __init__(self, equalities: int = 0, inequalities: int = 0, cones: tuple[Cone, ...] = ()) -> None: ...
    def changed(self, *, equalities: int = ..., inequalities: int = ..., cones: tuple[Cone, ...] = ...) -> Layout: ...
    def runs(self) -> list[Run]: ...
    def run_of(self, kind: type[Cone]) -> Run | None: ...
    def rows_where(self, is_wanted: Callable[[Cone], bool]) -> Mask: ...
    def replacing(self, old: Cone, new: Cone | None) -> Layout: ...
    def select(self, chosen: Mask) -> Layout: ...
    def interior_point(self) -> Vector: ...
    def is_like(self, other: Layout) -> bool: ...
