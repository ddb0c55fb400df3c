"""Between the entries of symmetric matrices in files, and packed rows with sqrt(2) off the diagonal."""

from decimal import Context, Decimal

import numpy as np

from superscs._triangle import triangle_place
from superscs._types import Indices, Vector

ROOT2 = float(np.sqrt(2.0))
# Some doubles are no other double times sqrt(2). Such an entry is written with this many digits, and an
# entry that long is multiplied in decimal, which makes round trips exact.
DIGITS = 26
_DECIMAL = Context(prec=DIGITS + 4)


def place(sides: Indices, i: Indices, j: Indices) -> Indices:
    """Where entry (i, j) of a matrix of this order lies in its packed block."""
    row, column = np.maximum(i, j), np.minimum(i, j).astype(np.int64)
    return triangle_place(sides, row, column)


def entries(sides: Indices, places: Indices) -> tuple[Indices, Indices, Indices]:
    """The block, row and column at these places of a run of packed blocks."""
    blocks = np.repeat(np.arange(len(sides)), sides)
    columns = np.arange(len(blocks)) - np.repeat(np.cumsum(sides) - sides, sides)
    heights = sides[blocks] - columns
    at = np.searchsorted(np.cumsum(heights), places, side="right")
    return blocks[at], places - (np.cumsum(heights) - heights)[at] + columns[at], columns[at]


def read_values(values: Vector, off_diagonal: Vector, spelled: dict[int, str]) -> Vector:
    """The packed values. `spelled` has the words of those that are longer than DIGITS, by their places."""
    with np.errstate(over="ignore"):
        packed = np.where(off_diagonal, values * ROOT2, values)
    for at, word in spelled.items():
        if off_diagonal[at] and values[at]:
            packed[at] = float(_DECIMAL.multiply(Decimal(word.lower().replace("d", "e")), Decimal(ROOT2)))
    return packed


def write_values(packed: Vector, off_diagonal: Vector) -> list[str]:
    values = np.where(off_diagonal, packed / ROOT2, packed)
    words = list(map(repr, values.tolist()))
    for at in np.flatnonzero(off_diagonal & (values * ROOT2 != packed)).tolist():
        words[at] = f"{_DECIMAL.divide(Decimal(float(packed[at])), Decimal(ROOT2)):.{DIGITS}e}"
    return words


def lines(*columns: Vector | list[str]) -> list[str]:
    words = [column if isinstance(column, list) else map(repr, column.tolist()) for column in columns]
    return list(map(" ".join, zip(*words)))
