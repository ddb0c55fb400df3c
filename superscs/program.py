"""The front door for programs with bounds and two-sided rows. Each adapter to another library stands on it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from superscs import _checks
from superscs._public import public
from superscs._types import Vector
from superscs.batch.cache import SolverCache
from superscs.linalg.csr import Csr
from superscs.linalg.operators import times
from superscs.linalg.stacking import stacked
from superscs.problem import matrices
from superscs.problem.integrality import check_offset
from superscs.problem.two_sided import LOWER, UPPER, TwoSided
from superscs.result import INFEASIBLE, UNBOUNDED, Info, Result


class Ranges(NamedTuple):
    """For each cost and each bound, the least and the greatest value at which the basis stays optimal."""

    c: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@public
@dataclass(frozen=True, eq=False)
class Solution:
    """`duals` and `reduced_costs` are the objective's slopes in the active bound of each row and each variable.

    Under the status `infeasible` they are a certificate, and under `unbounded` x is a ray. `conic` is the result of
    the cone program that was solved.
    """

    status: str
    objective: float
    x: Vector
    rows: Vector = field(repr=False)  # the value of each, A x
    duals: Vector = field(repr=False)
    reduced_costs: Vector = field(repr=False)
    bound: float = field(repr=False)  # on the objective, that the dual or the search has proved
    conic: Result = field(repr=False)
    _form: TwoSided = field(repr=False)
    _sense: float = field(repr=False)

    @property
    def info(self) -> Info:
        return self.conic.info

    @property
    def basis(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Under `vertex=True`: which rows are basic, and which variables."""
        if (basis := self.conic.basis) is None:
            return None
        is_basic = np.append(np.ones(len(self.rows), bool), basis.variables)
        is_basic[self._form.places[~basis.slacks]] = False
        return is_basic[: len(self.rows)], is_basic[len(self.rows) :]

    def ranging(self) -> Ranges:
        """Each number moves alone, but the two sides of an equality move together."""
        if self.conic.basis is None:
            raise ValueError("ranging needs a basis: solve an LP without integers under vertex=True")
        (costs, limits), form, m = self.conic.basis.ranging(), self._form, len(self.rows)
        values, far = np.append(self.rows, self.x), np.full(form.size, np.inf)
        lower, upper = np.column_stack([-far, values]), np.column_stack([values, far])
        limits = np.sort(form.signs[:, None] * limits)
        for found, other in ((lower, UPPER), (upper, LOWER)):
            found[form.places[form.sides != other]] = limits[form.sides != other]
        return Ranges(np.sort(self._sense * costs), lower[:m], upper[:m], lower[m:], upper[m:])


def solve_program(
    c: Any,
    A: Any = None,
    row_lower: Any = None,
    row_upper: Any = None,
    lower: Any = None,
    upper: Any = None,
    *,
    P: Any = None,
    integers: Any = None,
    cones: tuple[Any, Any, Mapping[str, Any]] | None = None,
    maximize: bool = False,
    constant: float = 0.0,
    start: Any = None,
    cache: dict[str, Any] | None = None,
    **settings: Any,
) -> Solution:
    """Optimise x'Px/2 + c'x + constant subject to row_lower <= Ax <= row_upper and lower <= x <= upper.

    A bound may be one number for all, and None or infinity for none. `cones` is (G, h, cone), and adds that h - Gx lies
    in those curved cones. Calls that share a dictionary as their `cache` share a `Solver` where they can.
    """
    c, sense = matrices.vector("c", c), -1.0 if _checks.flag("maximize", maximize) else 1.0
    n, constant = len(c), check_offset(constant)
    A = matrices.empty(0, n) if A is None else matrices.matrix("A", A, (_rows_of(A, n), n))
    if A.rows and row_lower is None and row_upper is None:
        raise ValueError("A needs row_lower or row_upper")
    low = np.append(_bounds("row_lower", row_lower, A.rows, -np.inf), _bounds("lower", lower, n, -np.inf))
    high = np.append(_bounds("row_upper", row_upper, A.rows, np.inf), _bounds("upper", upper, n, np.inf))

    form = TwoSided.of(low, high)
    rows, b, cone = form.matrix(A), form.right_side(low, high), dict[str, Any](form.cone)
    if cones is not None:
        G, h, curved = cones
        if any(curved.get(key) for key in ("z", "l", "f")):
            raise ValueError("cones takes only curved cones: write linear rows in A")
        h = matrices.vector("h", h)
        rows, b, cone = stacked(rows, matrices.matrix("G", G, (len(h), n))), np.append(b, h), {**curved, **cone}
    P = None if P is None else matrices.matrix("P", P, (n, n)).scaled(np.full(n, sense), np.ones(n))
    data = {"A": rows, "b": b, "c": sense * c, "P": P, "integers": integers, "offset": sense * constant}

    solvers = SolverCache() if cache is None else cache.setdefault("solvers", SolverCache())
    with solvers.lock:
        solver = solvers.solver_for(data, cone, {"verbose": False} | settings)
        result, problem = solver.solve(x=start), solver._problem

    prices, status = form.prices(result.y), result.info.status_val
    if solver._integrality is not None and status not in (INFEASIBLE, UNBOUNDED):
        prices[A.rows :] += solver._integrality.slopes(problem, result.x, result.y)
    if np.isnan(result.y).any() or status == UNBOUNDED:
        prices[:] = np.nan
    objective, bound = (sense * value + constant for value in (result.info.pobj, result.info.dobj))
    duals, reduced_costs = np.split(prices * (1.0 if status == INFEASIBLE else sense) + 0.0, [A.rows])
    activities = times(A, result.x)
    return Solution(
        result.info.status, objective, result.x, activities, duals, reduced_costs, bound, result, form, sense
    )


def _rows_of(A: Any, columns: int) -> int:
    if isinstance(A, Csr):
        return int(A.rows)
    shape = A.shape if hasattr(A, "shape") else matrices.real_array("A", A).shape
    return int(shape[0] if len(shape) == 2 else np.prod(shape) // max(columns, 1))


def _bounds(name: str, given: Any, size: int, absent: float) -> Vector:
    if given is None:
        return np.full(size, absent)
    if isinstance(given, list | tuple):
        given = [absent if one is None else one for one in given]
    values: Vector = matrices.vector(name, given, size if np.ndim(given) else 1)
    if np.isnan(values).any():
        raise ValueError(f"{name}[{np.isnan(values).argmax()}] is nan: write None or inf for no bound")
    return np.broadcast_to(values, size)
