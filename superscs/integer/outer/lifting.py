"""The master's variables and rows, in units that suit the absolute tolerances of HiGHS.

Its columns are x, the curved cones' entries, their shares, and the roots and values of the objective's squares.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from superscs._floats import ROUNDOFF
from superscs._types import Indices, Vector
from superscs.integer.formulation import Formulation
from superscs.integer.outer.cuts import CutMaker, Cuts, tangents
from superscs.problem.program import ConeProgram, Point

OBJECTIVE = 1e3  # its size in the master, against which a tolerance of 1e-6 for each cut is slight
DEAREST = 1e7  # unless a cost would be larger than this
SMALL, LARGE = 1e-2, 1e4  # a variable or a row of a size between these keeps its units
LARGEST_CURVATURE = 1000  # the most variables that P may couple, since their squares are dense
FAINT_SHARE = 1e-4  # a cone whose entries are under this share of its data is at its tip, which shows no size
NEGLIGIBLE = 1e-10  # a multiplier that moves the objective by less than this share gives no cut
FIRST_TANGENTS = (-4.0, -1.0, -0.25, 0.25, 1.0, 4.0)  # times a square's typical root, which they bracket widely


class Linear(NamedTuple):
    """min cost'v with row_lower <= rows v <= row_upper, and lower <= v <= upper."""

    cost: Vector
    rows: Any
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    integers: Indices


def coupled(problem: ConeProgram) -> Indices:
    """For each variable, the number of its group under P."""
    return connected_components(problem.P.to_scipy(), directed=False)[1]


def can_lift(problem: ConeProgram) -> bool:
    return not problem.P.nnz or bool(np.bincount(coupled(problem)).max(initial=0) <= LARGEST_CURVATURE)


class Lifting:
    """The master's objective is `weight` times the formulation's. `root` is a point that shows the sizes."""

    def __init__(self, formulation: Formulation, root: Point, x_scale: Vector, objective_size: float) -> None:
        self._formulation, problem = formulation, formulation.problem
        n, linear = len(problem.c), problem.layout.linear
        self._x_scale = _scale_of_x(formulation, root.x, x_scale)
        dearest = abs(problem.c * self._x_scale).max(initial=0.0)
        self.weight = _power_of_two(min(OBJECTIVE / objective_size, DEAREST / dearest if dearest else np.inf))

        self._maker = CutMaker(problem.layout.changed(equalities=0, inequalities=0), n)
        self._roots = _roots(problem) * self.weight**0.5
        self._s = slice(n, n + len(problem.b) - linear)
        self._f = self._s.stop + self._maker.shares
        self._width = self._f + 2 * self._roots.shape[0]

        A = problem.stored_A.to_scipy() @ sp.diags_array(self._x_scale)
        self._cone_scale = self._scale_of_cones(A[linear:], problem.b[linear:], root.s)
        self.linear = self._linear(sp.csr_array(A), linear)

    def _scale_of_cones(self, A: Any, b: Vector, s: Vector) -> Vector:
        """One for each cone: the size of its entries at the root, unless they are nearly zero beside its data."""
        blocks = self._maker.blocks
        if not len(blocks):
            return np.zeros(0)
        starts = np.cumsum(blocks) - blocks
        data = np.maximum.reduceat(np.maximum(abs(A).max(axis=1).toarray().ravel(), abs(b)), starts)
        sizes = np.sqrt(np.add.reduceat(s * s, starts) / blocks)
        sizes = np.where(sizes > FAINT_SHARE * data, sizes, np.minimum(data, 1.0))
        return np.repeat(
            _power_of_two(np.where(sizes > 0, np.minimum(sizes, np.maximum(1.0, sizes / LARGE)), 1.0)), blocks
        )

    def _linear(self, A: Any, linear: int) -> Linear:
        formulation, problem, squares = self._formulation, self._formulation.problem, self._roots.shape[0]
        n, curved = len(problem.c), len(self._cone_scale)
        scales = np.append(_row_scales(A[:linear]), 1 / self._cone_scale)
        A, b = sp.diags_array(scales) @ A, scales * problem.b
        sums = self._maker.sums_of_shares(self._width)
        own = sp.vstack([A, self._roots @ sp.diags_array(self._x_scale)])
        places = np.append(np.arange(n, n + curved), self._f + np.arange(squares))
        signs = np.repeat([1.0, -1.0], [curved, squares])
        defined = sp.csr_array((signs, (linear + np.arange(len(places)), places)), (own.shape[0], self._width))
        rows = sp.vstack([sp.hstack([own, sp.csr_array((own.shape[0], self._width - n))]) + defined, sums], "csr")

        row_lower = np.concatenate([b, np.zeros(squares + sums.shape[0])])
        row_lower[problem.layout.equalities : linear] = -np.inf
        row_upper = np.concatenate([b, np.zeros(squares), np.full(sums.shape[0], np.inf)])
        lower, upper = np.full(self._width, -np.inf), np.full(self._width, np.inf)
        lower[formulation.integers], upper[formulation.integers] = formulation.range
        lower[self._s.stop : self._f] = lower[self._f + squares :] = 0.0
        cost = np.zeros(self._width)
        cost[:n], cost[self._f + squares :] = self.weight * self._x_scale * problem.c, 1.0
        return Linear(cost, rows, row_lower, row_upper, lower, upper, formulation.integers)

    def first_cuts(self) -> list[Cuts]:
        typical = (2 * OBJECTIVE / max(self._roots.shape[0], 1)) ** 0.5
        levels = typical * np.array(FIRST_TANGENTS)
        return self._maker.first_cuts() + [tangents(self._f, np.full(self._roots.shape[0], level)) for level in levels]

    def cuts_from(self, lesson: Point) -> list[Cuts]:
        """From the multipliers of a solution, or from a certificate."""
        y = np.nan_to_num(lesson.y) * self._cone_scale
        if not lesson.tau:
            return self._maker.from_multipliers(np.where(abs(y) > NEGLIGIBLE * abs(y).max(initial=0.0), y, 0.0))
        cuts = self._maker.from_multipliers(np.where(abs(y) * self.weight > NEGLIGIBLE * OBJECTIVE, y, 0.0))
        return [*cuts, tangents(self._f, self._roots @ lesson.x)]

    def cuts_against(self, point: Vector) -> list[Cuts]:
        """Those that the master's point breaks."""
        squares = self._roots.shape[0]
        roots, values = point[self._f : self._f + squares], point[self._f + squares :]
        is_under = values < roots**2 / 2 - NEGLIGIBLE * OBJECTIVE
        return [*self._maker.separating(point[self._s].copy()), tangents(self._f, np.where(is_under, roots, 0.0))]


def _power_of_two(value: Any) -> Any:
    return np.exp2(np.round(np.log2(value)))


def _scale_of_x(formulation: Formulation, x: Vector, equilibrated: Vector) -> Vector:
    """A big-M row inflates the equilibration's units, so a large unit must be borne out by x."""
    reach = np.maximum(abs(formulation.box.lower), abs(formulation.box.upper))
    small = np.where((reach > 0) & (reach < SMALL), reach, np.maximum(equilibrated, abs(x)))
    large = np.minimum(equilibrated, abs(x))
    x_scale = np.where(small < SMALL, small, np.where(large > LARGE, large / LARGE, 1.0))
    x_scale[formulation.integers] = 1.0
    return _power_of_two(x_scale)


def _row_scales(A: Any) -> Vector:
    """A row is scaled only if all its entries are small, or all large."""
    scales, filled = np.ones(A.shape[0]), np.diff(A.indptr) > 0
    if filled.any():
        sizes, starts = abs(A.data), A.indptr[:-1][filled]
        largest, least = np.maximum.reduceat(sizes, starts), np.minimum.reduceat(sizes, starts)
        size = np.where((largest > 0) & (largest < SMALL), largest, np.where(least > LARGE, least, 1.0))
        scales[filled] = 1 / _power_of_two(size)
    return scales


def _roots(problem: ConeProgram) -> Any:
    """F with P = F'F: a row for each variable that P couples to no other, and the eigenvectors of each group."""
    P, groups, n = problem.P.to_scipy(), coupled(problem), len(problem.c)
    sizes, diagonal = np.bincount(groups), P.diagonal()
    alone = np.flatnonzero((sizes[groups] == 1) & (diagonal > 0))
    parts = [sp.csr_array((diagonal[alone] ** 0.5, (np.arange(len(alone)), alone)), shape=(len(alone), n))]
    for group in np.flatnonzero(sizes > 1).tolist():
        members = np.flatnonzero(groups == group)
        scales = np.sqrt(np.where(diagonal[members] > 0, diagonal[members], 1.0))
        values, vectors = np.linalg.eigh(P[members][:, members].toarray() / np.outer(scales, scales))
        kept = values > 1e3 * ROUNDOFF * values[-1]
        rows = (vectors[:, kept] * values[kept] ** 0.5).T * scales
        parts.append(sp.csr_array(rows) @ sp.eye_array(n, format="csr")[members])
    return sp.vstack(parts, "csr")
