"""The parts of conic data: each linear row and each other cone is an item."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.cones.layout import Layout
from superscs.conic.problem.checks import check_problem
from superscs.explanation.parts import KINDS, LINEAR, Blocks, Parts, Source, Variable
from superscs.io.problem import Problem

NAMES = ("", "", "box", "second-order", "PSD", "complex PSD", "exponential", "dual exponential", "power")
INSIDE = {"ep": [-1.0, 1.0, 1.0], "ed": [-1.0, 1.0, 1.0], "p": [1.0, 1.0, 0.0]}


class _Sources(Sequence[Source]):
    """Made on demand, since a large problem has many and a conflict few."""

    def __init__(self, blocks: Blocks, row_names: Any) -> None:
        self._blocks, self._names, self._starts = blocks, row_names, np.cumsum(blocks.size) - blocks.size

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, block: Any) -> Any:
        first, size, kind = int(self._starts[block]), int(self._blocks.size[block]), self._blocks.kind[block]
        rows = range(first, first + size)
        if kind > LINEAR:
            return Source(f"{NAMES[kind]} cone, rows {first} to {rows[-1]}", "cone", rows)
        name, word = self._names[first] if self._names else (f"row {first}", "row")
        return Source(name, word, rows)


def _inside(layout: Layout, blocks: Blocks) -> Vector:
    """A point inside the cone: 1 on a linear row, and the identity in a symmetric cone."""
    point, starts = np.zeros(len(blocks.of_row)), np.cumsum(blocks.size) - blocks.size
    point[starts] = 1.0
    for block in np.flatnonzero(blocks.kind > LINEAR):
        key, side, rows = KINDS[blocks.kind[block]], int(blocks.number[block]), point[starts[block] :]
        if key in INSIDE:
            rows[:3] = INSIDE[key]
        elif key in ("s", "cs"):
            heights = np.arange(side, 1, -1)
            rows[np.cumsum(heights if key == "s" else 2 * heights - 1)] = 1.0
        elif key == "box":
            low, high = np.where(layout.bl > -np.inf, layout.bl, np.minimum(layout.bu, 1) - 2), layout.bu
            rows[1:side] = (low + np.where(high < np.inf, high, low + 2)) / 2
    return point


def conic_parts(problem: Problem) -> Parts:
    checked = check_problem(problem.data, problem.cone)
    blocks, m, names = Blocks.of(checked.layout), len(checked.b), problem.names
    count, every = len(blocks.kind), np.arange(len(blocks.kind))
    loosening = sp.csc_array((_inside(checked.layout, blocks), (np.arange(m), blocks.of_row)), shape=(m, count))
    loosening.eliminate_zeros()
    columns = np.arange(len(checked.c))
    variables = [Variable(name, None, columns[j : j + 1], np.squeeze) for j, name in enumerate(names or ())]
    row_names = problem._row_names if problem._row_names and len(problem._row_names) == m else None
    return Parts(
        A=sp.csr_array(checked.stored_A.to_scipy()),
        b=checked.b,
        blocks=blocks,
        layout=checked.layout,
        loosening=loosening,
        holds=sp.eye_array(count, format="csc"),
        shared=sp.csc_array((count, count)),
        source=every,
        entry=np.zeros(count, int),
        group=every,
        sources=_Sources(blocks, row_names),
        variables=variables or [Variable("x", None, columns, np.array)],
        c=checked.c,
        P=sp.csr_array(checked.P.to_scipy()),
        objective_blocks=every[:0],
        implied=np.zeros(count, bool),
    )
