"""What a file calls its rows, and which conic rows each of them has become."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from superscs._types import Indices, Vector
from superscs.problem.two_sided import TwoSided


class Labels(Sequence[str]):
    """Names that are made on demand, as strings would double the memory of a read. Row i has the `numbers[i]`th."""

    def __init__(self, letters: bytes, ends: Indices, numbers: Indices) -> None:
        self._letters, self._ends, self._numbers = letters, ends, numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, row: Any) -> Any:
        k = self._numbers[row]
        return f"number {row}" if k < 0 else self._letters[self._ends[k] : self._ends[k + 1]].decode(errors="replace")


class RowNames:
    """The `labels` are those of all the file's rows. Its objective, and others without a bound, have no conic row."""

    def __init__(self, labels: Sequence[str], variables: Sequence[str], form: TwoSided) -> None:
        self.labels, self._variables, self.form = labels, variables, form

    def __len__(self) -> int:
        return len(self.form.places)

    def __getitem__(self, row: int) -> tuple[str, str]:
        """A conic row in words, and its kind."""
        place, side = int(self.form.places[row]), self.form.sides[row]
        if place >= len(self.labels):
            variable = self._variables[place - len(self.labels)]
            return f"{('fixed value', 'upper bound', 'lower bound')[side]} of {variable}", "bound"
        return f"row {self.labels[place]} ({('=', '<=', '>=')[side]})", "row"

    def _bounded(self) -> Indices:
        return np.unique(self.form.places[self.form.places < len(self.labels)])

    def names(self) -> tuple[str, ...]:
        return tuple(self.labels[place] for place in self._bounded().tolist())

    def prices(self, y: Vector) -> tuple[Vector, Vector]:
        """Of the rows that have `names`, and of the variables."""
        prices = self.form.prices(y)
        return prices[self._bounded()], prices[len(self.labels) :]
