"""Write the Conic Benchmark Format, in version 3."""

from typing import Any

import numpy as np

from superscs._triangle import triangle_sizes
from superscs._types import Indices, Vector
from superscs.io import packing
from superscs.io.problem import Problem
from superscs.problem.cone_dict import cone_dict, cones_beyond
from superscs.problem.program import ConeProgram


def render(checked: ConeProgram, problem: Problem, integrality: Any) -> bytes:
    layout, (m, n) = checked.layout, (len(checked.b), len(checked.c))
    if others := cones_beyond(layout, ("z", "l", "q", "s", "ep", "ed", "p", "pnd")):
        raise ValueError(f"CBF cannot hold {', '.join(others)}; use .npz")
    cone = {"q": [], "s": [], "ep": 0, "ed": 0, "p": [], "pnd": []} | cone_dict(layout)
    sides, powers = np.array(cone["s"], np.int32), np.array(cone["p"], float)
    if np.isin(abs(powers), (0, 1)).any():
        raise ValueError("CBF cannot hold power cones with exponents of 0 or 1; use .npz")
    sections: dict[str, list[str]] = {"VER": ["3"]}
    weights = [(a < 0, (abs(a), 1 - abs(a))) for a in powers.tolist()] + [(False, tuple(own)) for own in cone["pnd"]]
    numbers: dict[Any, str] = {}
    for is_dual, name in ((False, "POW"), (True, "POW*")):
        if listed := sorted({own for dual, own in weights if dual == is_dual}):
            numbers |= {(is_dual, own): f"@{k}:{name} {len(own) + 1}" for k, own in enumerate(listed)}
            texts = ("\n".join([str(len(own)), *map(repr, own)]) for own in listed)
            sections[f"{name}CONES"] = [f"{len(listed)} {sum(map(len, listed))}", *texts]
    cones = [f"{kind} {size}" for kind, size in (("L=", layout.equalities), ("L+", layout.inequalities)) if size]
    cones += [f"Q {size}" for size in cone["q"]] + ["EXP 3"] * cone["ep"] + ["EXP* 3"] * cone["ed"]
    cones += [numbers[one] for one in weights]
    first, length = layout.linear + sum(cone["q"]), int(triangle_sizes(sides).sum())
    scalar = np.concatenate([np.arange(first), np.full(length, -1), np.arange(first, m - length)])
    triples = scalar[first + length : first + length + 3 * (cone["ep"] + cone["ed"])].reshape(-1, 3)
    triples[:] = triples[:, ::-1].copy()

    def counted(name: str, lines: list[str]) -> None:
        if lines:
            sections[name] = [str(len(lines)), *lines]

    sections["OBJSENSE"] = [problem.sense[:3].upper()]
    sections["VAR"] = [f"{n} 1", f"F {n}"] if n else ["0 0"]
    counted("INT", packing.lines(integrality.columns) if integrality else [])
    counted("PSDCON", packing.lines(sides))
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
        block, i, j = packing.entries(sides, rows[packed] - first)
        counted(
            name,
            packing.lines(block, *(k[packed] for k in columns), i, j, packing.write_values(values[packed], i != j)),
        )
    return "\n".join("\n".join([name, *lines, ""]) for name, lines in sections.items()).encode()
