"""The linear system of a stage. In the coordinates of the stage's metric it is [I + P, A'; -A, I]."""

from abc import ABC, abstractmethod
from time import perf_counter

from superscs._counts import Counts
from superscs._types import Vector


class LinearSystem(ABC):
    """Holds A and P by reference: the stage writes new values into them, then calls `factor`.

    Work is counted in multiplications of a sparse product, which take about a nanosecond.
    """

    name: str
    iterative = False
    entries = 0  # of its factor
    factor_work: float
    solve_work: float

    def factor(self, counts: Counts) -> None:
        began = perf_counter()
        self._factor(counts)
        counts.lin_sys_seconds += perf_counter() - began

    def solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float = 0.0) -> None:
        """Both vectors start with (x, y), and may go on. An iterative solver may miss by `tolerance`."""
        began = perf_counter()
        self._solve(rhs, out, counts, tolerance)
        counts.linear_solves += 1
        counts.lin_sys_seconds += perf_counter() - began

    @abstractmethod
    def _factor(self, counts: Counts) -> None: ...

    @abstractmethod
    def _solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float) -> None: ...
