"""The rows of such cones in a factored system. Each cone adds a dense block on the columns that it meets."""

from typing import Any

import numpy as np

import superscs._costs as costs
from superscs._types import Indices, Vector
from superscs.cones.barrier_only.prox import Prox
from superscs.linalg.csr import Csr
from superscs.linalg.elimination import PythonTerm
from superscs.linalg.ldl.storage import Ldl

ROOT_ARRAYS = 2.0  # the memory that a root and its making take, in squares of the cone's rows


class Block:
    """One cone's rows of A. After `scale`, each line of `scaled` is the metric's root times a column."""

    scaled: Vector

    def __init__(self, A: Csr, prox: Prox, first_row: int) -> None:
        self._A, self._prox, self.rows = A, prox, slice(first_row, first_row + prox.size)
        starts = A.indptr[first_row : first_row + prox.size + 1]
        self._entries = slice(starts[0], starts[-1])
        self.columns, lines = np.unique(A.indices[self._entries], return_inverse=True)
        self._places = lines, np.repeat(np.arange(prox.size), np.diff(starts))
        self.work = costs.schur_by_roots(prox.size, len(self.columns))

    def scale(self) -> None:
        self._prox.timer.begin(self.work)
        columns = np.zeros((len(self.columns), self._prox.size))
        columns[self._places] = self._A.data[self._entries]
        self.scaled = self._prox.factor * self._prox.root.times(columns) if len(columns) else columns


class RootSchur(PythonTerm):
    """`proxes` pairs each cone's with its first row."""

    def __init__(self, A: Csr, proxes: list[tuple[Prox, int]]) -> None:
        self._blocks, self._n, self.size = [Block(A, *pair) for pair in proxes], A.columns, A.columns + A.rows
        self._places: list[tuple[Any, Indices]] = []
        shapes = [(prox.size, len(block.columns)) for (prox, _), block in zip(proxes, self._blocks)]
        self.entries = sum(rows * (ROOT_ARRAYS * rows + 2 * columns) for rows, columns in shapes)
        self.factor_work = sum(block.work for block in self._blocks)
        self.solve_work = sum(costs.dense_solve(rows * columns, 0, rows) for rows, columns in shapes)

    def mark(self, nodes: Indices) -> None:
        for block in self._blocks:
            self.take_over(nodes[block.rows])

    def cliques(self, nodes: Indices) -> list[Indices]:
        return [block.columns for block in self._blocks if len(block.columns)]

    def _prepare(self) -> None:
        for block in self._blocks:
            block.scale()

    def _add_to(self, ldl: Ldl) -> None:
        for block in self._blocks[len(self._places) :]:
            lower = np.tril_indices(len(block.columns))
            self._places.append((lower, ldl.locate(block.columns[lower[0]], block.columns[lower[1]])))
        for block, (lower, places) in zip(self._blocks, self._places):
            ldl.stored[places] += (block.scaled @ block.scaled.T)[lower]

    def _reduce(self, rhs: Vector) -> None:
        for block in self._blocks:
            rhs[block.columns] -= block.scaled @ rhs[self._n :][block.rows]

    def _recover(self, rhs: Vector, solution: Vector) -> None:
        for block in self._blocks:
            solution[self._n :][block.rows] += solution[block.columns] @ block.scaled
