"""MPS and QPS files, free or fixed. Where tools disagree, this follows most of them, and warns."""

import os
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.linear import Linear
from superscs.io.mps_lines import BOUND_KINDS, ROW_KINDS, Sections
from superscs.io.problem import FormatError, Problem
from superscs.io.source import Source

FREE, EQUAL, LESS, GREATER = map(ROW_KINDS.index, "NELG")
# What each kind of bound sets each end to. NaN stands for the line's own value.
LOWER = {"LO": np.nan, "FX": np.nan, "LI": np.nan, "FR": -np.inf, "MI": -np.inf}
UPPER = {"UP": np.nan, "FX": np.nan, "UI": np.nan, "FR": np.inf, "PL": np.inf}
PRINTED = 1e-9  # the share by which the two triangles of Q may differ, as when each was rounded for the file


def parse(source: Source) -> Problem:
    try:
        model = _Reader(source, fixed=False).model()
    except FormatError as error:
        if error.line is None or not os.path.isfile(source.path):
            raise
        source.doubts.clear()
        try:
            model = _Reader(source, fixed=True).model()
        except FormatError as other:
            raise (other if (other.line or 0) > error.line else error) from None
    return model.problem()


class _Reader:
    """Rows keep the order of ROWS, and variables that of COLUMNS, after which come any that it leaves out."""

    _has_doubted = False

    def __init__(self, source: Source, fixed: bool) -> None:
        self._source, self._file = source, Sections(source, fixed)
        rows, self._kinds, lines, _ = self._file.row_kinds.take()
        source.refuse_repeats(rows, lines)
        self._row_of = np.full(self._file.rows.count, -1, np.int32)
        self._row_of[rows], self._labels = np.arange(len(rows)), rows
        columns, is_integer, self._declared_at, _ = self._file.declared.take()
        firsts = np.sort(np.unique(columns, return_index=True)[1])
        late = np.setdiff1d(np.arange(self._file.columns.count), columns[firsts])
        order = np.append(columns[firsts], late)
        self._column_of, self._declared = np.argsort(order).astype(np.int32), len(firsts)
        self._names = tuple(map(self._file.columns.__getitem__, order.tolist()))
        self._is_integer = np.append(is_integer[firsts] > 0, np.zeros(len(late), bool))
        self._declared_at = self._declared_at[firsts]

    def _rows(self, numbers: Indices, lines: Indices) -> Indices:
        found: Indices = self._row_of[numbers]
        if len(found) and found[at := found.argmin()] < 0:
            raise self._source.error(lines[at], f"{self._file.rows[numbers[at]][:40]!r} is not declared in ROWS")
        return found

    def _columns(self, numbers: Indices, lines: Indices) -> Indices:
        """Some tools leave a variable out of COLUMNS if it is in no row. A misspelt name looks the same."""
        found: Indices = self._column_of[numbers]
        if len(late := np.flatnonzero(found >= self._declared)) and not self._has_doubted:
            self._source.doubt(
                lines[late[0]], f"{self._names[found[late[0]]][:40]!r} is not in COLUMNS, so it is in no row"
            )
            self._has_doubted = True
        return found

    def model(self) -> Linear:
        rows, columns, lines, values = self._file.matrix.take()
        rows, columns = self._rows(rows, lines), self._column_of[columns]
        A = self._source.matrix(rows, columns, lines, values, (len(self._kinds), len(self._names)))
        del rows, columns, lines, values
        rhs, ranges, objective = self._vector(self._file.rhs, 0.0), self._vector(self._file.ranges), self._objective()
        (low, high), (lower, upper), Q = self._row_limits(rhs, ranges), self._bounds(), self._quadratic(objective)
        c = np.zeros(A.shape[1]) if objective is None else A.T @ (np.arange(A.shape[0]) == objective)
        constant = 0.0 if objective is None else 0.0 - float(rhs[objective])
        if not np.isfinite(constant):
            raise self._source.error(self._file.headers["RHS"][0], "the objective's constant is infinite")
        limits = np.concatenate([low, lower]), np.concatenate([high, upper])
        labels, integers = (*self._file.rows.packed(), self._labels), np.flatnonzero(self._is_integer)
        return Linear(
            A, *limits, c, Q, constant, self._file.maximise, self._names, labels, self._source.integers(integers)
        )

    def _objective(self) -> int | None:
        if self._file.objective is None:
            return int(free[0]) if len(free := np.flatnonzero(self._kinds == FREE)) else None
        number, line = self._file.objective
        if self._kinds[row := self._rows(np.array([number]), np.array([line]))[0]] != FREE:
            raise self._source.error(line, "OBJNAME must name a row of kind N")
        return int(row)

    def _vector(self, records: Any, default: float = np.nan) -> Vector:
        rows, _, lines, values = records.take()
        self._source.refuse_repeats(rows, lines)
        (vector := np.full(len(self._kinds), default))[self._rows(rows, lines)] = values
        return vector

    def _row_limits(self, rhs: Vector, ranges: Vector) -> tuple[Vector, Vector]:
        kinds, width = self._kinds, np.where(np.isnan(ranges), np.inf, abs(ranges))
        down = np.select([kinds == FREE, (kinds == LESS) | ((kinds == EQUAL) & (ranges < 0))], [np.inf, width])
        up = np.select([kinds == FREE, (kinds == GREATER) | ((kinds == EQUAL) & (ranges > 0))], [np.inf, width])
        with np.errstate(all="ignore"):
            return np.where(down < np.inf, rhs - down, -np.inf), np.where(up < np.inf, rhs + up, np.inf)

    def _bounds(self) -> tuple[Vector, Vector]:
        """A later line overrides an earlier one, for the ends that it names. But BV widens no range."""
        columns, kinds, lines, values = self._file.bounds.take()
        self._source.refuse_repeats(columns.astype(np.int64) * len(BOUND_KINDS) + kinds, lines)
        columns, ends = self._columns(columns, lines), np.full((2, len(self._names)), np.nan)
        binary, set_at = kinds == BOUND_KINDS.index("BV"), np.zeros(ends.shape)
        for end, line_of, meanings in zip(ends, set_at, (LOWER, UPPER)):
            acts = np.array([kind in meanings for kind in BOUND_KINDS])[kinds]
            given = np.array([meanings.get(kind, 0.0) for kind in BOUND_KINDS])[kinds]
            last = np.flatnonzero(acts)[::-1][np.unique(columns[acts][::-1], return_index=True)[1]]
            end[columns[last]] = np.where(np.isnan(given), values, given)[last]
            line_of[columns[last]] = lines[last]
        for end, line_of, tighter, value in zip(ends, set_at, (np.fmax, np.fmin), (0.0, 1.0)):
            later = columns[binary & (lines > line_of[columns])]
            end[later] = tighter(end[later], value)
        lower, upper = ends
        if len(negative := np.flatnonzero(np.isnan(lower) & (upper < 0))):
            cause = f"{self._names[negative[0]][:40]!r} has a negative upper bound and no lower one, so that is -inf"
            self._source.doubt(lines[columns == negative[0]][-1], cause)
            lower[negative] = -np.inf
        if len(bare := np.flatnonzero(self._is_integer & np.isnan(lower) & np.isnan(upper))):
            cause = f"the integer variable {self._names[bare[0]][:40]!r} has no bounds, so it lies in [0, 1]"
            self._source.doubt(self._declared_at[bare[0]], cause)
            upper[bare] = 1.0
        self._is_integer[columns[np.isin(kinds, [BOUND_KINDS.index(kind) for kind in ("LI", "UI", "BV")])]] = True
        return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)

    def _quadratic(self, objective: int | None) -> Any:
        """Its upper triangle. QMATRIX lists both, and the other sections either."""
        first, second, lines, values = self._file.quadratic.take()
        i, j, n = self._columns(first, lines), self._columns(second, lines), len(self._names)
        line, (section, *rest) = self._file.headers.get("Q", (None, ["none"]))
        if rest and (objective is None or rest[0] != self._file.rows[int((self._row_of == objective).argmax())]):
            raise self._source.error(line, "the section QSECTION is supported only for the objective")
        if section.upper() != "QMATRIX":
            return self._source.matrix(np.minimum(i, j), np.maximum(i, j), lines, values, (n, n))
        Q = self._source.matrix(i, j, lines, values, (n, n))
        if (faulty := sp.coo_array(abs(Q - Q.T) > PRINTED * abs(Q))).nnz:
            at = np.flatnonzero(np.isin(i, (faulty.row[0], faulty.col[0])) & (i + j == faulty.row[0] + faulty.col[0]))
            raise self._source.error(lines[at[0]], "QMATRIX must be symmetric, and this entry differs from its mirror")
        return sp.triu(Q)
