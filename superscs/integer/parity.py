"""Solve the equalities among integers alone. Branching cannot show that free ones have no whole solution.

Euclid's algorithm on the columns leaves each row a single entry, which must divide its right-hand side. That is the
Hermite normal form, in exact arithmetic.
"""

import math
from collections import defaultdict
from fractions import Fraction

import numpy as np

from superscs._floats import EPSILON, ROUNDOFF
from superscs._types import Indices, Vector
from superscs.integer.tightening import marked
from superscs.problem.program import ConeProgram

NARROW = 8  # branching soon settles integers whose ranges are no wider
LARGEST_DENOMINATOR = 10**4  # of an entry, such as 0.1, that is taken for the fraction which it rounds
FRACTION_ROUNDING = 10 * ROUNDOFF  # of an entry, which a few operations on that fraction leave
MOST_STEPS = 200_000  # changes of an entry, which take about a tenth of a second

Row = dict[int, int]
RIGHT_SIDE = -1  # its key in a row
MOST_ENTRIES = MOST_STEPS / 10  # an elimination changes each about ten times


class NoWholePoint(Exception):
    """The linear rows alone show that no point has whole entries."""


def whole_solution(problem: ConeProgram, integers: Indices, widths: Vector) -> Vector | None:
    """A value or NaN for each integer. None if all that these equalities hold are narrow, or they take too long."""
    if not (problem.layout.equalities and (widths > NARROW).any()):
        return None
    A, count = problem.stored_A.row_range(0, problem.layout.equalities), len(problem.c)
    is_integer, is_wide = marked(integers, count), marked(integers[widths > NARROW], count)
    others, wide = (
        np.bincount(A.entry_rows(), marks[A.indices] & (A.data != 0), A.rows) for marks in (~is_integer, is_wide)
    )
    chosen = np.flatnonzero(others == 0)
    if not wide[chosen].any() or np.diff(A.indptr)[chosen].sum() > MOST_ENTRIES:
        return None
    spans = (slice(A.indptr[i], A.indptr[i + 1]) for i in chosen)
    rows = [_whole_row(A.indices[span], A.data[span], problem.b[i]) for i, span in zip(chosen, spans)]
    values = _solved([row for row in rows if row])
    if values is None or max(map(abs, values.values()), default=0) >= 2 / EPSILON:
        return None
    return np.array([values.get(column, np.nan) for column in integers.tolist()], float)


def _whole_row(columns: Indices, entries: Vector, right_side: float) -> Row | None:
    """Times its least common denominator."""
    numbers = [*entries.tolist(), float(right_side)]
    if not math.isfinite(right_side):
        return None
    fractions = [Fraction(number).limit_denominator(LARGEST_DENOMINATOR) for number in numbers]
    is_plain = all(one.denominator == 1 or abs(one) < LARGEST_DENOMINATOR for one in fractions)  # else any is near one
    if not is_plain or any(
        abs(one - number) > FRACTION_ROUNDING * abs(number) for one, number in zip(fractions, numbers)
    ):
        return None
    factor = math.lcm(*(one.denominator for one in fractions))
    return {key: int(one * factor) for key, one in zip([*columns.tolist(), RIGHT_SIDE], fractions) if one}


def _solved(rows: list[Row]) -> Row | None:
    """Each change of variables takes `times` a column from another, and fixing a variable does so from b."""
    holders: dict[int, set[int]] = defaultdict(set)
    for number, row in enumerate(rows):
        for column in row:
            holders[column].add(number)
    values, changes, steps = dict.fromkeys(holders.keys() - {RIGHT_SIDE}, 0), [], 0
    for row in rows:
        while len(row) > 1 or (row and RIGHT_SIDE not in row):
            pivot = min(row.keys() - {RIGHT_SIDE}, key=lambda column: (abs(row[column]), len(holders[column]), column))
            others = sorted(row.keys() - {RIGHT_SIDE, pivot})
            for column in others or [RIGHT_SIDE]:
                times = row.get(column, 0) // row[pivot]
                changes.append((pivot, column, times))
                steps += len(holders[pivot])
                for number in holders[pivot]:
                    rows[number][column] = rows[number].get(column, 0) - times * rows[number][pivot]
                    holders[column].add(number)
                    if not rows[number][column]:
                        del rows[number][column]
                        holders[column].remove(number)
            if not others:
                for number in holders.pop(pivot):
                    del rows[number][pivot]
            if steps > MOST_STEPS:
                return None
        if row:
            raise NoWholePoint
    for pivot, column, times in reversed(changes):
        values[pivot] += times if column == RIGHT_SIDE else -times * values[column]
    return values
