"""Solve an LP that is too dear to factor whole, through smaller ones.

A rough point shows most of the active set. Variables that it presses hard against a bound are fixed there, and rows
that it leaves far from theirs are left out. Those that the smaller problem's answer proves wrong are put back.
"""

from collections.abc import Callable

import numpy as np

from superscs._types import Indices
from superscs.linalg.operators import times
from superscs.problem.program import ConeProgram, Point
from superscs.result import INFEASIBLE, SOLVED, UNFINISHED
from superscs.termination.candidates import Candidate

DOUBTFUL = 0.5  # so many of the least clear cases stay, for each variable or row that clearly does
WRONG = 1e-8  # a multiplier or a slack is negative beyond this share of the largest
MOST_ROUNDS = 12


class Sieve:
    """`is_fixed` marks the bounds that are taken as equalities, and `is_left_out` the rows that are dropped."""

    def __init__(self, problem: ConeProgram, point: Point) -> None:
        self._problem = problem
        is_inequality = np.arange(len(problem.b)) >= problem.layout.equalities
        is_bound = is_inequality & (problem.bounds.variables >= 0)
        is_pressed = is_bound & (point.y > point.s)
        is_slack = is_inequality & ~is_bound & (point.s > point.y)
        self.is_fixed = _clearest(is_pressed, point.y - point.s, len(problem.c) - is_pressed.sum())
        self.is_left_out = _clearest(is_slack, point.s - point.y, (~is_bound & ~is_slack).sum())

    def solution(self, solve: Callable[[ConeProgram], Candidate | None]) -> Point | None:
        """Of the whole problem, unless `solve` declines or fails. Certificates too show what to put back."""
        problem = self._problem
        for _ in range(MOST_ROUNDS):
            smaller, rows = self._smaller()
            if (candidate := solve(smaller)) is None or candidate.status == UNFINISHED:
                return None
            found, y, s = candidate.vectors.point(), np.zeros(len(problem.b)), np.zeros(len(problem.b))
            if candidate.status in (SOLVED, INFEASIBLE):
                y[rows] = found.y
            if candidate.status != INFEASIBLE:
                s = (candidate.status == SOLVED) * problem.b - times(problem.A, found.x)

            is_wrong = (self.is_fixed & _is_negative(y)) | (self.is_left_out & _is_negative(s))
            if not is_wrong.any():
                s[rows] = found.s
                return Point(found.x, y, s) if candidate.status == SOLVED else None
            self.is_fixed &= ~is_wrong
            self.is_left_out &= ~is_wrong
        return None

    def _smaller(self) -> tuple[ConeProgram, Indices]:
        """And which rows it has. Presolve takes the fixed variables out."""
        problem, z = self._problem, self._problem.layout.equalities
        fixed, others = np.flatnonzero(self.is_fixed), np.flatnonzero(~self.is_fixed & ~self.is_left_out)[z:]
        rows = np.concatenate([np.arange(z), fixed, others])
        layout = problem.layout.changed(equalities=z + len(fixed), inequalities=len(others))
        return ConeProgram(problem.stored_A.take_rows(rows), problem.P, problem.b[rows], problem.c, layout), rows


def _clearest(is_candidate: np.ndarray, clearness: np.ndarray, staying: int) -> np.ndarray:
    candidates, is_chosen = np.flatnonzero(is_candidate), np.zeros(len(is_candidate), bool)
    ranked = candidates[np.argsort(clearness[candidates], kind="stable")]
    is_chosen[ranked[int(DOUBTFUL * max(staying, 0)) :]] = True
    return is_chosen


def _is_negative(vector: np.ndarray) -> np.ndarray:
    return vector < -WRONG * abs(vector).max()
