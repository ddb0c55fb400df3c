"""Rows whose big-M is so large that a binary only says whether they count.

In a relaxation such a binary needs to be no more than 1e-8 or so. That adds nothing to the bound, takes the digits of
each solve, and passes for whole. So it is taken out of its rows, which get the most room that its range allows.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.integer.formulation import Box, Formulation
from superscs.linalg.csr import Csr
from superscs.problem.program import ConeProgram

BIG = 1e4  # times the other entries of its row, and times the most by which the root breaks any of these rows
BROKEN = 1e-7  # of its terms: a row that a point misses by less holds
LEAST_NEED, MOST_NEED = 0.05, 0.5  # the fractions that stand for the least and the most broken of the rows


class Indicators:
    """`problem` lacks their entries."""

    def __init__(self, problem: ConeProgram, is_big: np.ndarray) -> None:
        A = problem.stored_A
        self._rows, self._columns, self._entries = A.entry_rows()[is_big], A.indices[is_big], A.data[is_big]
        self._rest = sp.csr_array(A.with_data(np.where(is_big, 0.0, A.data)).to_scipy(), copy=True)
        self._rest.eliminate_zeros()
        self.problem = problem.changed(A=Csr.from_scipy(self._rest))

    def right_sides(self, box: Box) -> Vector:
        loosest = np.where(self._entries > 0, box.lower[self._columns], box.upper[self._columns])
        return self._less(loosest)

    def are_big_at(self, x: Vector, box: Box) -> bool:
        return bool((BIG * self._excess(x, box) <= abs(self._entries)).all())

    def with_needs(self, x: Vector, box: Box) -> Vector:
        """With a fraction for each open binary that one of its rows needs at its looser end, to be branched on."""
        low, high, x = box.lower[self._columns], box.upper[self._columns], x.copy()
        excess = np.where(low < high, self._excess(x, box), 0.0)
        if excess.any():
            needs = LEAST_NEED + (MOST_NEED - LEAST_NEED) * excess / excess.max()
            order = np.argsort(excess, kind="stable")[(excess == 0).sum() :]
            x[self._columns[order]] = np.where(self._entries > 0, high - needs, low + needs)[order]
        return x

    def _less(self, values: Vector) -> Vector:
        return self.problem.b - np.bincount(self._rows, self._entries * values, len(self.problem.b))

    def _excess(self, x: Vector, box: Box) -> Vector:
        """For each big entry, by how much its row is broken once its binaries are rounded."""
        values = np.clip(np.round(x[self._columns]), box.lower[self._columns], box.upper[self._columns])
        right_sides = self._less(values)
        excess = self._rest @ x - right_sides
        is_broken = excess > BROKEN * (abs(self._rest) @ abs(x) + abs(right_sides))
        is_at_tighter_end = values == np.where(self._entries > 0, box.upper[self._columns], box.lower[self._columns])
        return np.where(is_broken[self._rows] & is_at_tighter_end, excess[self._rows], 0.0)


def indicators(problem: ConeProgram, formulation: Formulation) -> Indicators | None:
    """`problem` has the formulation's variables."""
    A, (lower, upper), layout = problem.stored_A, formulation.range, problem.layout
    is_binary = np.zeros(len(problem.c), bool)
    is_binary[formulation.integers] = upper - lower == 1
    rows, others = A.entry_rows(), np.zeros(A.rows)
    np.maximum.at(others, rows, np.where(is_binary[A.indices], 0.0, abs(A.data)))
    is_inequality = (rows >= layout.equalities) & (rows < layout.linear)
    is_big = is_inequality & is_binary[A.indices] & (others[rows] > 0) & (abs(A.data) >= BIG * others[rows])
    return Indicators(problem, is_big) if is_big.any() else None
