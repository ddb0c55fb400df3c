"""Gather blocks of affine expressions G x + h, in any order of cones, into conic data."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector

ORDER = ("z", "l", "q", "s", "ep", "ed", "p", "pnd")
HALF_ROOT = 0.5**0.5


class Assembly:
    """Expressions are numbered from 0. Those past `expressions` are new variables, from `variable`."""

    def __init__(self, expressions: int) -> None:
        self._expressions, self._added = expressions, 0
        self._rows: dict[str, list[tuple[Any, Any]]] = defaultdict(list)
        self._sizes: dict[str, list[Any]] = defaultdict(list)
        self._counts: dict[str, int] = defaultdict(int)
        self._rotated: list[int] = []

    def variable(self) -> int:
        self._added += 1
        return self._expressions + self._added - 1

    def add(self, key: str, expressions: Any, weights: Any = 1.0, sizes: Sequence[Any] = ()) -> None:
        """Put these expressions, times weights, in cones. `sizes` are their entries in a list of sizes."""
        self._rows[key].append((expressions, weights))
        self._counts[key] += len(expressions)
        if sizes:
            self._sizes[key] += sizes

    def add_rotated(self, expressions: Indices) -> None:
        """2 e_0 e_1 >= |the rest|^2, for each row of the expressions."""
        count, size = expressions.shape
        self._rotated += range(self._counts["q"], self._counts["q"] + count * size, size)
        self.add("q", expressions.ravel(), sizes=[size] * count)

    def add_power(self, expressions: Indices, weights: Vector, dual: bool) -> None:
        """The weighted geometric mean of the first expressions bounds the norm of the rest."""
        count, shares = len(weights), weights / weights.sum()
        if count == 2 and len(expressions) == 3:
            self.add("p", expressions, sizes=[float(-shares[0] if dual else shares[0])])
        elif count == len(expressions):
            self.add("l", expressions)
        elif count == 1:
            self.add("q", expressions, sizes=[len(expressions)])
        else:
            scales, bound = 1 / shares if dual else np.ones(count), expressions[count]
            if len(expressions) > count + 1:
                self.add("q", [bound := self.variable(), *expressions[count:]], sizes=[len(expressions) - count + 1])
            self.add("pnd", [*expressions[:count], bound], np.append(scales, 1.0), [shares.tolist()])

    def build(self, G: Any, h: Vector, c: Vector) -> tuple[dict[str, Any], dict[str, Any]]:
        parts = [part for key in ORDER for part in self._rows[key]]
        picked = np.concatenate([np.zeros(0, np.int64), *(expressions for expressions, _ in parts)])
        weights, at = np.ones(len(picked)), 0
        for expressions, weight in parts:
            weights[at : at + len(expressions)] = weight
            at += len(expressions)
        first = np.array(self._rotated, np.int64) + self._counts["z"] + self._counts["l"]
        weights[first], weights[first + 1] = HALF_ROOT, -HALF_ROOT
        rows = np.concatenate([np.arange(len(picked)), first, first + 1])
        columns = np.concatenate([picked, picked[first + 1], picked[first]])
        values = np.concatenate([weights, np.full(2 * len(first), HALF_ROOT)])
        pick = sp.csc_array(
            (values, (rows.astype(np.int32), columns.astype(np.int32))),
            shape=(len(picked), self._expressions + self._added),
        )
        if self._added:
            G = sp.block_diag([G, sp.eye_array(self._added)], format="csc")
            h, c = np.pad(h, (0, self._added)), np.pad(c, (0, self._added))
        (A := sp.csc_matrix(-pick @ G)).sort_indices()
        cone: dict[str, Any] = {key: self._counts[key] // (3 if key[0] == "e" else 1) for key in ("z", "l", "ep", "ed")}
        return {"A": A, "b": pick @ h, "c": c}, cone | self._sizes
