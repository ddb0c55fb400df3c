"""The parts of conic data: each linear row and each other cone is an item."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.cones.layout import Layout
from superscs.explanation.parts import LINEAR, Blocks, Parts, Source, Variable
from superscs.io.problem import Problem
from superscs.problem.checks import check_problem
from superscs.problem.integrality import integrality_of


def _describe(layout: Layout, blocks: Blocks, row_names: Any, block: int) -> Source:
    first, kind = int(np.searchsorted(blocks.of_row, block)), blocks.kind[block]
    rows = range(first, first + int(blocks.size[block]))
    if kind > LINEAR:
        return Source(f"{layout.cones[kind - LINEAR - 1].name} cone, rows {first} to {rows[-1]}", "cone", rows)
    name, word = row_names[first] if row_names else (f"row {first}", "row")
    return Source(name, word, rows)


def conic_parts(problem: Problem) -> Parts:
    checked = check_problem(problem.data, problem.cone)
    integrality = integrality_of(problem._offset() | problem.data, checked)
    blocks, m, names = Blocks.of(checked.layout), len(checked.b), problem.names
    count, every = len(blocks.kind), np.arange(len(blocks.kind))
    columns = np.arange(len(checked.c))
    variables = [Variable(name, None, columns[j : j + 1], np.squeeze) for j, name in enumerate(names or ())]
    row_names = problem._row_names if problem._row_names and len(problem._row_names) == m else None
    return Parts(
        A=sp.csr_array(checked.stored_A.to_scipy()),
        b=checked.b,
        blocks=blocks,
        layout=checked.layout,
        loosening=blocks.loosening(checked.layout),
        holds=sp.eye_array(count, format="csc"),
        shared=sp.csc_array((count, count)),
        source=every,
        entry=np.zeros(count, int),
        group=every,
        describe=partial(_describe, checked.layout, blocks, row_names),
        variables=variables or [Variable("x", None, columns, np.array)],
        c=checked.c,
        P=sp.csr_array(checked.P.to_scipy()),
        objective_blocks=every[:0],
        implied=np.zeros(count, bool),
        objective_items=every[:0],
        integers=integrality.columns if integrality else (),
        offset=integrality.offset if integrality else 0.0,
    )
