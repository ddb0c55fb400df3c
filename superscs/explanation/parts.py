"""Conic data as a set of items that can be left out or loosened, and the solves that an explanation makes of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.cones.layout import Layout
from superscs.problem.cone_dict import cone_dict
from superscs.result import Result
from superscs.settings import DEFAULTS
from superscs.solver import MakeSolver, Solver

Numbers = np.ndarray
ZERO, LINEAR = 0, 1  # the first kinds of block. The layout's runs follow


class TimeIsUp(Exception):
    pass


class Blocks(NamedTuple):
    """For each row its cone, and for each cone its kind and its number of rows."""

    of_row: Numbers
    kind: Numbers
    size: Numbers

    @staticmethod
    def of(layout: Layout) -> "Blocks":
        sizes = [np.ones(layout.equalities), np.ones(layout.inequalities), *(cone.blocks() for cone in layout.cones)]
        size, kind = np.concatenate(sizes).astype(int), np.repeat(np.arange(len(sizes)), [len(run) for run in sizes])
        return Blocks(np.repeat(np.arange(len(size)), size), kind, size)

    def loosening(self, layout: Layout) -> Any:
        """A column for each cone, with a point inside it: 1 on a linear row, and the identity in a symmetric cone."""
        point = layout.interior_point()
        point[: layout.equalities] = 1.0
        columns = sp.csc_array((point, (np.arange(len(point)), self.of_row)), shape=(len(point), len(self.kind)))
        columns.eliminate_zeros()
        return columns


class Source(NamedTuple):
    """What the user calls a set of items. A domain has the constraint that it belongs to, if any."""

    name: str
    kind: str
    constraint: Any = None
    shape: tuple[int, ...] = ()
    place: int | None = None  # of that constraint in the user's list


class Variable(NamedTuple):
    name: str
    variable: Any
    columns: Numbers
    value: Callable[[Vector], np.ndarray]  # from those columns of x


@dataclass
class Parts:
    """An item is one entry of a source. Its column of `loosening` adds to b what loosens it by 1.

    `holds` marks an item's blocks. Those that the source needs as a whole are marked for each of its items.
    The items of a `group` stand or fall together, until the conflict among groups is irreducible.
    """

    A: Any
    b: Vector
    blocks: Blocks
    layout: Layout
    loosening: Any
    holds: Any
    shared: Any  # blocks by sources
    source: Numbers
    entry: Numbers
    group: Numbers
    describe: Callable[[int], Source]  # on demand, since a large problem has many sources and a conflict few
    variables: Any
    c: Vector
    P: Any
    objective_blocks: Numbers
    implied: Numbers  # marks the items that the whole problem has anyway: domains
    objective_items: Numbers  # that stand for all its blocks, where no domain of an atom explains their part
    integers: Any = ()  # columns
    offset: float = 0.0
    solver: MakeSolver = Solver
    deadline: float = math.inf
    max_iters: int = DEFAULTS.max_iters

    def rows(self, items: Numbers, more: Any = ()) -> tuple[Numbers, dict[str, Any]]:
        """The rows that these items need, in the order of their cone, and that cone."""
        blocks, marks = self.blocks, np.zeros(len(self.blocks.kind), bool)
        marks[self.holds[:, items].indices] = marks[self.shared[:, np.unique(self.source[items])].indices] = True
        marks[np.asarray(more, int)] = True
        return np.flatnonzero(marks[blocks.of_row]), {"z": 0, "l": 0} | cone_dict(self.layout.select(marks))

    def whole(self) -> tuple[Numbers, dict[str, Any], dict[str, Any]]:
        rows, cone = self.rows(np.flatnonzero(~self.implied), self.objective_blocks)
        return rows, {"A": self.A[rows], "b": self.b[rows], "c": self.c, "P": self.P}, cone

    def matrix(self, rows: Numbers) -> Any:
        """These rows of A, without the columns that are then empty."""
        A = self.A[rows]
        return A[:, np.unique(A.indices)]

    def solve(self, data: dict[str, Any], cone: dict[str, Any], **settings: Any) -> Result:
        if (left := self.deadline - perf_counter()) <= 0:
            raise TimeIsUp
        limit = min(left, settings.pop("time_limit_secs", 0) or math.inf, 1e9)
        return self.solver(
            data, cone, **{"verbose": False, "time_limit_secs": limit, "max_iters": self.max_iters} | settings
        ).solve()

    def feasibility(self, items: Numbers) -> Result:
        rows, cone = self.rows(items)
        A = self.matrix(rows)
        A = A if A.shape[1] else sp.csr_array((len(rows), 1))
        return self.solve({"A": A, "b": self.b[rows], "c": np.zeros(A.shape[1])}, cone)

    def least_loosening(self, items: Numbers, weights: Vector, floor: float = 0.0) -> tuple[Result, Vector]:
        """The least t, down to `floor`, for which each item holds if it is loosened by t times its weight.

        Also returns the size of each item's multipliers.
        """
        rows, cone = self.rows(items)
        loosening = self.loosening[:, items].tocsr()[rows]
        A, b, pull, z = self.matrix(rows), self.b[rows], loosening @ weights, cone["z"]
        soft, hard = np.flatnonzero(pull[:z]), np.flatnonzero(pull[:z] == 0)  # a loosened equality is two inequalities
        order = np.concatenate([hard, soft, soft, np.arange(z, len(rows))])
        signs = np.repeat([1.0, -1.0, 1.0], [z, len(soft), len(rows) - z])
        pull[:z] = abs(pull[:z])
        matrix = sp.hstack([sp.diags_array(signs) @ A[order], sp.csr_array(-pull[order, None])], format="csr")
        c = np.append(np.zeros(A.shape[1]), 1.0)
        data = {"A": sp.vstack([matrix[:z], sp.csr_array(-c[None]), matrix[z:]]), "c": c}
        cone |= {"z": len(hard), "l": cone["l"] + 2 * len(soft) + 1}
        result = self.solve(data | {"b": np.insert(signs * b[order], z, -floor)}, cone)
        y = np.bincount(order, signs * np.delete(result.y, z), len(rows))
        sizes = np.bincount(self.blocks.of_row[rows], abs(y), len(self.blocks.kind))
        return result, sizes @ self.holds[:, items]
