"""A checked problem: min x'Px/2 + c'x subject to Ax + s = b, with s in a cone."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from superscs._types import Mask, Vector
from superscs.cones.layout import Layout
from superscs.linalg.csr import Csr
from superscs.linalg.operators import Abstract, times
from superscs.linalg.sizes import row_sizes
from superscs.problem.bounds import Bounds
from superscs.problem.matrices import empty

INFINITE = 1e20  # an inequality with this bound or more holds whatever x is
OUT_OF_REACH = 1e15  # provided that the bound is also this many times the row's entries


class Point(NamedTuple):
    """A point of the embedding: the solution (x, y, s) / tau, or, for tau near 0, a certificate."""

    x: Vector
    y: Vector
    s: Vector
    tau: float = 1.0


@dataclass(eq=False)
class ConeProgram:
    """P holds both triangles. No data are ever changed."""

    A: Csr | Abstract
    P: Csr
    b: Vector
    c: Vector
    layout: Layout
    restated: Any = field(default=None, init=False, repr=False)  # a chain of reductions that was made of it

    def twin(self) -> "ConeProgram":
        """With the same data, and nothing `restated`."""
        return ConeProgram(self.A, self.P, self.b, self.c, self.layout)

    def without_objective(self) -> "ConeProgram":
        n = len(self.c)
        return ConeProgram(self.A, empty(n, n), self.b, np.zeros(n), self.layout)

    def objective(self, x: Vector) -> float:
        return float(x @ (times(self.P, x) / 2 + self.c))

    @cached_property
    def bounds(self) -> Bounds:
        return Bounds(self.stored_A, self.b, self.layout.equalities, self.layout.inequalities)

    @cached_property
    def is_infinite(self) -> Mask:
        """For each row, whether it is an inequality without a bound."""
        found = self.b >= INFINITE
        found[: self.layout.equalities] = found[self.layout.linear :] = False
        if isinstance(self.A, Csr) and found.any():
            found &= self.b / OUT_OF_REACH >= row_sizes(self.A)
        return found

    @property
    def is_polyhedral(self) -> bool:
        """Whether all rows are equalities or inequalities."""
        return self.layout.linear == len(self.b)

    @property
    def is_whole(self) -> bool:
        """Whether A and b hold only whole numbers, which carry no rounding."""
        return all((values == np.floor(values)).all() for values in (self.stored_A.data, self.b))

    @property
    def size(self) -> int:
        """Its rows and entries."""
        return len(self.b) + self.A.nnz + self.P.nnz

    @property
    def stored_A(self) -> Csr:
        if not isinstance(self.A, Csr):
            raise ValueError("this needs the entries of A, which is a LinearOperator")
        return self.A
