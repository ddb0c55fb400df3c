"""Conic data from rows and variables that each lie in a range, as MPS and LP files state them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.problem import Problem
from superscs.io.row_names import Labels, RowNames
from superscs.problem.program import INFINITE
from superscs.problem.two_sided import TwoSided


class Linear(NamedTuple):
    """Optimise c'x + x'Qx / 2 + constant. `low` and `high` bound the rows of A, and then the variables."""

    A: Any
    low: Vector
    high: Vector
    c: Vector
    Q: Any
    constant: float
    maximise: bool
    names: tuple[str, ...]
    labels: tuple[bytes, Indices, Indices]  # the letters of all, where each ends, and each row's number or -1
    integers: Indices | None

    def problem(self) -> Problem:
        low, high = (np.where(abs(end) < INFINITE, end, np.copysign(np.inf, end)) for end in (self.low, self.high))
        form, sign = TwoSided.of(low, high), -1.0 if self.maximise else 1.0
        count, m = len(form.places), self.A.shape[0]
        pick = sp.csc_array((form.signs, (np.arange(count, dtype=np.int32), form.places)), shape=(count, len(low)))
        A = sp.csc_matrix(pick[:, :m] @ self.A + pick[:, m:])
        A.sort_indices()
        data = {"A": A, "b": form.right_side(low, high), "c": sign * self.c}
        if self.Q.nnz:
            data["P"] = sp.csc_matrix(sign * sp.triu(self.Q))
        cone, rows = form.cone, RowNames(Labels(*self.labels), self.names, form)
        sense = "maximize" if self.maximise else "minimize"
        return Problem(data, cone, sense, self.constant, self.names)._with_row_names(rows)._with_integers(self.integers)
