"""Restate linear rows so that they admit the same whole points, and fewer fractional ones."""

import numpy as np
import scipy.sparse as sp

from superscs._floats import EPSILON
from superscs._types import Indices, Mask, Vector
from superscs.integer.propagation import tolerances
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import stacked, without_zeros
from superscs.problem.program import ConeProgram

LARGEST_WHOLE = 2 / EPSILON  # beyond this, not every whole number is a float
MANY = 100.0  # units, beside which one more does not count
CLEARLY = 1e3  # times its tolerance, by which a row must be breakable for its big-M to be cut down to that
SPARE = 1e-6  # the share of its terms that a tightened row leaves for the tolerance in the bounds
WORTH_CUTTING = 1.01  # times what is needed. A smaller entry stays as the caller wrote it


def marked(columns: Indices, count: int) -> Mask:
    marks = np.zeros(count, bool)
    marks[columns] = True
    return marks


def whole_step(entries: Vector) -> float:
    """The greatest common divisor, or 0 unless all entries are whole."""
    if (entries != np.round(entries)).any() or abs(entries).max(initial=0.0) > LARGEST_WHOLE:
        return 0.0
    return float(np.gcd.reduce(entries.astype(np.int64)))


def with_inequalities(problem: ConeProgram, rows: Csr, bounds: Vector) -> ConeProgram:
    """With rows x <= bounds after its own linear rows."""
    A, first = problem.stored_A, problem.layout.linear
    return problem.changed(
        A=stacked(A.row_range(0, first), rows, A.row_range(first, A.rows)),
        b=np.concatenate([problem.b[:first], bounds, problem.b[first:]]),
        layout=problem.layout.changed(inequalities=problem.layout.inequalities + len(bounds)),
    )


def with_implied_rows(problem: ConeProgram) -> tuple[Csr, Vector]:
    """The linear rows, and inequalities that the cones imply: a ball's box, and the entries that cannot be negative."""
    if problem.is_polyhedral:
        return without_zeros(problem.stored_A), problem.b
    layout, A = problem.layout, problem.stored_A.to_scipy()
    signed, pairs = [np.arange(layout.linear)], [np.zeros((2, 0), int)]
    for cone, span in layout.runs():
        signed.append(span.start + cone.nonnegative_rows())
        pairs.append(span.start + cone.dominated_rows())
    heads, members = np.hstack(pairs)
    in_ball = np.diff(A.indptr)[heads] == 0

    rows = sp.eye_array(len(problem.b), format="csr")
    radii, entries = rows[heads[in_ball]], rows[members[in_ball]]
    sums = sp.vstack([rows[np.concatenate(signed)], radii - entries, radii + entries], format="csr")
    return Csr.from_scipy(sums @ A), sums @ problem.b


def with_whole_sums(problem: ConeProgram, integers: Indices) -> ConeProgram | None:
    """A row of whole multiples of integers can only sum to a multiple of their divisor. None if one cannot hold."""
    A, b = problem.stored_A, problem.b.copy()
    linear, entry_rows = problem.layout.linear, A.entry_rows()
    is_whole = (A.data == np.round(A.data)) & (abs(A.data) < LARGEST_WHOLE)
    is_other = ~(is_whole & marked(integers, A.columns)[A.indices]) & (A.data != 0)
    divisors = np.zeros(A.rows, np.int64)
    np.gcd.at(divisors, entry_rows, np.where(is_whole, A.data, 0.0).astype(np.int64))
    is_sum = (np.bincount(entry_rows, is_other, A.rows) == 0) & (divisors > 0) & (abs(b) < LARGEST_WHOLE)
    rows = np.flatnonzero(is_sum[:linear])

    steps, sizes = divisors[rows], abs(b[rows]) + np.bincount(entry_rows, abs(A.data), A.rows)[rows]
    nearest = np.round(b[rows])
    is_near = abs(b[rows] - nearest) <= tolerances(sizes)
    whole = np.where(is_near, nearest, np.floor(b[rows]))
    b[rows] = whole - whole % steps
    if ((rows < problem.layout.equalities) & ~(is_near & (b[rows] == whole))).any():
        return None
    return problem.changed(b=b)


def with_small_multipliers(problem: ConeProgram, integers: Indices, lower: Vector, upper: Vector) -> ConeProgram:
    """Cut each big-M down to what the bounds need.

    Where one step of an integer from its worst bound already makes an inequality hold for all values of the others,
    its entry need be no larger than the most by which the row can be broken.
    """
    A, layout = problem.stored_A, problem.layout
    rows = A.entry_rows()
    worst = np.where(A.data > 0, upper[A.indices], np.where(A.data < 0, lower[A.indices], 0.0))
    terms = A.data * worst
    excess = np.bincount(rows, terms, A.rows) - problem.b
    rounding = tolerances(np.bincount(rows, abs(terms), A.rows))
    needed = (excess + rounding)[rows] * (1 + SPARE)

    is_inequality = (rows >= layout.equalities) & (rows < layout.linear)
    is_broken_at_all = (excess > CLEARLY * rounding)[rows]
    shrinks = (
        is_inequality
        & is_broken_at_all
        & marked(integers, A.columns)[A.indices]
        & (abs(A.data) > WORTH_CUTTING * needed)
    )
    if not shrinks.any():
        return problem
    data = A.data.copy()
    is_whole = A.data == np.round(A.data)  # and then stays so, unless that would leave it far too large
    data[shrinks] = np.copysign(np.where(is_whole & (needed > MANY), np.ceil(needed), needed), data)[shrinks]
    old, new = (np.bincount(rows[shrinks], one[shrinks] * worst[shrinks], A.rows) for one in (A.data, data))
    b = (problem.b - old) + new  # in this order, the big-M cancels exactly
    return problem.changed(A=A.with_data(data), b=b)
