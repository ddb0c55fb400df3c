"""HiGHS, holding one LP and its basis."""

import math
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from superscs._types import Vector
from superscs.linalg.csr import Csr

Status = highspy.HighsBasisStatus
TOLERANCE = 1e-9  # of feasibility, in units in which the data are near 1. Its own 1e-7 would often fail our check
TOLERANCES = "primal_feasibility_tolerance", "dual_feasibility_tolerance"
WAIT = 0.1  # seconds past the deadline, after which a run is left behind
OPTIONS = {
    **{"output_flag": False, "threads": 1, "parallel": "off", "solver": "simplex", "presolve": "off"},
    **{"simplex_strategy": 0, "small_matrix_value": 1e-12, "infinite_bound": math.inf, "infinite_cost": math.inf},
    **dict.fromkeys(TOLERANCES, TOLERANCE),
}


class Highs:
    """Minimise c'x, with `low` <= (Ax, x) <= `high`. `is_lost` once a run has been left behind."""

    is_lost = False

    def __init__(self, A: Csr, c: Vector, low: Vector, high: Vector) -> None:
        self._highs, self._m, self._c, self._low, self._high = highspy.Highs(), A.rows, c, low, high
        for name, value in OPTIONS.items():
            self._highs.setOptionValue(name, value)
        shape = A.columns, A.rows, A.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0
        ranges, m = (low[A.rows :], high[A.rows :], low[: A.rows], high[: A.rows]), A.rows
        self._highs.passModel(*shape, c, *ranges, A.indptr[: m + 1], A.indices, A.data, np.zeros(A.columns, np.int32))

    def change(self, c: Vector, low: Vector, high: Vector) -> None:
        """The basis stays, with its factors."""
        columns = np.flatnonzero(c != self._c).astype(np.int32)
        self._highs.changeColsCost(len(columns), columns, c[columns])
        moved, m = np.flatnonzero((low != self._low) | (high != self._high)), self._m
        for row in moved[moved < m].tolist():
            self._highs.changeRowBounds(row, low[row], high[row])
        moved = moved[moved >= m]
        self._highs.changeColsBounds(len(moved), (moved - m).astype(np.int32), low[moved], high[moved])
        self._c, self._low, self._high = c, low, high

    def cross_over(self, values: Vector, prices: Vector, deadline: float) -> bool:
        """Push a complementary pair, each over (Ax, x), to a basis. Returns whether that has given one."""
        point, m = highspy.HighsSolution(), self._m
        point.row_value, point.col_value, point.row_dual, point.col_dual = (
            values[:m],
            values[m:],
            prices[:m],
            prices[m:],
        )
        point.value_valid = point.dual_valid = True
        self._call(lambda: self._highs.crossover(point), deadline)
        return not self.is_lost and bool(self._highs.getBasis().valid)

    def start_from(self, is_basic: np.ndarray, is_high: np.ndarray) -> None:
        """HiGHS mends a basis that is singular, or has the wrong size."""
        is_free = np.isinf(self._low) & np.isinf(self._high)
        is_high = (is_high & np.isfinite(self._high)) | np.isinf(self._low)
        kinds = np.array([Status.kBasic, Status.kZero, Status.kUpper, Status.kLower], object)
        statuses, basis = kinds[np.select([is_basic, is_free, is_high], [0, 1, 2], 3)].tolist(), highspy.HighsBasis()
        basis.row_status, basis.col_status, basis.alien = statuses[: self._m], statuses[self._m :], True
        self._highs.setBasis(basis)

    def tolerate(self, miss: float) -> None:
        for name in TOLERANCES:
            self._highs.setOptionValue(name, miss)

    def pivot(self, most: float, deadline: float) -> tuple[bool, int]:
        """Whether so many pivots have led to an optimal basis, and how many were taken."""
        self._highs.setOptionValue("simplex_iteration_limit", int(min(most, highspy.kHighsIInf)))
        self._call(self._highs.run, deadline)
        if self.is_lost:
            return False, 0
        is_optimal = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return is_optimal, max(self._highs.getInfo().simplex_iteration_count, 0)

    def vertex(self) -> tuple[Vector, Vector, np.ndarray]:
        """x, the prices of (Ax, x), and which of those are basic."""
        found, is_basic = self._highs.getSolution(), np.zeros(len(self._low), bool)
        if self._highs.getNumNz():
            basic = self._highs.getBasicVariables()[1]
            is_basic[np.where(basic < 0, -1 - basic, self._m + basic)] = True
        else:  # it has solved that without a basis matrix
            is_basic[: self._m] = True
        return np.array(found.col_value), np.array(found.row_dual + found.col_dual) * ~is_basic, is_basic

    def ranging(self) -> tuple[np.ndarray, np.ndarray]:
        """The intervals of each cost, and of the bound of each row that is not basic."""
        found = self._call(self._highs.getRanging, math.inf)[1]
        costs = np.array([found.col_cost_dn.value_, found.col_cost_up.value_]).T[: len(self._c)]
        return costs, np.array([found.row_bound_dn.value_, found.row_bound_up.value_]).T

    def _call(self, work: Callable[[], Any], deadline: float) -> Any:
        """On a thread of its own. On the caller's, HiGHS's scheduler would fix the threads of the host's own solves."""
        left, found = max(deadline - perf_counter(), 0.0), []
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + left)
        thread = threading.Thread(target=lambda: found.append(work()), name="superscs vertex")
        thread.start()
        try:
            thread.join(left + WAIT if left < threading.TIMEOUT_MAX / 2 else None)
        finally:
            if not found:
                self.is_lost = True
                self._highs.setOptionValue("time_limit", 0.0)  # which ends it at its next look at the clock
        return found[0] if found else None
