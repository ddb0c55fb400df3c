"""The linear system by a sparse LDL' factorisation, analysed once and refactored in place.

Short rows of A are folded into the block of x. Under a barrier's metric, the rows of PSD cones are
eliminated through their Schur complement, and each large second-order cone adds two unknowns. Matrix
variables under a squared Frobenius norm are eliminated together with their cones.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from superscs._counts import Counts
from superscs._threads import Workers
from superscs._types import Indices, Vector
from superscs.cones.metric import Metric
from superscs.cones.second_order import SecondOrderBarrier
from superscs.cones.semidefinite import SemidefiniteBarrier
from superscs.linsys import _kkt
from superscs.linsys._csr import Csr
from superscs.linsys._ldl import Ldl
from superscs.linsys.analysis import Limits, analyse
from superscs.linsys.base import LinearSystem
from superscs.linsys.eliminated import Eliminated
from superscs.linsys.excerpt import Excerpt, without_columns
from superscs.linsys.factors import Factors
from superscs.linsys.spectral import MatrixVariable, Spectral

LONGEST_FOLDED = 3  # minimum degree would eliminate such rows first anyway
DENSE_SPEED = 25.0  # flops of a large factorisation in the time of one sparse multiplication


class TooLarge(MemoryError):
    """The factor would have more entries than were allowed."""


class Direct(LinearSystem):
    name = "sparse-direct-ldl"

    def __init__(
        self,
        A: Csr,
        P: Csr,
        equalities: int,
        limits: Limits,
        workers: Workers,
        metric: Metric | None = None,
        variables: Sequence[MatrixVariable] = (),
    ) -> None:
        self._whole, self._spectral = A, [Spectral(A, P, variable) for variable in variables]
        if self._spectral:
            self._rest = Excerpt(without_columns(A, np.concatenate([block.columns for block in self._spectral])))
            A = self._rest.matrix
        self._A, self._P, self._workers = A, P, workers
        n, implicit = A.columns, metric.implicit if metric else []
        self._rotations = [(b, rows) for b, rows in implicit if isinstance(b, SecondOrderBarrier)]
        congruences = [(b, rows) for b, rows in implicit if isinstance(b, SemidefiniteBarrier)]
        self._eliminated = Eliminated(self._whole, A, congruences, workers) if congruences else None

        kept = A.indptr[1:] - A.indptr[:-1] > LONGEST_FOLDED
        kept[:equalities] = True
        for block in self._spectral:
            kept[block.rows] = True
        for rotation, rows in self._rotations:
            kept[rows][rotation.large_rows] = True
        for _, rows in congruences:
            kept[rows] = False
        self._nodes = np.where(kept, kept.cumsum(dtype=np.int32) + (n - 1), np.int32(_kkt.FOLDED))
        self._first_extra = size = n + int(np.count_nonzero(kept))
        self.is_definite = size == n
        for _, rows in congruences:
            self._nodes[rows] = _kkt.ELSEWHERE

        P_rows = P.entry_rows()
        self._upper = np.flatnonzero(P_rows <= P.indices)
        entries = [(P_rows[self._upper], P.indices[self._upper]), _kkt.pattern(A, self._nodes)]
        for rotation, rows in self._rotations:
            count, members = len(rotation.large_sizes), self._nodes[rows][rotation.large_rows]
            extra = np.repeat(np.arange(size, size + count, dtype=np.int32), rotation.large_sizes)
            entries += [(extra, members), (extra + count, members)]
            size += 2 * count
        entries.append((np.arange(size, dtype=np.int32),) * 2)
        self._entries: list[Indices] = [np.concatenate(part) for part in zip(*entries)]
        cliques = self._eliminated.cliques if self._eliminated else []
        cliques = cliques + [self._nodes[block.rows] for block in self._spectral]
        weak = np.zeros(size, np.int32)
        if metric:
            weak[: n + equalities] = 1
            weak[A.indices[np.repeat(~kept, A.indptr[1:] - A.indptr[:-1])]] = weak[P.indices] = 0
        analysis = analyse(weak, self._entries[0], self._entries[1], limits, cliques)
        if analysis is None or sum(block.entries for block in self._spectral) > limits.entries:
            raise TooLarge(f"the factor would need more than {8e-9 * limits.entries:.1f} GB")
        self._analysis, self._size, self.entries = analysis, size, int(analysis.entries)
        self.solve_work = 1.5 * analysis.entries + 10.0 * size + A.nnz
        self._ldl_work = analysis.flops / DENSE_SPEED + 12 * analysis.entries + 40.0 * size
        self.factor_work = self._ldl_work + (self._eliminated.cost if self._eliminated else 0.0)
        self.factor_work += sum(block.cost for block in self._spectral)
        self.solve_work += sum(block.solve_cost for block in self._spectral)

    @cached_property
    def _ldl(self) -> Ldl:
        ldl = self._analysis.allocate()
        self._places = np.concatenate(self._workers.each_span(ldl.locate, (), *self._entries))
        self._rows = _kkt.Rows(self._A, self._nodes, ldl.ranks)
        self._values, self._ranked = np.empty(len(self._places)), np.empty(self._size)
        self._rhs = np.empty(self._A.columns + self._A.rows)
        self._least = np.ones(self._size)
        self._least[self._A.columns : self._first_extra] = -1.0
        self._values[len(self._values) - self._size :] = self._least
        self._extras = ldl.ranks[self._first_extra :]
        self._factors = Factors(ldl, self._least, self._ldl_work, self._workers)
        return ldl

    def _factor(self, counts: Counts) -> None:
        ldl, at = self._ldl, len(self._upper)
        if self._spectral:
            self._rest.read(self._whole)
        self._values[:at] = self._P.data[self._upper]
        at += self._rows.fill(self._values[at:])
        diagonal, extra = self._values[len(self._values) - self._size :], self._first_extra
        for rotation, rows in self._rotations:
            added, removed, least = rotation.low_rank()
            self._values[at : at + 2 * len(added)] = np.concatenate([added, removed])
            self._least[self._nodes[rows][rotation.large_rows]] = -np.repeat(least, rotation.large_sizes)
            negative = slice(extra + len(least), extra + 2 * len(least))
            diagonal[negative], self._least[negative] = -1.0, -least
            at, extra = at + 2 * len(added), negative.stop
        ldl.load(self._places, self._values)
        if self._eliminated:
            self._eliminated.add_to(ldl)
            for block, root in zip(self._spectral, self._eliminated.roots([b.block for b in self._spectral])):
                nodes, lower = self._nodes[block.rows], np.tril_indices(len(block.rows))
                ldl.stored[ldl.locate(nodes[lower[0]], nodes[lower[1]])] -= block.factor(root)[lower]
        self._factors.factor()
        counts.factorizations += 1

    def _solve(self, rhs: Vector, out: Vector, counts: Counts, tolerance: float) -> None:
        if not (self._rotations or self._eliminated):
            self._rows.reduce(rhs, self._ranked)
            self._factors.solve(self._ranked)
            self._rows.expand(self._ranked, rhs, out)
            return
        n, own = self._A.columns, self._rhs
        self._workers.across(np.copyto, (), own, rhs[: len(own)])
        self._rotate(own[n:])
        if self._eliminated:
            self._eliminated.reduce(own)
        for block in self._spectral:
            block.reduce(own)
        self._rows.reduce(own, self._ranked)
        self._ranked[self._extras] = 0.0
        self._factors.solve(self._ranked)
        self._rows.expand(self._ranked, own, out)
        for block in self._spectral:
            block.recover(own, out)
        self._rotate(out[n:])
        if self._eliminated:
            self._eliminated.recover(out)

    def _rotate(self, vector: Vector) -> None:
        for rotation, rows in self._rotations:
            rotation.undo(vector[rows])
