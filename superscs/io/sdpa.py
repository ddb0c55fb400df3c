"""SDPA's sparse format: min c'x with x_1 F_1 + ... + x_m F_m - F_0 positive semidefinite."""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._triangle import triangle_sizes
from superscs._types import Indices, Vector
from superscs.io import packing
from superscs.io.problem import Problem
from superscs.io.scanner import Scanner
from superscs.io.source import Source
from superscs.problem.cone_dict import cone_dict, cones_beyond
from superscs.problem.program import ConeProgram

BATCH = 1 << 16  # lines
RELAXABLE = re.compile(rb"(?i)\*[\s*]*(INTEGER|RANK1)[\s*]*$")  # SCIP-SDP's sections, which look like comments
MEMORY_PER_ROW = 40  # bytes that reading takes, for each row and variable


def parse(source: Source) -> Problem:
    scanner = Scanner(source, b"{}(),", b'"*=#', b"*", RELAXABLE, np.inf)
    n, count = _count(source, scanner, "the number of variables"), _count(source, scanner, "the number of blocks")
    declared = np.clip(_header(source, scanner, count, "the block sizes"), -1e100, 1e100)
    source.check_size(
        line := scanner.line,
        n + np.where(declared < 0, -declared, triangle_sizes(np.clip(declared, 0, 2**31))).sum(),
        MEMORY_PER_ROW,
    )
    sides, diagonal = source.indices(abs(declared), 1, 2**31, line, "a block's size"), declared < 0
    c = _header(source, scanner, n, "the objective")
    lengths, order = np.where(diagonal, sides, triangle_sizes(sides)), np.argsort(~diagonal, kind="stable")
    starts = np.empty(count, np.int64)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]

    parts: list[list[Vector]] = [[], [], [], []]
    while not parts[0] or len(parts[0][-1]) == BATCH:
        matrix, block, i, j, lines, values, spelled = scanner.table(4, BATCH, packing.DIGITS)
        source.indices(matrix, 0, n, lines, "the matrix")
        block = source.indices(block, 1, count, lines, "the block") - 1
        i, j = (source.indices(k, 1, sides[block], lines, what) - 1 for k, what in ((i, "the row"), (j, "the column")))
        if (faulty := diagonal[block] & (i != j)).any():
            raise source.error(lines[faulty.argmax()], "this entry lies off the diagonal of a diagonal block")
        places = (starts[block] + np.where(diagonal[block], i, packing.place(sides[block], i, j))).astype(np.int32)
        for part, array in zip(parts, (places, matrix, lines, -packing.read_values(values, i != j, spelled))):
            part.append(array)
    places, matrix, lines, values = (np.concatenate(parts.pop(0)) for _ in range(4))
    if not (matrix == n).any():
        raise source.error(scanner.line, f"the file ends with no entry for matrix {n}, so it seems truncated")
    integers = _integers(source, scanner.remarks, n)
    source.check_used(line, int(sides[diagonal].sum()))
    both = source.matrix(places, matrix, lines, values, (int(lengths.sum()), n + 1))
    del places, matrix, lines, values
    data = {"A": sp.csc_matrix(both[:, 1:]), "b": both[:, :1].toarray().ravel(), "c": c}
    return Problem(data, {"l": int(sides[diagonal].sum()), "s": sides[~diagonal].tolist()})._with_integers(integers)


def _header(source: Source, scanner: Scanner, count: int, what: str) -> Vector:
    """The next numbers of the header. Words may follow them on their last line."""
    parts, found = [], 0
    while found < count:
        if not scanner.advance():
            raise source.error(scanner.line or 1, f"the file ends before {what}")
        numbers, rest = scanner.numbers(count - found)
        if re.match(r"[+-]?\.?[0-9]", rest):
            raise source.error(scanner.line, f"expected {count} for {what}, found more numbers")
        parts.append(numbers)
        found += len(numbers)
    return np.concatenate(parts)


def _count(source: Source, scanner: Scanner, what: str) -> int:
    values = _header(source, scanner, 1, what)
    source.check_size(scanner.line, values[0])
    return int(source.indices(values, 1, 2**31, scanner.line, what)[0])


def _integers(source: Source, remarks: list[tuple[int, str]], count: int) -> Indices | None:
    section, integers = "", []
    for line, text in remarks:
        word = text.strip("* \t")
        if RELAXABLE.match(text.encode()):
            section, began = word.upper(), line
        elif word.isdecimal() and section == "INTEGER":
            integers.append(source.indices(np.array([float(word)]), 1, count, line, "the variable")[0] - 1)
        elif word.isdecimal() and not source.relax:
            raise source.error(began, "it asks for blocks of rank 1; relax=True, or --relax, drops that")
    return source.integers(np.array(integers, int))


def render(checked: ConeProgram, problem: Problem, integrality: Any) -> bytes:
    layout, n = checked.layout, len(checked.c)
    if others := cones_beyond(layout, ("l", "s")):
        raise ValueError(f"SDPA cannot hold {', '.join(others)}; use .cbf or .npz")
    sides = np.array(cone_dict(layout).get("s", []), np.int32)
    if problem.sense != "minimize" or problem.constant or not (n and len(checked.b)):
        raise ValueError("SDPA holds only a minimisation with variables, constraints and no constant; use .cbf or .npz")
    both = sp.hstack([sp.csc_array(checked.b[:, None]), checked.stored_A.to_scipy()], format="csc").tocoo()
    matrix, places, values = both.col, both.row, -both.data
    if not (matrix == n).any():
        matrix, places, values = np.append(matrix, n), np.append(places, 0), np.append(values, 0.0)
    block, i, j, packed = np.zeros_like(places), places.copy(), places.copy(), places >= layout.inequalities
    block[packed], j[packed], i[packed] = packing.entries(sides, places[packed] - layout.inequalities)
    block += packed * (layout.inequalities > 0)
    sizes = [-layout.inequalities] * (layout.inequalities > 0) + sides.tolist()
    head = [str(n), str(len(sizes)), " ".join(map(str, sizes)), " ".join(map(repr, checked.c.tolist()))]
    body = packing.lines(matrix, block + 1, i + 1, j + 1, packing.write_values(values, i != j))
    if integrality:
        body += ["*INTEGER", *(f"*{column + 1}" for column in integrality.columns.tolist())]
    return "\n".join([*head, *body, ""]).encode()
