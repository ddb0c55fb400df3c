"""SDPA's sparse format: min c'x with x_1 F_1 + ... + x_m F_m - F_0 positive semidefinite."""

import re

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.conic.problem.program import ConeProgram
from superscs.io import packing
from superscs.io.problem import Problem
from superscs.io.source import Source


def parse(source: Source) -> Problem:
    text = re.sub(r'["*=#].*', "", source.text).translate(str.maketrans("{}(),", "     "))
    rows, lines = source.rows(text)
    at = 0

    def take(count: int, what: str) -> tuple[Vector, int]:
        """The next numbers of the header. Words may follow them on their last line."""
        nonlocal at
        parts, found = [], 0
        while found < count:
            if at == len(rows):
                raise source.error(lines[-1] if lines else 1, f"the file ends before {what}")
            words, rest = rows[at][: count - found], rows[at][count - found :]
            parts.append(source.numbers(words, lines[at]))
            if rest and re.match(r"[+-]?\.?[0-9]", rest[0]):
                raise source.error(lines[at], f"expected {count} for {what}, found more numbers")
            found, at = found + len(words), at + 1
        return np.concatenate(parts), lines[at - 1]

    def take_count(what: str) -> int:
        values, line = take(1, what)
        source.check_size(line, values[0])
        return int(source.indices(values, 1, 2**31, line, what)[0])

    n, count = take_count("the number of variables"), take_count("the number of blocks")
    declared, line = take(count, "the block sizes")
    declared = np.clip(declared, -1e100, 1e100)
    source.check_size(line, n + np.where(declared < 0, -declared, declared * (declared + 1) / 2).sum())
    sides, diagonal = source.indices(abs(declared), 1, 2**31, line, "a block's size"), declared < 0
    c, _ = take(n, "the objective")

    rows, lines, last = rows[at:], lines[at:], lines[-1]
    table = source.table(rows, lines, 5)
    matrix = source.indices(table[:, 0], 0, n, lines, "the matrix")
    block = source.indices(table[:, 1], 1, count, lines, "the block") - 1
    i, j = (
        source.indices(table[:, k], 1, sides[block], lines, what) - 1 for k, what in ((2, "the row"), (3, "the column"))
    )
    if (faulty := diagonal[block] & (i != j)).any():
        raise source.error(lines[faulty.argmax()], "this entry lies off the diagonal of a diagonal block")
    if not (matrix == n).any():
        raise source.error(last, f"the file ends with no entry for matrix {n}, so it seems truncated")

    lengths, order = np.where(diagonal, sides, packing.lengths(sides)), np.argsort(~diagonal, kind="stable")
    starts = np.empty(count, np.int64)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]
    places = starts[block] + np.where(diagonal[block], i, packing.place(sides[block], i, j))
    source.refuse_repeats(places * (n + 1) + matrix, lines)
    values, b, in_A = -packing.read_values(table[:, 4], i != j, rows), np.zeros(lengths.sum()), matrix > 0
    b[places[~in_A]] = values[~in_A]
    A = sp.csc_matrix((values[in_A], (places[in_A], matrix[in_A] - 1)), shape=(len(b), n))
    A.eliminate_zeros()
    return Problem({"A": A, "b": b, "c": c}, {"l": int(sides[diagonal].sum()), "s": sides[~diagonal].tolist()})


def render(checked: ConeProgram, problem: Problem) -> bytes:
    layout, n = checked.layout, len(checked.c)
    if others := sorted(layout.as_dict().keys() - {"l", "s"}):
        raise ValueError(f"SDPA cannot hold the cones {', '.join(others)}; use .cbf or .npz")
    if problem.sense != "minimize" or problem.constant or not (n and len(checked.b)):
        raise ValueError("SDPA holds only a minimisation with variables, constraints and no constant; use .cbf or .npz")
    both = sp.hstack([sp.csc_array(checked.b[:, None]), checked.stored_A.to_scipy()], format="csc").tocoo()
    matrix, places, values = both.col, both.row, -both.data
    if not (matrix == n).any():
        matrix, places, values = np.append(matrix, n), np.append(places, 0), np.append(values, 0.0)
    block, i, j, packed = np.zeros_like(places), places.copy(), places.copy(), places >= layout.l
    block[packed], j[packed], i[packed] = packing.entries(layout.s, places[packed] - layout.l)
    block += packed * (layout.l > 0)
    sizes = [-layout.l] * (layout.l > 0) + layout.s.tolist()
    head = [str(n), str(len(sizes)), " ".join(map(str, sizes)), " ".join(map(repr, checked.c.tolist()))]
    body = packing.lines(matrix, block + 1, i + 1, j + 1, packing.write_values(values, i != j))
    return "\n".join([*head, *body, ""]).encode()
