"""The rows of PSD cones, eliminated through their Schur complement. Each run of blocks may have a thread."""

import numpy as np

from superscs._threads import Workers
from superscs._types import Indices, Vector
from superscs.cones.semidefinite import SemidefiniteBarrier
from superscs.linsys._csr import Csr
from superscs.linsys._ldl import Ldl
from superscs.linsys._schur import Complement

COPY_COST = 3.0  # of clearing and adding one entry of a thread's own copy of the factor


class _Run:
    def __init__(self, A: Csr, rest: Csr, barrier: SemidefiniteBarrier, rows: slice) -> None:
        self._A, self.barrier = A.row_range(rows.start, rows.stop), barrier
        self._rows = slice(A.columns + rows.start, A.columns + rows.stop)
        self._y, self._x = np.empty(self._A.rows), np.empty(A.columns)
        self.complement = Complement(self._A if rest is A else rest.row_range(rows.start, rows.stop), barrier.sides)

    def add_to(self, ldl: Ldl, values: Vector) -> None:
        self.complement.add_to(ldl, values, self.barrier.inverse_metrics())

    def pull(self, rhs: Vector) -> Vector:
        self._y[:] = rhs[self._rows]
        self.barrier.apply(self._y, True)
        self._A.multiply_transposed(self._y, self._x)
        return self._x

    def recover(self, solution: Vector) -> None:
        self._A.multiply(solution, self._y)
        self.barrier.apply(self._y, False)
        solution[self._rows] += self._y


class Eliminated:
    """`cliques` are the columns of each block, and `cost` is that of forming the complement.

    `rest` is A without the columns that are eliminated too.
    """

    def __init__(self, A: Csr, rest: Csr, barriers: list[tuple[SemidefiniteBarrier, slice]], workers: Workers) -> None:
        self._workers, self._columns = workers, A.columns
        self._work = sum(float((barrier.sides**3.0).sum()) for barrier, _ in barriers) / 4 + A.nnz
        self._runs: list[_Run] = workers.run([(_Run, A, rest, *barrier) for barrier in barriers], self._work)
        self.cliques: list[Indices] = [nodes for run in self._runs for nodes in run.complement.cliques]
        self.cost = sum(run.complement.cost for run in self._runs)

    def roots(self, blocks: list[int]) -> list[Vector]:
        """For each of these blocks, a matrix R with U = R R'."""
        roots = [root for run in self._runs for root in run.barrier.roots()] if blocks else []
        return [roots[block] for block in blocks]

    def add_to(self, ldl: Ldl) -> None:
        """Blocks share variables, so every thread but one adds to a copy."""
        count = len(self._runs)
        if count > 1 and self._workers.pays(self.cost / count - COPY_COST * count * len(ldl.stored)):
            copies = np.zeros((count - 1, len(ldl.stored)))
            self._workers.share([(run.add_to, ldl, values) for run, values in zip(self._runs, (ldl.stored, *copies))])
            for values in copies:
                np.add(ldl.stored, values, out=ldl.stored)
        else:
            for run in self._runs:
                run.add_to(ldl, ldl.stored)

    def reduce(self, rhs: Vector) -> None:
        """Move these rows' right-hand side into that of x."""
        for share in self._workers.run([(run.pull, rhs) for run in self._runs], self._work):
            rhs[: self._columns] -= share

    def recover(self, solution: Vector) -> None:
        """Given x, and these rows' right-hand side in their own place, complete them."""
        self._workers.run([(run.recover, solution) for run in self._runs], self._work)
