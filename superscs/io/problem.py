"""A problem as a file holds it, and the error for a file that holds none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from superscs._public import public
from superscs._text import printable
from superscs._types import Vector
from superscs.problem.checks import check_problem
from superscs.problem.integrality import integrality_of
from superscs.result import INFEASIBLE, UNBOUNDED, Result


@public
class FormatError(ValueError):
    """A file that cannot be read. `line` counts from 1, and is None where no one line is at fault."""

    def __init__(self, path: str, line: int | None, cause: str) -> None:
        super().__init__(path, line, cause)
        self.path, self.line, self.cause = path, line, cause

    def __str__(self) -> str:
        return printable(f"{self.path}{f', line {self.line}' if self.line else ''}: {self.cause}")


@public
@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """`data` and `cone` are as `solve` takes them, so a maximised objective is negated in `data`."""

    data: dict[str, Any]
    cone: dict[str, Any]
    sense: str = "minimize"
    constant: float = 0.0
    names: tuple[str, ...] | None = None
    _row_names: ClassVar[Any] = None  # no field: a name and a kind for each row, from a file that has them

    def __post_init__(self) -> None:
        if self.sense not in ("minimize", "maximize"):
            raise ValueError(f"sense must be 'minimize' or 'maximize', not {self.sense!r}")

    def _with_row_names(self, names: Any) -> "Problem":
        object.__setattr__(self, "_row_names", names)
        return self

    def _with_integers(self, columns: Any) -> "Problem":
        if columns is not None:
            self.data["integers"] = columns
            self.data.update(self._offset())
        return self

    def _offset(self) -> dict[str, float]:
        """The entry of `data` by which an integer problem's gap counts the constant."""
        if self.data.get("integers") is None or not self.constant:
            return {}
        return {"offset": self.constant if self.sense == "minimize" else -self.constant}

    def objective(self, minimum: float) -> float:
        """The objective in the problem's own sense and with its constant, from a result's `pobj`."""
        return (minimum if self.sense == "minimize" else -minimum) + self.constant

    @property
    def row_names(self) -> tuple[str, ...] | None:
        """Those of the constraints of an MPS or LP file, in its order."""
        return None if self._row_names is None else tuple(self._row_names.names())

    def prices(self, result: Result) -> tuple[Vector, Vector]:
        """The duals of the `row_names` and the reduced costs of the `names`, from a solution.

        Each is the slope of the objective, in the problem's own sense, in the active bound.
        """
        if self._row_names is None or len(self._row_names) != len(result.y):
            raise ValueError("prices by name need a problem as it was read from an MPS or LP file, or saved from one")
        duals, reduced_costs = self._row_names.prices(result.y)
        checked = check_problem(self.data, self.cone)
        if integrality := integrality_of(self.data, checked):
            reduced_costs += integrality.slopes(checked, result.x, result.y)
        is_solution = result.info.status_val not in (INFEASIBLE, UNBOUNDED)
        sign = (1.0 if self.sense == "minimize" else -1.0) if is_solution else math.nan
        return sign * duals + 0.0, sign * reduced_costs + 0.0

    def __repr__(self) -> str:
        return f"Problem({self.sense}, {len(self.data['c'])} variables, cones {', '.join(self.cone) or 'none'})"


def as_problem(value: Any) -> Problem:
    if isinstance(value, Problem):
        return value
    if isinstance(value, tuple | list) and len(value) == 2 and all(isinstance(part, Mapping) for part in value):
        return Problem(dict(value[0]), dict(value[1]))
    raise TypeError(f"a problem must be a superscs.Problem or a pair (data, cone), not {type(value).__name__}")
