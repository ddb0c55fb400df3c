"""A checked problem: min x'Px/2 + c'x subject to Ax + s = b, with s in a cone."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from superscs._checks import suggestion
from superscs._types import Indices, Vector
from superscs.cones.product import NO_NUMBERS, NO_SIZES, Layout
from superscs.conic import matrices
from superscs.conic.convexity import check_convex
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract

INFINITE = 1e20  # an inequality with this bound or more holds whatever x is
NO_BOUND = 1e15  # the same for the box cone, as in scs
CONE_KEYS = ("z", "l", "bl", "bu", "q", "s", "cs", "ep", "ed", "p", "f")
UNSUPPORTED_KEYS = ("pnd", "d", "nuc_m", "nuc_n", "ell1", "sl_n", "sl_k")  # harmless while empty


class Point(NamedTuple):
    """A point of the embedding: the solution (x, y, s) / tau, or, for tau near 0, a certificate."""

    x: Vector
    y: Vector
    s: Vector
    tau: float = 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """P holds both triangles. No array is ever changed."""

    A: Csr | Abstract
    P: Csr
    b: Vector
    c: Vector
    layout: Layout

    @property
    def stored_A(self) -> Csr:
        if not isinstance(self.A, Csr):
            raise ValueError("this needs the entries of A, which is a LinearOperator")
        return self.A

    def updated(self, A: Any = None, P: Any = None, b: Any = None, c: Any = None) -> "Problem":
        m, n = len(self.b), len(self.c)
        changes: dict[str, Any] = {}
        if A is not None:
            changes["A"] = matrices.constraint_matrix(A, (m, n))
        if P is not None:
            changes["P"] = matrices.symmetric_matrix(P, n)
            check_convex(changes["P"])
        if b is not None:
            changes["b"] = _checked_b(matrices.vector("b", b, m), self.layout)
        if c is not None:
            changes["c"] = _checked_c(matrices.vector("c", c, n))
        return replace(self, **changes)


def check_problem(data: Mapping[str, Any], cone: Mapping[str, Any]) -> Problem:
    if not isinstance(data, Mapping) or not isinstance(cone, Mapping):
        raise ValueError("data and cone must be dictionaries")
    if data.get("c") is None:
        raise ValueError("data has no 'c'")
    if (data.get("A") is None) != (data.get("b") is None):
        present, missing = "Ab" if data.get("b") is None else "bA"
        if 0 not in np.shape(data[present]):
            raise ValueError(f"data has '{present}' but no '{missing}'")
    b = matrices.vector("b", () if data.get("b") is None else data["b"])
    c = _checked_c(matrices.vector("c", data["c"]))
    if len(b) + len(c) > matrices.LARGEST_INDEX // 2:
        raise ValueError(f"{len(b)} rows and {len(c)} variables are more than can be indexed")
    A, layout = matrices.constraint_matrix(data.get("A"), (len(b), len(c))), check_cone(cone, len(b))
    P = matrices.symmetric_matrix(data.get("P"), len(c))
    check_convex(P)
    return Problem(A, P, _checked_b(b, layout), c, layout)


def _checked_c(c: Vector) -> Vector:
    matrices.refuse("c", c, ~np.isfinite(c))
    return c


def _checked_b(b: Vector, layout: Layout) -> Vector:
    if not np.isfinite(b).all():
        matrices.refuse("b", b, np.isnan(b))
        if np.isinf(rest := b[layout.z + layout.l :]).any():
            row = layout.z + layout.l + np.isinf(rest).argmax()
            raise ValueError(f"b[{row}] is {b[row]}, which only an equality or a linear inequality may have")
    return b


def check_cone(cone: Mapping[str, Any], rows: int | None = None) -> Layout:
    """Read a cone in scs's form, and check that it has this many rows."""
    for key, value in cone.items():
        if key in UNSUPPORTED_KEYS:
            if value is not None and np.size(np.array(value, object)):
                raise ValueError(f"the cone {key!r} is not supported")
        elif key not in CONE_KEYS:
            raise ValueError(f"unknown cone key {key!r}: {suggestion(key, CONE_KEYS)}")
    if "f" in cone:
        warnings.warn("the cone key 'f' is an old name for 'z'", DeprecationWarning, stacklevel=4)
    z, f, l, ep, ed = (_count(cone, key) for key in ("z", "f", "l", "ep", "ed"))  # noqa: E741
    q, s, cs = (_sizes(cone, key) for key in ("q", "s", "cs"))
    bl, bu, p = (_numbers(cone, key) for key in ("bl", "bu", "p"))
    if len(bl) != len(bu):
        raise ValueError(f"cone['bl'] has {len(bl)} entries, but cone['bu'] has {len(bu)}")
    if len(bl):
        bl, bu = np.where(bl <= -NO_BOUND, -np.inf, bl), np.where(bu >= NO_BOUND, np.inf, bu)
        if (faulty := ~(bl <= bu) | (bl == np.inf) | (bu == -np.inf)).any():
            at = faulty.argmax()
            raise ValueError(f"the box cone is empty at entry {at}: bl is {bl[at]} and bu is {bu[at]}")
    if len(p) and not (abs(p) <= 1).all():
        raise ValueError(f"cone['p'] must hold exponents from -1 to 1, not {p[(abs(p) <= 1).argmin()]}")
    total = z + f + l + len(bl) + bool(len(bl)) + 3 * (ep + ed + len(p))
    total += sum(q.tolist()) + sum(k * (k + 1) // 2 for k in s.tolist()) + sum(k * k for k in cs.tolist())
    if rows is not None and total != rows:
        raise ValueError(f"the cone sizes add up to {total} rows, but A and b have {rows}")
    if total > matrices.LARGEST_INDEX:
        raise ValueError(f"the cone sizes add up to {total} rows, more than can be indexed")
    return Layout(z + f, l, bl, bu, q, s, cs, ep, ed, p)


def _numbers(cone: Mapping[str, Any], key: str) -> Vector:
    return NO_NUMBERS if cone.get(key) is None else matrices.vector(f"cone[{key!r}]", cone[key])


def _sizes(cone: Mapping[str, Any], key: str) -> Indices:
    if not len(sizes := _numbers(cone, key)):
        return NO_SIZES
    if (faulty := ~((sizes >= 0) & (sizes <= matrices.LARGEST_INDEX) & (sizes == np.floor(sizes)))).any():
        limit, found = matrices.LARGEST_INDEX, sizes[faulty.argmax()]
        raise ValueError(f"cone[{key!r}] must hold whole numbers from 0 to {limit}, not {found:g}")
    return sizes[sizes > 0].astype(np.int32)


def _count(cone: Mapping[str, Any], key: str) -> int:
    if type(value := cone.get(key, 0)) is int and value >= 0:
        return value
    if len(_numbers(cone, key)) > 1:
        raise ValueError(f"cone[{key!r}] must be one count, not a list")
    return int(_sizes(cone, key).sum())
