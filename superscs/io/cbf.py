"""The Conic Benchmark Format, versions 1 to 3. Of a sequence joined by CHANGE, the first problem is read.

The variables are the scalar ones, then each PSD variable packed, then any that general power cones need.
"""

import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.conic.problem.program import ConeProgram
from superscs.io import packing
from superscs.io.assembly import Assembly
from superscs.io.problem import Problem
from superscs.io.source import Source

SINGLE = ("VER", "OBJSENSE", "OBJBCOORD")
COUNTED = ("PSDVAR", "PSDCON", "INT", "OBJFCOORD", "OBJACOORD", "FCOORD", "ACOORD", "BCOORD", "HCOORD", "DCOORD")
PAIRED = ("VAR", "CON", "POWCONES", "POW*CONES")
Section = tuple[list[list[str]], list[int]]  # the words and numbers of its lines, from its header on


def parse(source: Source) -> Problem:
    return _Reader(source).problem()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._sections: dict[str, Section] = {}
        rows, lines = source.rows(re.sub(r"#.*", "", source.text))
        at = 0
        while at < len(rows) and (name := " ".join(rows[at]).upper()) != "CHANGE":
            if name not in SINGLE + COUNTED + PAIRED or name in self._sections:
                fault = "appears twice" if name in self._sections else "is no keyword; is the count above too small?"
                raise source.error(lines[at], f"{name[:40]!r} {fault}")
            end = at + 2
            if name not in SINGLE and end <= len(rows):
                head = source.table(rows[at + 1 : end], lines[at + 1 : end], 2 if name in PAIRED else 1)[0]
                head = source.indices(head, 0, 2**62, lines[at + 1], f"the size of {name}")
                end += int(head.sum() if "POW" in name else head[-1])
            if end > len(rows):
                raise source.error(lines[-1], f"the file ends inside {name}, which began on line {lines[at]}")
            self._sections[name], at = (rows[at + 1 : end], lines[at + 1 : end]), end
        for name in ("VER", "OBJSENSE"):
            if name not in self._sections:
                raise source.error(lines[-1] if lines else 1, f"the file has no {name}")
        source.indices(source.table(*self._sections["VER"], 1)[0], 1, 3, self._sections["VER"][1], "the version")
        if not self._sections.keys() & {"VAR", "PSDVAR"}:
            raise source.error(lines[-1], "the file has neither VAR nor PSDVAR")

    def _body(self, name: str) -> Section:
        rows, lines = self._sections.get(name, ([], []))
        return rows[1:], lines[1:]

    def _scalars(self, name: str) -> int:
        if name not in self._sections:
            return 0
        rows, lines = self._sections[name]
        self._source.check_size(lines[0], count := self._source.numbers(rows[0], lines[0])[0])
        return int(count)

    def _sides(self, name: str) -> Indices:
        rows, lines = self._body(name)
        sides = self._source.indices(self._source.table(rows, lines, 1)[:, 0], 1, 2**31, lines, "the order")
        self._source.check_size(lines[0] if lines else None, float(sides @ (sides + 1.0) / 2))
        return sides

    def _entries(self, name: str, *axes: int | tuple[int, Indices]) -> list[Any]:
        """A section's values and indices. An axis is a size, or the offset and orders of PSD blocks."""
        source, (rows, lines) = self._source, self._body(name)
        table = source.table(rows, lines, sum(1 if isinstance(axis, int) else 3 for axis in axes) + 1)
        values, found, key = table[:, -1], [], np.zeros(len(rows), np.int64)
        for column, axis in zip(table.T, axes):
            if isinstance(axis, int):
                found.append(source.indices(column, 0, axis - 1, lines, "an index"))
            else:
                offset, sides = axis
                block = source.indices(column, 0, len(sides) - 1, lines, "the PSD block")
                i, j = (source.indices(table[:, k], 0, sides[block] - 1, lines, "a matrix index") for k in (-3, -2))
                starts = offset + np.cumsum(packing.lengths(sides)) - packing.lengths(sides)
                found.append(starts[block] + packing.place(sides[block], i, j))
                values = packing.read_values(values, i != j, rows)
            key = key * 2**31 + found[-1]
        source.refuse_repeats(key, lines)
        return [values, *found]

    def problem(self) -> Problem:
        source = self._source
        n, m, var_sides, con_sides = (
            self._scalars("VAR"),
            self._scalars("CON"),
            self._sides("PSDVAR"),
            self._sides("PSDCON"),
        )
        variables, rows = n + int(packing.lengths(var_sides).sum()), m + int(packing.lengths(con_sides).sum())
        source.check_size(None, variables + rows)
        integers, lines = self._body("INT")
        marked = source.indices(source.table(integers, lines, 1)[:, 0], 0, n - 1, lines, "the variable")
        source.refuse_integers(lines[0] if lines else None, [f"x{j}" for j in marked])

        X, S = (n, var_sides), (m, con_sides)
        c, h = np.zeros(variables), np.zeros(rows + variables)
        for target, name, axis in ((c, "OBJACOORD", n), (c, "OBJFCOORD", X), (h, "BCOORD", m), (h, "DCOORD", S)):
            values, places = self._entries(name, axis)  # type: ignore[arg-type]
            target[places] = values
        identity = [np.ones(variables), rows + np.arange(variables), np.arange(variables)]
        parts = self._entries("ACOORD", m, n), self._entries("FCOORD", m, X), self._entries("HCOORD", S, n), identity
        values, i, j = (np.concatenate(part) for part in zip(*parts))

        assembly = Assembly(rows + variables)
        for name, first, count, sides in (("CON", 0, m, con_sides), ("VAR", rows, n, var_sides)):
            self._add_cones(assembly, name, first, count)
            at = first + count
            for side, length in zip(sides.tolist(), packing.lengths(sides).tolist()):
                assembly.add("s", np.arange(at, at := at + length), size=side)
        (words,), (line,) = self._sections["OBJSENSE"]
        if (sense := " ".join(words).upper()) not in ("MIN", "MAX"):
            raise source.error(line, f"OBJSENSE must be MIN or MAX, not {sense[:40]!r}")
        constant = source.table(*self._sections.get("OBJBCOORD", ([["0"]], [0])), 1).item()
        G = sp.csr_array((values, (i, j)), shape=(rows + variables, variables))
        data, cone = assembly.build(G, h, c if sense == "MIN" else -c)
        return Problem(data, cone, "minimize" if sense == "MIN" else "maximize", constant)

    def _weights(self, name: str) -> list[Vector]:
        rows, lines = self._body(name)
        values, found, at = self._source.table(rows, lines, 1)[:, 0], [], 0
        while at < len(values):
            count = self._source.indices(values[at : at + 1], 1, len(values) - at - 1, lines[at], "the count")[0]
            found.append(values[at + 1 : at + 1 + count])
            if not 1e-300 < found[-1].min() <= found[-1].max() < 1e300:
                raise self._source.error(lines[at], "the weights of a power cone must be positive")
            at += 1 + count
        return found

    def _add_cones(self, assembly: Assembly, name: str, first: int, count: int) -> None:
        source, (rows, lines), at = self._source, self._body(name), first
        powers = {"": self._weights("POWCONES"), "*": self._weights("POW*CONES")}
        sizes = source.indices(source.table([row[1:] for row in rows], lines, 1)[:, 0], 1, count, lines, "the size")
        if sizes.sum() != count:
            raise source.error(
                self._sections[name][1][0], f"{name} declares {count}, but its cones add up to {sizes.sum()}"
            )
        for row, size, line in zip(rows, sizes.tolist(), lines):
            kind, members = row[0].upper(), np.arange(at, at := at + size)
            power = re.fullmatch(r"@([0-9]{1,9}):POW(\*?)", kind) if kind[0] == "@" else None
            if kind in ("L=", "L+", "L-"):
                assembly.add("z" if kind == "L=" else "l", members, -1.0 if kind == "L-" else 1.0)
            elif kind == "Q":
                assembly.add("q", members, size=size)
            elif kind == "QR" and size >= 2:
                assembly.add_rotated(members)
            elif kind in ("EXP", "EXP*") and size == 3:
                assembly.add("ep" if kind == "EXP" else "ed", members[::-1])
            elif power and int(power[1]) < len(powers[power[2]]) and size >= len(powers[power[2]][int(power[1])]):
                assembly.add_power(members, powers[power[2]][int(power[1])], bool(power[2]))
            elif kind != "F":
                raise source.error(line, f"there is no cone {kind[:40]!r} of size {size}")


def render(checked: ConeProgram, problem: Problem) -> bytes:
    layout, (m, n) = checked.layout, (len(checked.b), len(checked.c))
    if len(layout.bl) or len(layout.cs) or np.isin(abs(layout.p), (0, 1)).any():
        raise ValueError("CBF cannot hold box cones, complex PSD cones, or exponents of 0 or 1; use .npz")
    sections: dict[str, list[str]] = {"VER": ["3"]}
    numbers: dict[float, str] = {}
    for name, chosen in (("POWCONES", layout.p[layout.p > 0]), ("POW*CONES", layout.p[layout.p < 0])):
        if exponents := np.unique(chosen).tolist():
            numbers |= {a: f"@{k}:{name[:-5]} 3" for k, a in enumerate(exponents)}
            sections[name] = [
                f"{len(exponents)} {2 * len(exponents)}",
                *(f"2\n{abs(a)!r}\n{1 - abs(a)!r}" for a in exponents),
            ]
    cones = [f"{kind} {size}" for kind, size in (("L=", layout.z), ("L+", layout.l)) if size]
    cones += [f"Q {size}" for size in layout.q] + ["EXP 3"] * layout.ep + ["EXP* 3"] * layout.ed
    cones += [numbers[a] for a in layout.p.tolist()]
    first, length = layout.z + layout.l + int(layout.q.sum()), int(packing.lengths(layout.s).sum())
    scalar = np.concatenate([np.arange(first), np.full(length, -1), np.arange(first, m - length)])
    triples = scalar[first + length : first + length + 3 * (layout.ep + layout.ed)].reshape(-1, 3)
    triples[:] = triples[:, ::-1].copy()

    def counted(name: str, lines: list[str]) -> None:
        if lines:
            sections[name] = [str(len(lines)), *lines]

    sections["OBJSENSE"] = [problem.sense[:3].upper()]
    sections["VAR"] = [f"{n} 1", f"F {n}"] if n else ["0 0"]
    counted("PSDCON", packing.lines(layout.s))
    sections["CON"] = [f"{m - length} {len(cones)}", *cones]
    c = checked.c if problem.sense == "minimize" else -checked.c
    counted("OBJACOORD", packing.lines(np.flatnonzero(c), c[c != 0]))
    sections["OBJBCOORD"] = [repr(float(problem.constant))]
    A, given = checked.stored_A, np.flatnonzero(checked.b)
    tables: tuple[tuple[str, str, Indices, list[Indices], Vector], ...] = (
        ("ACOORD", "HCOORD", A.entry_rows(), [A.indices], -A.data),
        ("BCOORD", "DCOORD", given, [], checked.b[given]),
    )
    for name, _, rows, columns, values in tables:
        plain = scalar[rows] >= 0
        counted(name, packing.lines(scalar[rows[plain]], *(j[plain] for j in columns), values[plain]))
    for _, name, rows, columns, values in tables:
        packed = scalar[rows] < 0
        block, i, j = packing.entries(layout.s, rows[packed] - first)
        counted(
            name,
            packing.lines(block, *(k[packed] for k in columns), i, j, packing.write_values(values[packed], i != j)),
        )
    return "\n".join("\n".join([name, *lines, ""]) for name, lines in sections.items()).encode()
