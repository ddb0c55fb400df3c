"""Turn a sum of absolute values in the objective back into one cone of the l1 norm.

Modelling layers write |r| as a variable u with the rows u - r >= 0 and u + r >= 0. A path does not mind that. Plain
Douglas-Rachford takes up to five times as many steps on it, over vectors that are twice as long.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.cones.ell1 import Ell1
from superscs.cones.kinds import kinds
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import picking, stacked, take_columns
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

LEAST_TERMS = 100  # fewer do not repay the reduction
# A cone's rows share one metric, unless another cone finds units for them. So a term whose weight is this far from the
# usual one keeps its own rows.
UNEVEN = 10.0


class Magnitudes(Reduction):
    """Variable `columns[k]` has the `first[k]` row, with the slack u + r, and the `second[k]`, with u - r.

    The new cone holds a last variable t and each r times its cost, over the largest cost. That is t's own.
    """

    def __init__(self, problem: ConeProgram, columns: Indices, first: Indices, second: Indices) -> None:
        self._problem, self._columns, self._first, self._second = problem, columns, first, second
        (m, n), layout, cost = (len(problem.b), len(problem.c)), problem.layout, problem.c[columns].max()
        self._others, kept, self._weights = _all_but(n, columns), _all_but(m, first, second), problem.c[columns] / cost
        cones = sorted(
            [*layout.cones, Ell1(np.array([len(columns)], np.int32))], key=lambda one: kinds.index(type(one))
        )
        layout = layout.changed(inequalities=layout.inequalities - 2 * len(columns), cones=tuple(cones))
        start = next(rows.start for cone, rows in layout.runs() if isinstance(cone, Ell1))
        self._head, self._body = start, slice(start + 1, start + 1 + len(columns))
        self._before, self._after, width = kept[:start], kept[start:], len(self._others) + 1

        narrow = take_columns(problem.stored_A, self._others)
        A = Csr(width, narrow.indptr, narrow.indices, narrow.data)
        terms = A.take_rows(first).scaled(self._weights, np.ones(width))
        A = stacked(
            A.take_rows(self._before), picking(np.array([width - 1]), width, -1.0), terms, A.take_rows(self._after)
        )
        lone = np.flatnonzero(np.diff(terms.indptr) == 1)
        lone = lone[terms.data[terms.indptr[lone]] != 0]
        self._lone = lone, self._others[terms.indices[terms.indptr[lone]]], terms.data[terms.indptr[lone]]
        P = take_columns(problem.P.take_rows(self._others), self._others)
        P = Csr(width, np.append(P.indptr, P.indptr[-1]), P.indices, P.data)
        b = self._rows(problem.b, 0.0, self._weights * problem.b[first])
        self.reduced = ConeProgram(A, P, b, np.append(problem.c[self._others], cost), layout)

    def _rows(self, old: np.ndarray, head: float, body: np.ndarray) -> np.ndarray:
        return np.concatenate([old[self._before], [head], body, old[self._after]])

    def presolve(self, point: Point) -> Point:
        (x, y, s, tau), first, second, weights = point, self._first, self._second, self._weights
        t, pull = weights @ x[self._columns], ((y[first] + y[second]) / weights).max()
        multipliers = self._rows(y, pull, (y[first] - y[second]) / weights)
        return Point(
            np.append(x[self._others], t), multipliers, self._rows(s, t, weights * (s[first] - s[second]) / 2), tau
        )

    def postsolve(self, point: Point) -> Point:
        x, (y, s) = np.empty(len(self._problem.c)), np.empty((2, len(self._problem.b)))
        for new, old in ((point.y, y), (point.s, s)):
            old[self._before], old[self._after] = new[: self._head], new[self._body.stop :]
        r, pulls = point.s[self._body] / self._weights, point.y[self._body]
        x[self._others], x[self._columns] = point.x[:-1], abs(r)
        lone, variables, slopes = self._lone  # a term in one variable gives that its value, so that zeros are true
        x[variables] = (point.tau * self.reduced.b[self._body][lone] - point.s[self._body][lone]) / slopes
        s[self._first], s[self._second] = abs(r) + r, abs(r) - r
        for rows, sign in ((self._first, 1), (self._second, -1)):
            y[rows] = self._weights * np.maximum(point.y[self._head] + sign * pulls, 0.0) / 2
        return Point(x, y, s, point.tau)


def _all_but(count: int, *left_out: Indices) -> Indices:
    stays = np.ones(count, bool)
    for indices in left_out:
        stays[indices] = False
    return np.flatnonzero(stays)


def magnitudes(problem: ConeProgram) -> Magnitudes | None:
    """Only beside cones that are kept whole, for which plain Douglas-Rachford is the method."""
    layout = problem.layout
    if not layout.has_expansions or layout.inequalities < 2 * LEAST_TERMS or layout.run_of(Ell1):
        return None
    if not isinstance(problem.A, Csr):
        return None
    by_column = problem.A.transposed()
    columns = np.flatnonzero((np.diff(by_column.indptr) == 2) & (problem.c > 0) & (np.diff(problem.P.indptr) == 0))
    entries = by_column.indptr[columns, None] + np.arange(2)
    rows = by_column.indices[entries]
    fits = ((rows >= layout.equalities) & (rows < layout.linear) & (by_column.data[entries] == -1)).all(axis=1)
    columns, (first, second) = columns[fits], rows[fits].T

    A: sp.csr_array = problem.A.to_scipy()
    fits = (np.diff((A[first] + A[second]).indptr) == 1) & (problem.b[first] == -problem.b[second])
    if fits.any() and not any(cone.has_definite_solutions for cone in layout.cones):
        fits &= abs(np.log(problem.c[columns] / np.median(problem.c[columns[fits]]))) <= np.log(UNEVEN)
    return Magnitudes(problem, columns[fits], first[fits], second[fits]) if fits.sum() >= LEAST_TERMS else None
