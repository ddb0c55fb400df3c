"""The Conic Benchmark Format, versions 1 to 4. Of a sequence joined by CHANGE, the first problem is read.

The variables are the scalar ones, then each PSD variable packed, then one for each power cone that bounds a norm.
"""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._triangle import triangle_sizes
from superscs._types import Indices, Vector
from superscs.io import packing
from superscs.io.assembly import Assembly
from superscs.io.problem import Problem
from superscs.io.scanner import Scanner
from superscs.io.source import Source

# The number of indices before the value, on the lines of each section that has only numbers.
TABLES = {"OBJACOORD": 1, "BCOORD": 1, "ACOORD": 2, "OBJFCOORD": 3, "DCOORD": 3, "FCOORD": 4, "HCOORD": 4}
TABLES |= dict.fromkeys(("VER", "OBJBCOORD", "PSDVAR", "PSDCON", "INT", "POWCONES", "POW*CONES"), 0)
KEYWORDS = (*TABLES, "OBJSENSE", "VAR", "CON")
Axis = int | tuple[int, Indices]  # a size, or the offset and orders of PSD blocks


class Cones(NamedTuple):
    """VAR or CON. A run of like cones is their kind, their size, their first line and their number."""

    size: int = 0
    line: int | None = None
    runs: tuple[list[Any], ...] = ()


def parse(source: Source) -> Problem:
    return _Reader(source).problem()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._scanner = source, Scanner(source, comments=b"#")
        self._sections: dict[str, Any] = {}
        while self._scanner.advance() and (name := " ".join(self._scanner.words()).upper()) != "CHANGE":
            if name not in KEYWORDS or name in self._sections:
                fault = "appears twice" if name in self._sections else "is no keyword; is the count above too small?"
                raise source.error(self._scanner.line, f"{name[:40]!r} {fault}")
            self._sections[name] = self._section(name, self._scanner.line)
        for name in ("VER", "OBJSENSE"):
            if name not in self._sections:
                raise source.error(self._scanner.line or 1, f"the file has no {name}")
        lines, versions, _ = self._table("VER")
        source.indices(versions, 1, 4, lines, "the version")
        if not self._sections.keys() & {"VAR", "PSDVAR"}:
            raise source.error(self._scanner.line, "the file has neither VAR nor PSDVAR")

    def _section(self, name: str, began: int) -> Any:
        source, scanner = self._source, self._scanner

        def need(is_there: bool) -> None:
            if not is_there:
                raise source.error(scanner.line, f"the file ends inside {name}, which began on line {began}")

        def line_of(fields: int) -> list[str]:
            need(scanner.advance())
            if len(words := scanner.words()) != fields:
                raise source.error(scanner.line, f"expected {fields} fields, found {len(words)}")
            return list(words)

        if name == "OBJSENSE":
            if (sense := line_of(1)[0].upper()) not in ("MIN", "MAX"):
                raise source.error(scanner.line, f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}")
            return sense
        head = [1]
        if name not in ("VER", "OBJBCOORD"):
            line_of(2 if name in ("VAR", "CON", "POWCONES", "POW*CONES") else 1)
            head = source.indices(scanner.numbers(2)[0], 0, 2**61, scanner.line, f"the size of {name}").tolist()
        if name in TABLES:
            table = scanner.table(TABLES[name], sum(head), packing.DIGITS)
            need(len(table[-2]) == sum(head))
            return table
        source.check_size(line := scanner.line, head[0])
        runs, last = list[list[Any]](), None
        for _ in range(head[1]):
            if (words := line_of(2)) != last:
                if not (1 <= (size := scanner.numbers(1, 1)[0][0]) <= head[0] and size.is_integer()):
                    raise source.error(scanner.line, f"the size is {size:g}, not a whole number from 1 to {head[0]}")
                runs.append([words[0].upper(), int(size), scanner.line, 0])
            runs[-1][3], last = runs[-1][3] + 1, words
        if (total := sum(size * count for _, size, _, count in runs)) != head[0]:
            raise source.error(line, f"{name} declares {head[0]}, but its cones add up to {total}")
        return Cones(head[0], line, tuple(runs))

    def _table(self, name: str) -> Any:
        """The section's indices, lines, values and long words. It can be had only once, which frees its memory."""
        return self._sections.pop(name, None) or self._scanner.table(TABLES[name], 0)

    def _sides(self, name: str) -> Indices:
        lines, values, _ = self._table(name)
        sides = self._source.indices(values, 1, 2**31, lines, "the order")
        self._source.check_size(lines[0] if len(lines) else None, float(sides @ (sides + 1.0) / 2))
        return sides

    def _entries(self, name: str, shape: tuple[int, int], *axes: Axis) -> Any:
        """A section as a sparse matrix, of one column if it has one axis."""
        source, (*indices, lines, values, spelled) = self._source, self._table(name)
        found = []
        for column, axis in zip(indices, axes):
            if isinstance(axis, int):
                found.append(source.indices(column, 0, axis - 1, lines, "an index"))
                continue
            offset, sides = axis
            block = source.indices(column, 0, len(sides) - 1, lines, "the PSD block")
            i, j = (source.indices(k, 0, sides[block] - 1, lines, "a matrix index") for k in indices[-2:])
            starts = offset + np.cumsum(triangle_sizes(sides)) - triangle_sizes(sides)
            found.append((starts[block] + packing.place(sides[block], i, j)).astype(np.int32))
            values = packing.read_values(values, i != j, spelled)
        return source.matrix(found[0], found[1] if found[1:] else np.zeros_like(lines), lines, values, shape)

    def problem(self) -> Problem:
        source, var, con = self._source, self._sections.get("VAR", Cones()), self._sections.get("CON", Cones())
        n, m, var_sides, con_sides = var.size, con.size, self._sides("PSDVAR"), self._sides("PSDCON")
        variables, rows = n + int(triangle_sizes(var_sides).sum()), m + int(triangle_sizes(con_sides).sum())
        source.check_used(var.line if n > m else con.line, n + m)
        source.check_size(None, variables + rows)
        lines, marked, _ = self._table("INT")
        marked = source.indices(marked, 0, n - 1, lines, "the variable")

        X, S, entries, shape = (n, var_sides), (m, con_sides), self._entries, (rows, variables)
        c = (entries("OBJACOORD", (variables, 1), n) + entries("OBJFCOORD", (variables, 1), X)).toarray().ravel()
        h = (
            (entries("BCOORD", (rows + variables, 1), m) + entries("DCOORD", (rows + variables, 1), S))
            .toarray()
            .ravel()
        )
        G = entries("ACOORD", shape, m, n) + entries("FCOORD", shape, m, X) + entries("HCOORD", shape, S, n)
        G = sp.vstack([G, sp.eye_array(variables, format="csc")], format="csc")

        assembly, powers = Assembly(rows + variables), {star: self._weights(f"POW{star}CONES") for star in ("", "*")}
        for cones, at, sides in ((con, 0, con_sides), (var, rows, var_sides)):
            for kind, size, line, count in cones.runs:
                members = np.arange(at, at := at + size * count, dtype=np.int32).reshape(count, size)
                if not _add_cones(assembly, kind, members, powers):
                    raise source.error(line, f"there is no cone {kind[:40]!r} of size {size}")
            assembly.add("s", np.arange(at, at + triangle_sizes(sides).sum()), sizes=sides.tolist())
        constant, minimise = float(self._table("OBJBCOORD")[1].sum()), self._sections["OBJSENSE"] == "MIN"
        data, cone = assembly.build(G, h, c if minimise else -c)
        return Problem(data, cone, "minimize" if minimise else "maximize", constant)._with_integers(
            source.integers(marked)
        )

    def _weights(self, name: str) -> list[Vector]:
        (lines, values, _), found, at = self._table(name), [], 0
        while at < len(values):
            count = self._source.indices(values[at : at + 1], 1, len(values) - at - 1, lines[at:], "the count")[0]
            found.append(values[at + 1 : at + 1 + count])
            if not 1e-300 < found[-1].min() <= found[-1].max() < 1e300:
                raise self._source.error(lines[at], "the weights of a power cone must be positive")
            at += 1 + count
        return found


def _add_cones(assembly: Assembly, kind: str, members: Indices, powers: dict[str, list[Vector]]) -> bool:
    """`members` has a row for each cone. Returns whether there is such a cone."""
    count, size = members.shape
    power, side = re.fullmatch(r"@([0-9]{1,9}):POW(\*?)", kind), math.isqrt(2 * size)
    if kind in ("L=", "L+", "L-"):
        assembly.add("z" if kind == "L=" else "l", members.ravel(), -1.0 if kind == "L-" else 1.0)
    elif kind == "Q":
        assembly.add("q", members.ravel(), sizes=[size] * count)
    elif kind == "QR" and size >= 2:
        assembly.add_rotated(members)
    elif kind in ("EXP", "EXP*") and size == 3:
        assembly.add("ep" if kind == "EXP" else "ed", members[:, ::-1].ravel())
    elif kind == "SVECPSD" and side * (side + 1) == 2 * size:
        assembly.add("s", members.ravel(), sizes=[side] * count)
    elif power and int(power[1]) < len(powers[power[2]]) and size >= len(powers[power[2]][int(power[1])]):
        for cone in members:
            assembly.add_power(cone, powers[power[2]][int(power[1])], bool(power[2]))
    else:
        return kind == "F"
    return True
