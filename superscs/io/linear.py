"""Conic data from rows and variables that each lie in a range, as MPS and LP files state them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.problem import Problem
from superscs.problem.program import INFINITE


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
        """The rows are the equalities, then the upper bounds, and then the lower ones."""
        low, high = (np.where(abs(end) < INFINITE, end, np.copysign(np.inf, end)) for end in (self.low, self.high))
        equal, sign = (low == high) & np.isfinite(low), -1.0 if self.maximise else 1.0
        above, below = ~equal & (high < np.inf), ~equal & (low > -np.inf)
        picked = np.concatenate([np.flatnonzero(rows) for rows in (equal, above, below)]).astype(np.int32)
        signs = np.repeat([1.0, -1.0], [len(picked) - below.sum(), below.sum()])
        pick = sp.csc_array((signs, (np.arange(len(picked), dtype=np.int32), picked)), shape=(len(picked), len(low)))
        A = sp.csc_matrix(pick[:, : self.A.shape[0]] @ self.A + pick[:, self.A.shape[0] :])
        A.sort_indices()
        data = {"A": A, "b": np.concatenate([high[equal], high[above], -low[below]]), "c": sign * self.c}
        if self.Q.nnz:
            data["P"] = sp.csc_matrix(sign * sp.triu(self.Q))
        cone = {"z": int(equal.sum()), "l": int(above.sum() + below.sum())}
        rows = RowNames(self.labels, self.names, picked, (cone["z"], len(picked) - int(below.sum())))
        sense = "maximize" if self.maximise else "minimize"
        return Problem(data, cone, sense, self.constant, self.names)._with_row_names(rows)._with_integers(self.integers)


class RowNames:
    """What the file calls each conic row. The strings are made on demand, as they would double the memory."""

    def __init__(self, labels: Any, variables: tuple[str, ...], picked: Indices, ends: tuple[int, int]) -> None:
        self._labels, self._variables, self._picked, self._ends = labels, variables, picked, ends

    def __len__(self) -> int:
        return len(self._picked)

    def __getitem__(self, row: int) -> tuple[str, str]:
        (letters, ends, numbers), place = self._labels, int(self._picked[row])
        side = (row >= self._ends[0]) + (row >= self._ends[1])
        if place >= len(numbers):
            return (
                f"{('fixed value', 'upper bound', 'lower bound')[side]} of {self._variables[place - len(numbers)]}",
                "bound",
            )
        k = numbers[place]
        name = f"number {place}" if k < 0 else letters[ends[k] : ends[k + 1]].decode(errors="replace")
        return f"row {name} ({('=', '<=', '>=')[side]})", "row"
