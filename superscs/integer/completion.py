"""Fix the integer variables, and solve for the rest on the caller's own data. So no big-M row can leak."""

import math
from typing import NamedTuple

import numpy as np

from superscs._floats import EPSILON, ROUNDOFF
from superscs._types import Indices, Vector
from superscs.integer.continuous import Series, Shared
from superscs.integer.domains import Domains
from superscs.integer.formulation import Box
from superscs.integer.propagation import tolerances
from superscs.integer.tightening import LARGEST_WHOLE, marked
from superscs.linalg.operators import times
from superscs.linalg.stacking import take_columns
from superscs.presolve.chain import Chain
from superscs.presolve.psd.cones import real_form
from superscs.presolve.rules import ON_ROWS
from superscs.problem.matrices import empty
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, UNBOUNDED, Info, Result

GIVEN_ROUNDING = 4  # epsilons of a row's terms that the data carry, beside those of its sum
VISIBLE = 1e-6  # a row's miss, in the caller's units
NO_ROOM = 1e5 * ROUNDOFF  # of a variable's size


class Completed(NamedTuple):
    """`point` is in the caller's terms, and is a certificate or a ray where the status says so."""

    status: int
    objective: float
    point: Point | None = None
    info: Info | None = None


class Completion:
    def __init__(self, problem: ConeProgram, integers: Indices, shared: Shared) -> None:
        self._problem, self._integers, self._shared = problem, integers, shared
        self._series, self._settings = Series(shared), shared.quiet()
        A, P, layout = problem.stored_A, problem.P, problem.layout
        self._free = free = np.flatnonzero(~marked(integers, len(problem.c)))
        self._A, self._P = take_columns(A, integers), take_columns(P.take_rows(free), integers)
        self._sizes, counts = self._A.with_data(abs(self._A.data)), np.diff(self._A.indptr)
        fractions = np.bincount(self._A.entry_rows(), self._A.data % 1 != 0, len(counts))
        self._is_whole = (fractions == 0) & (problem.b == np.floor(problem.b))
        self._rounding = np.where(self._is_whole, 0.0, EPSILON * (np.sqrt(counts) + GIVEN_ROUNDING))

        rest, rows = take_columns(A, free), np.arange(len(problem.b))
        is_settled = (np.diff(rest.indptr) == 0) & (rows < layout.linear)
        self._settled, self._open = rows[is_settled], rows[~is_settled]
        equalities, linear = np.searchsorted(self._open, [layout.equalities, layout.linear]).tolist()
        rest, curvature = rest.take_rows(self._open), take_columns(P.take_rows(free), free)
        if not len(free):  # the cones are still to be checked, and a problem needs a variable
            rest, curvature = empty(len(self._open), 1), empty(1, 1)
        self._rest = ConeProgram(
            rest,
            curvature,
            problem.b[self._open],
            np.zeros(rest.columns),
            layout.changed(equalities=equalities, inequalities=linear - equalities),
        )

    def of(self, values: Vector, zeros: Indices) -> Completed:
        """`zeros` are rows of curved cones that these values turn into equalities."""
        problem, free = self._problem, self._free
        b, terms = self._right_sides(values)
        is_equality = self._settled < problem.layout.equalities
        slack = np.where(is_equality, -abs(b[self._settled]), b[self._settled])
        may_be_printed = is_equality & ~self._is_whole[self._settled]
        if (slack < -np.where(may_be_printed, tolerances(terms[self._settled]), 0.0)).any():
            return Completed(INFEASIBLE, math.inf)

        c = problem.c[free] + times(self._P, values) if len(free) else self._rest.c
        rest, zeros = self._rest.changed(b=b[self._open], c=c), np.searchsorted(self._open, zeros)
        result = self._refined(rest, zeros, self._solve(rest, zeros))
        status = result.info.status_val
        x, y, s = np.zeros(len(problem.c)), np.zeros(len(b)), np.zeros(len(b))
        if status != UNBOUNDED:
            y[self._open] = result.y
        if status != INFEASIBLE:
            x[free], s[self._open] = result.x[: len(free)], result.s
        if status in (INFEASIBLE, UNBOUNDED):
            return Completed(status, result.info.pobj, Point(x, y, s, 0.0), result.info)
        x[self._integers], s[self._settled] = values, np.maximum(slack, 0.0)
        return Completed(status, problem.objective(x), Point(x, y, s), result.info)

    def pinned(self, values: Vector) -> Completed | None:
        """A solution that also fixes the variables which are left no room, as t is in y^3 <= t <= 8 at y = 2.

        Without an interior, a continuous solve may prove nothing.
        """
        plain = Chain(self._problem, (*ON_ROWS, real_form)).reduced
        if plain.is_polyhedral or (tight := Domains(plain, self._integers).box_for(Box(values, values))) is None:
            return None
        fixed = np.flatnonzero(tight.upper - tight.lower <= NO_ROOM * np.minimum(abs(tight.lower), LARGEST_WHOLE))
        if len(fixed) == len(values):
            return None
        lower, upper = (
            np.maximum(tight.lower, plain.bounds.lower)[fixed],
            np.minimum(tight.upper, plain.bounds.upper)[fixed],
        )
        middle = (lower + upper) / 2
        middle = np.where((lower <= middle.round()) & (middle.round() <= upper), middle.round(), middle)
        found = Completion(self._problem, fixed, self._shared).of(middle, fixed[:0])
        return found if found.status == SOLVED else None

    def _right_sides(self, values: Vector) -> tuple[Vector, Vector]:
        """What the integers leave of b, and the sizes of its terms. Whole rows are exact, and so is a 0."""
        A, given = self._A, self._problem.b
        b, terms = (
            given - times(A, values),
            times(self._sizes, abs(values)) + np.where(np.isfinite(given), abs(given), 0.0),
        )
        b[abs(b) <= self._rounding * terms] = 0.0
        for row in np.flatnonzero(self._is_whole & (terms >= LARGEST_WHOLE) & np.isfinite(given)):
            span = slice(A.indptr[row], A.indptr[row + 1])
            b[row] = int(given[row]) - sum(int(a) * int(x) for a, x in zip(A.data[span], values[A.indices[span]]))
        return b, terms

    def _refined(self, rest: ConeProgram, zeros: Indices, result: Result) -> Result:
        """Solve again for a correction, if x is so large that the solver's last digits are a visible miss of a row."""
        if result.info.status_val != SOLVED or result.info.res_pri <= VISIBLE:
            return result
        slack, gradient = rest.b - times(rest.A, result.x), rest.c + times(rest.P, result.x)
        correction = self._solve(rest.changed(b=slack, c=gradient), zeros)
        if correction.info.status_val != SOLVED or correction.info.res_pri >= result.info.res_pri:
            return result
        result.x, result.y, result.s = result.x + correction.x, correction.y, correction.s
        result.info.res_pri = correction.info.res_pri
        return result

    def _solve(self, rest: ConeProgram, zeros: Indices) -> Result:
        if not len(zeros):
            return self._series.solve(rest, self._settings)
        rows, count = np.append(zeros, np.arange(len(rest.b))), len(zeros)
        layout = rest.layout.changed(equalities=rest.layout.equalities + count)
        doubled = rest.changed(A=rest.stored_A.take_rows(rows), b=rest.b[rows], layout=layout)
        result = self._series.solve(doubled, self._settings)
        result.y, result.s = np.bincount(rows, result.y), result.s[count:]
        return result
