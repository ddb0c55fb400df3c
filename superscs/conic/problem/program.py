"""A checked problem: min x'Px/2 + c'x subject to Ax + s = b, with s in a cone."""

from dataclasses import dataclass
from typing import NamedTuple

from superscs._types import Vector
from superscs.cones.layout import Layout
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract

INFINITE = 1e20  # an inequality with this bound or more holds whatever x is


class Point(NamedTuple):
    """A point of the embedding: the solution (x, y, s) / tau, or, for tau near 0, a certificate."""

    x: Vector
    y: Vector
    s: Vector
    tau: float = 1.0


@dataclass(eq=False)
class ConeProgram:
    """P holds both triangles. No field and no array is ever changed."""

    A: Csr | Abstract
    P: Csr
    b: Vector
    c: Vector
    layout: Layout

    @property
    def stored_A(self) -> Csr:
        if not isinstance(self.A, Csr):
            raise ValueError("this needs the entries of A, which is a LinearOperator")
        return self.A
