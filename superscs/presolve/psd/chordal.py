"""Replace a sparse PSD cone by the cliques of a chordal pattern.

Where the data leave most entries of the slack at 0, it is a sum of PSD matrices on the cliques. A new variable
moves each shared entry between a clique and its parent, and the multiplier is completed.

Where most entries are variables that occur nowhere else, as in a matrix variable with sparse data, the roles are
swapped: only the cliques' submatrices need be PSD, the slack is completed, and the multiplier is a sum.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._memory import workspace
from superscs._triangle import triangle_size
from superscs._types import Indices, Vector
from superscs.linalg.csr import Csr
from superscs.presolve.chain import Chain
from superscs.presolve.psd.cliques import CliqueTree, clique_tree
from superscs.presolve.psd.cones import psd_cones, psd_sides, with_psd_sides
from superscs.presolve.psd.untying import Ties, Untied, hermitian_variables
from superscs.presolve.reduction import Reduction
from superscs.problem.program import ConeProgram, Point

SMALLEST_SIDE, FULLEST = 40, 0.25  # the order, and the share of entries with data, at which a cone is looked at


class _Cone(NamedTuple):
    rows: slice
    tree: CliqueTree
    is_free: bool  # whether the entries outside the pattern are free, and not 0


class Chordal(Reduction):
    def __init__(self, problem: ConeProgram, cones: dict[int, _Cone]) -> None:
        A, self._problem = problem.stored_A, problem
        self._pieces: list[tuple[slice, slice, _Cone | None]] = []  # rows here, and in the reduced problem
        sources, has_data, children, parents, free, at, done = [], [], [], [], [], 0, 0
        for cone in [*cones.values(), None]:
            kept = slice(done, cone.rows.start if cone else A.rows)
            self._pieces.append((kept, slice(at, at := at + kept.stop - done), None))
            sources.append(np.arange(done, kept.stop))
            has_data.append(np.ones(kept.stop - done, bool))
            if cone:
                tree, done = cone.tree, cone.rows.stop
                sources.append(kept.stop + tree.places)
                has_data.append(tree.is_own | cone.is_free)
                if cone.is_free:
                    free.append(kept.stop + np.delete(np.arange(done - kept.stop), tree.places))
                else:
                    children.append(at + tree.shared)
                    parents.append(at + tree.in_parent)
                self._pieces.append((cone.rows, slice(at, at := at + len(tree.places)), cone))
        rows, marks = np.concatenate(sources), np.concatenate(has_data)
        self._free, child, parent = (np.concatenate([rows[:0], *parts]) for parts in (free, children, parents))
        self._dropped, self._slopes = A.indices[A.indptr[self._free]], A.data[A.indptr[self._free]]
        self._kept, links = np.delete(np.arange(A.columns), self._dropped), np.arange(len(child))
        self._data = sp.csr_array(sp.diags_array(1.0 * marks) @ A.take_rows(rows).to_scipy()[:, self._kept])
        entries = np.repeat([-1.0, 1.0], len(links)), (np.concatenate([child, parent]), np.tile(links, 2))
        matrix = sp.hstack([self._data, sp.csr_array(entries, shape=(at, len(links)))], format="csr")
        P = sp.block_diag([problem.P.to_scipy()[self._kept][:, self._kept], sp.csr_array((len(links),) * 2)])
        sides = [cones[k].tree.sides if k in cones else [side] for k, side in enumerate(psd_sides(problem))]
        self._child, self._parent = child, parent
        self.reduced = ConeProgram(
            Csr.from_scipy(matrix),
            Csr.from_scipy(P),
            np.where(marks, problem.b[rows], 0.0),
            np.append(problem.c[self._kept], np.zeros(len(links))),
            with_psd_sides(problem, np.concatenate(sides)),
        )

    def presolve(self, point: Point) -> Point:
        x, (y, s) = point.x[self._kept], np.empty((2, len(self.reduced.b)))
        for here, there, cone in self._pieces:
            y[there], s[there] = (
                v[here]
                if not cone
                else cone.tree.split(v[here])
                if is_sum == cone.is_free
                else v[here][cone.tree.places]
                for v, is_sum in ((point.y, True), (point.s, False))
            )
        links, passed = np.zeros(len(self._child)), np.zeros(len(s))
        for k, (child, parent) in enumerate(zip(self._child.tolist(), self._parent.tolist())):
            links[k] = s[child] + passed[child]
            passed[parent] += links[k]
        return Point(np.append(x, links), y, s, point.tau)

    def postsolve(self, point: Point) -> Point:
        problem = self._problem
        x, y, s = np.empty(len(problem.c)), workspace(len(problem.b)), workspace(len(problem.b))
        for here, there, cone in self._pieces:
            if cone is None:
                y[here], s[here] = point.y[there], point.s[there]
            else:
                (cone.tree.total if cone.is_free else cone.tree.complete)(point.y[there], y[here])
                (cone.tree.complete if cone.is_free else cone.tree.total)(point.s[there], s[here])
        x[self._kept] = point.x[: len(self._kept)]
        x[self._dropped] = (point.tau * problem.b[self._free] - s[self._free]) / self._slopes
        return Point(x, y, s, point.tau)


def chordal(problem: ConeProgram) -> Reduction | None:
    """A Hermitian variable with sparse data is untied first, if it then decomposes."""
    sides = psd_sides(problem)
    if not (len(sides) and isinstance(problem.A, Csr)) or sides.max() < SMALLEST_SIDE:
        return None
    if ties := _sparse_hermitian_variables(problem):
        chain = Chain(problem)
        chain.append(Untied(problem, ties))
        cones = _decomposed_cones(chain.reduced)
        if all(block in cones for some in ties for block in some.blocks.tolist()):
            chain.append(Chordal(chain.reduced, cones))
            return chain
    cones = _decomposed_cones(problem)
    return Chordal(problem, cones) if cones else None


def _idle_columns(problem: ConeProgram, rows: int) -> np.ndarray:
    """Whether each variable is in just so many rows, and not in the objective."""
    uses = np.bincount(problem.stored_A.indices, minlength=len(problem.c))
    return (uses == rows) & (problem.c == 0) & (np.diff(problem.P.indptr) == 0)


def _sparse_hermitian_variables(problem: ConeProgram) -> list[Ties]:
    A, found = problem.stored_A, []
    for ties in hermitian_variables(problem, SMALLEST_SIDE):
        is_sparse = _idle_columns(problem, 2)[A.indices[A.indptr[ties.first]]].mean(axis=1) > 1 - FULLEST
        if is_sparse.any():
            found.append(ties.where(is_sparse))
    return found


def _decomposed_cones(problem: ConeProgram) -> dict[int, _Cone]:
    A, is_idle = problem.stored_A, _idle_columns(problem, 1)
    at, cones = psd_cones(problem).rows.start, {}
    for number, side in enumerate(psd_sides(problem).tolist()):
        rows = slice(at, at := at + triangle_size(side))
        if side >= SMALLEST_SIDE and (cone := _decomposed(A, problem.b[rows], rows, side, is_idle)):
            cones[number] = cone
    return cones


def _decomposed(A: Csr, b: Vector, rows: slice, side: int, is_idle: np.ndarray) -> _Cone | None:
    starts: Indices = A.indptr[rows.start : rows.stop + 1]
    lengths = np.diff(starts)
    if len(filled := np.flatnonzero(np.logical_or(lengths, b))) < FULLEST * len(b):
        tree = clique_tree(side, filled, lengths[filled], len(np.unique(A.indices[starts[0] : starts[-1]])))
        return _Cone(rows, tree, False) if tree else None
    is_free = lengths == 1
    is_free[is_free] = is_idle[A.indices[starts[:-1][is_free]]] & (A.data[starts[:-1][is_free]] != 0)
    if len(filled := np.flatnonzero(~is_free)) < FULLEST * len(b):
        tree = clique_tree(side, filled, None, min(A.rows - len(b), len(filled)))
        return _Cone(rows, tree, True) if tree else None
    return None
