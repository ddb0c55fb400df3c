"""Fix the integer variables, and solve for the rest on the caller's own data. So no big-M row can leak."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.conic.problem.program import ConeProgram, Point
from superscs.conic.result.records import INFEASIBLE, UNBOUNDED, Info, Result
from superscs.integer.continuous import Series, Shared
from superscs.integer.propagation import ROW_TOLERANCE
from superscs.linsys._csr import Csr

ROUNDING = 1e-14  # a right-hand side that the integers cancel to this share of its terms is zero


class Completed(NamedTuple):
    """`point` is in the caller's terms, and is a certificate or a ray where the status says so."""

    status: int
    objective: float
    point: Point | None = None
    info: Info | None = None


class Completion:
    def __init__(self, problem: ConeProgram, integers: Indices, shared: Shared) -> None:
        self._problem, self._integers = problem, integers
        self._series, self._settings = Series(shared), shared.quiet()
        A, P, layout = problem.stored_A.to_scipy(), problem.P.to_scipy(), problem.layout
        self._free = free = np.setdiff1d(np.arange(len(problem.c)), integers)
        self._A, self._P = A[:, integers], P[free][:, integers]
        self._sizes = abs(self._A)

        rest, rows = A[:, free], np.arange(len(problem.b))
        rest.eliminate_zeros()
        is_settled = (np.diff(rest.indptr) == 0) & (rows < layout.z + layout.l)
        self._settled, self._open = rows[is_settled], rows[~is_settled]
        equalities, linear = np.searchsorted(self._open, [layout.z, layout.z + layout.l]).tolist()
        rest, curvature = rest[self._open], P[free][:, free]
        if not len(free):  # the cones are still to be checked, and a problem needs a variable
            rest, curvature = sp.csr_array((len(self._open), 1)), sp.csr_array((1, 1))
        self._rest = ConeProgram(
            Csr.from_scipy(rest),
            Csr.from_scipy(curvature),
            problem.b[self._open],
            np.zeros(rest.shape[1]),
            replace(layout, z=equalities, l=linear - equalities),
        )

    def of(self, values: Vector, zeros: Indices) -> Completed:
        """`zeros` are rows of curved cones that these values turn into equalities."""
        problem, free = self._problem, self._free
        b = problem.b - self._A @ values
        terms = self._sizes @ abs(values)
        b[abs(b) <= ROUNDING * terms] = 0.0
        slack = np.where(self._settled < problem.layout.z, -abs(b[self._settled]), b[self._settled])
        if (slack < -ROW_TOLERANCE * (terms + abs(problem.b))[self._settled]).any():
            return Completed(INFEASIBLE, math.inf)

        c = problem.c[free] + self._P @ values if len(free) else self._rest.c
        result = self._solve(replace(self._rest, b=b[self._open], c=c), np.searchsorted(self._open, zeros))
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

    def _solve(self, rest: ConeProgram, zeros: Indices) -> Result:
        if not len(zeros):
            return self._series.solve(rest, self._settings)
        rows, count = np.append(zeros, np.arange(len(rest.b))), len(zeros)
        layout = replace(rest.layout, z=rest.layout.z + count)
        doubled = replace(rest, A=rest.stored_A.take_rows(rows), b=rest.b[rows], layout=layout)
        result = self._series.solve(doubled, self._settings)
        result.y, result.s = np.bincount(rows, result.y), result.s[count:]
        return result
