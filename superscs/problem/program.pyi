from typing import Any, NamedTuple

from superscs._types import Mask, Vector
from superscs.cones.layout import Layout
from superscs.linalg.csr import Csr
from superscs.linalg.operators import Abstract

INFINITE: float

class Point(NamedTuple):
    x: Vector
    y: Vector
    s: Vector
    tau: float = 1.0

class ConeProgram:
    A: Csr | Abstract
    stored_A: Csr
    P: Csr
    b: Vector
    c: Vector
    layout: Layout
    restated: Any
    bounds: Any
    is_infinite: Mask
    is_polyhedral: bool
    is_whole: bool
    size: int
    def __init__(self, A: Csr | Abstract, P: Csr, b: Vector, c: Vector, layout: Layout) -> None: ...
    def changed(
        self, *, A: Csr | Abstract = ..., P: Csr = ..., b: Vector = ..., c: Vector = ..., layout: Layout = ...
    ) -> ConeProgram: ...
    def twin(self) -> ConeProgram: ...
    def without_objective(self) -> ConeProgram: ...
    def objective(self, x: Vector) -> float: ...
