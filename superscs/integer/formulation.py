"""The problem as the search sees it: presolved, tightened, and with the integers' bounds taken out of its rows."""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.integer.parity import NoWholePoint, whole_solution
from superscs.integer.propagation import Propagator
from superscs.integer.tightening import (
    SPARE,
    marked,
    whole_step,
    with_implied_rows,
    with_small_multipliers,
    with_whole_sums,
)
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import stacked, without_zeros
from superscs.presolve.chain import Chain
from superscs.presolve.linear.linear_pass import LinearPass
from superscs.presolve.linear.passes import PASSES
from superscs.presolve.noise import noise
from superscs.presolve.psd.cones import real_form
from superscs.presolve.reduction import SamePoints
from superscs.presolve.repairs.refinement import Shift
from superscs.presolve.rows import DroppedRows
from superscs.presolve.rules import ON_ROWS
from superscs.problem.matrices import matrix
from superscs.problem.program import ConeProgram, Point

WELL_DOWN = 5.0  # the factor by which a big-M must shrink to be worth a new root
FAR = 1e5  # a variable that cannot come nearer to 0 than this, in steps of 1, is counted from its bound
NEARLY = 1e-6  # of a step of the objective: a bound this far past a possible value is not rounded up from it
JUST_PAST = 1e-3  # and a bound this far past it surely is


class Box(NamedTuple):
    lower: Vector
    upper: Vector

    def copy(self) -> "Box":
        return Box(self.lower.copy(), self.upper.copy())


class Formulation:
    """The objective of `problem`, plus `constant`, is the caller's. `box` bounds all of its variables.

    A *range* is a Box over the `integers` alone, and an *assignment* gives each of them a value.
    """

    def __init__(
        self, original: ConeProgram, integers: Indices, presolves: bool, tighter: ConeProgram | None = None
    ) -> None:
        self.extended: Callable[[Point], Point] = lambda point: point  # by variables and cones that were added
        self._chain = Chain(original, (*ON_ROWS, noise, real_form))
        self._given = original, integers, presolves
        self._plain = tighter or _tightened(self._chain.reduced, integers, math.inf) or self._chain.reduced
        self._chain.append(SamePoints(self._plain))
        if (shift := _from_far_bounds(self._plain, integers)) is not None:
            self._chain.append(shift)
        self._places = np.arange(len(integers))  # of our integers among the caller's
        self.integers = integers
        if presolves:
            self._presolve()

        problem = self._chain.reduced
        self._cones_from = problem.layout.linear
        n, m = len(problem.c), len(problem.b)
        origin = self._chain.postsolve(Point(np.zeros(n), np.zeros(m), np.zeros(m))).x
        self.constant = original.objective(origin)
        # The values of the integers that presolve has fixed, and the shift of the others.
        self._settled = np.round(origin[integers])

        whole = with_whole_sums(problem, self.integers)
        self.box = Box(np.full(n, -np.inf), np.full(n, np.inf))
        if whole is None or not self._propagator_for(whole).tighten(*self.box, np.arange(n, dtype=np.int32)):
            raise NoWholePoint
        self.range = Box(self.box.lower[self.integers], self.box.upper[self.integers])
        self.problem = with_small_multipliers(self._without_bounds(whole), self.integers, *self.box)
        self._propagator = self._propagator_for(self.problem)
        self.lattice_point = whole_solution(whole, self.integers, self.range.upper - self.range.lower)
        self._classify()

    def _classify(self) -> None:
        self.has_objective = bool(self.problem.c.any() or self.problem.P.data.any())
        self.is_linear = self.problem.is_polyhedral and not self.problem.P.data.any()
        is_of_integers = not (np.delete(self.problem.c, self.integers).any() or self.problem.P.data.any())
        self._step = whole_step(self.problem.c) if is_of_integers else 0.0

    def _presolve(self) -> None:
        """Presolve never solves for a variable that has an entry in P, nor fixes it by its cost. Zeros will do."""
        for _ in range(PASSES):
            problem = self._chain.reduced
            found = LinearPass(problem.changed(P=_with_stored_diagonal(problem.P, self.integers)))
            if not found.removed:
                return
            found.restate()
            n, m, rows = len(found.reduced.c), len(found.reduced.b), np.zeros(len(problem.b))
            kept = found.presolve(Point(np.arange(len(problem.c), dtype=float), rows, rows)).x.astype(int)
            stays = marked(kept, len(problem.c))[self.integers]
            fixed = found.postsolve(Point(np.zeros(n), np.zeros(m), np.zeros(m))).x[self.integers[~stays]]
            if not n or (abs(fixed - np.round(fixed)) > 4 * ROUNDOFF * abs(fixed)).any():
                return  # propagation will tell whether a fraction is rounding

            self._chain.append(found)
            self._chain.reduced = found.reduced.changed(
                A=_without_zeros(found.reduced.A), P=_without_zeros(found.reduced.P)
            )
            self._places = self._places[stays]
            self.integers = np.searchsorted(kept, self.integers[stays]).astype(np.int32)

    def _propagator_for(self, problem: ConeProgram) -> Propagator:
        """A long row with a continuous variable that no other row has, such as a residual, tells nothing of use."""
        A, b = with_implied_rows(problem)
        is_loose = np.bincount(A.indices, minlength=A.columns) == 1
        is_loose[self.integers] = False
        has_loose = np.bincount(A.entry_rows(), is_loose[A.indices], A.rows) > 0
        rows = np.flatnonzero((np.diff(A.indptr) <= 2) | ~has_loose)
        return Propagator(A.take_rows(rows), b[rows], int((rows < problem.layout.equalities).sum()), self.integers)

    def _without_bounds(self, problem: ConeProgram) -> ConeProgram:
        """Without the rows of a single integer that its range says as much as."""
        bounds, z = problem.bounds, problem.layout.equalities
        rows = z + np.flatnonzero(marked(self.integers, len(problem.c) + 1)[bounds.variables[z:]])
        columns = bounds.variables[rows]
        end = np.where(bounds.slopes[rows] > 0, self.box.upper[columns], self.box.lower[columns])
        dropped = rows[np.isfinite(end)]
        return DroppedRows(problem, dropped).reduced if len(dropped) else problem

    def restated(self, problem: ConeProgram, box: Box, constant: float = 0.0) -> "Formulation":
        """With these in place of its own, and this added to its constant. Any new variables come last."""
        other = copy(self)
        other.problem, other.box, other.range = problem, box, self.range_of(box)
        other._propagator, other.constant = self._propagator_for(problem), self.constant + constant
        other._classify()
        return other

    def below(self, objective: float) -> "Formulation | None":
        """For the points that are no worse than this, if that bounds the variables enough to cut a big-M well down.

        It starts again from the caller's rows, since presolve's substitutions hide what the objective bounds.
        """
        plain, (original, integers, presolves) = self._plain, self._given
        tighter = _tightened(plain, integers, objective + SPARE * abs(objective))
        if tighter is None or not (WELL_DOWN * abs(tighter.stored_A.data) < abs(plain.stored_A.data)).any():
            return None
        try:
            return Formulation(original, integers, presolves, tighter)
        except NoWholePoint:
            return None

    def box_for(self, within: Box) -> Box | None:
        """What the rows make of this range, or None if they cannot hold in it."""
        box = self.box.copy()
        box.lower[self.integers], box.upper[self.integers] = within
        changed = self.integers[(within.lower != self.range.lower) | (within.upper != self.range.upper)]
        return box if self.tighten(box, changed) else None

    def tighten(self, box: Box, changed: Indices) -> bool:
        return bool(self._propagator.tighten(box.lower, box.upper, changed))

    def range_of(self, box: Box) -> Box:
        return Box(box.lower[self.integers], box.upper[self.integers])

    def callers_values(self, assignment: Vector) -> Vector:
        values = self._settled.copy()
        values[self._places] += assignment
        return values + 0.0  # without negative zeros

    def own_values(self, values: Vector) -> Vector:
        return (values - self._settled)[self._places]

    def presolve(self, point: Point) -> Point:
        """A point of the caller's problem as our x, with y and s on the curved cones alone."""
        x, y, s, tau = self._chain.presolve(point)
        return self.extended(Point(x, y[self._cones_from :], s[self._cones_from :], tau))

    def rounded_up(self, bound: float) -> float:
        """The least value from this bound up that the objective can take."""
        if not self.has_objective and bound < math.inf:
            return self.constant
        if not (self._step and math.isfinite(bound)):
            return bound
        steps = math.ceil((bound - self.constant) / self._step - NEARLY - self._rounding(bound))
        return max(bound, self.constant + self._step * steps)

    def enough_for(self, goal: float) -> float:
        """The least bound that is rounded up to this goal, or past it."""
        if not (self._step and math.isfinite(goal)):
            return goal
        steps = math.ceil((goal - self.constant) / self._step) - 1 + JUST_PAST + 2 * self._rounding(goal)
        return min(goal, self.constant + self._step * steps)

    def _rounding(self, objective: float) -> float:
        """In steps."""
        return 4 * math.ulp(abs(objective) + abs(self.constant)) / self._step


def _implied_box(problem: ConeProgram, integers: Indices, limit: float) -> Box | None:
    """For the points whose objective is within the limit. None if there seem to be none."""
    A, b = with_implied_rows(problem)
    if limit < math.inf:  # P only adds to c'x
        A, b = stacked(A, matrix("c", problem.c[None], (1, A.columns))), np.append(b, limit)
    box = Box(np.full(A.columns, -np.inf), np.full(A.columns, np.inf))
    may_hold = Propagator(A, b, problem.layout.equalities, integers).tighten(*box, np.arange(A.columns, dtype=np.int32))
    return box if may_hold else None


def _tightened(problem: ConeProgram, integers: Indices, limit: float) -> ConeProgram | None:
    """With each big-M cut down for those points."""
    box = _implied_box(problem, integers, limit)
    return box and with_small_multipliers(problem, integers, *box)


def _from_far_bounds(problem: ConeProgram, integers: Indices) -> Shift | None:
    """Beside a time of 1.7e9 seconds, no tolerance would see one second. A curved cone would lose its shape."""
    if abs(problem.b).max(initial=0.0) < FAR or (box := _implied_box(problem, integers, math.inf)) is None:
        return None
    origin = np.where(box.lower >= FAR, np.round(box.lower), np.where(box.upper <= -FAR, np.round(box.upper), 0.0))
    A = problem.stored_A
    origin[A.indices[A.indptr[problem.layout.linear] :]] = 0.0
    return Shift(problem, origin, np.zeros(len(problem.b)), integers[:0]) if origin.any() else None


def _with_stored_diagonal(P: Csr, columns: Indices) -> Csr:
    """Each column is appended to its own row, and then merges with any entry that is there."""
    added = marked(columns, P.rows)
    ends, starts = P.indptr[1:][added], P.indptr + np.append(0, added.cumsum()).astype(np.int32)
    longer = Csr(P.rows, starts, np.insert(P.indices, ends, added.nonzero()[0]), np.insert(P.data, ends, 0.0))
    return longer.transposed().transposed()


def _without_zeros(A: Csr) -> Csr:
    """And with sorted rows."""
    return without_zeros(A).transposed().transposed()
