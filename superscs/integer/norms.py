"""Cuts for a norm of binaries, as in a chance constraint on a knapsack.

For x in 0 and 1, |(d_j x_j)| is the root of sum(d_j^2 x_j). Add its terms in any order, and let p_j be what term j adds
to the root. Since a root gains less the more is under it, the norm is at least p'x at every whole point. The order of
falling x gives the deepest such cut. These are Atamturk and Narayanan's polymatroid inequalities.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.cones.second_order import SecondOrder
from superscs.integer.continuous import Shared
from superscs.integer.formulation import Formulation
from superscs.integer.relaxation import Relaxation, Relaxed
from superscs.integer.tightening import with_inequalities
from superscs.linalg.csr import Csr
from superscs.result import SOLVED

LEAST_BINARIES = 3  # in one cone
ROUNDS = 25
DEEP = 1e-3  # the share of a cone's radius by which a cut must be broken
IDLE = 0.02  # a cut with more slack than this share of the radius is dropped


class Norm(NamedTuple):
    """A second-order cone's first row, those that are `factors` times one binary, and the others."""

    head: int
    binaries: Indices
    factors: Vector
    others: Indices


def with_norm_cuts(formulation: Formulation, root: Relaxed, shared: Shared) -> Formulation | None:
    """Cut the root's point off, round after round. Each cut is a sum of a cone's rows."""
    problem, norms = formulation.problem, _norms(formulation)
    if not norms:
        return None
    A, cuts, found = problem.stored_A.to_scipy(), sp.csr_array((0, len(problem.b))), None
    for _ in range(ROUNDS):
        s = problem.b - A @ root.point.x
        new = [cut for norm in norms if (cut := _deepest(norm, s)) is not None]
        if root.status != SOLVED or not new:
            break
        cuts = sp.vstack([cuts[cuts @ s <= IDLE * (cuts.maximum(0) @ abs(s))], *new], format="csr")
        with_cuts = with_inequalities(problem, Csr.from_scipy(cuts @ A), cuts @ problem.b)
        found = formulation.restated(with_cuts, formulation.box)
        root = Relaxation(found, shared).root()
    return found


def _norms(formulation: Formulation) -> list[Norm]:
    problem = formulation.problem
    A, run = problem.stored_A, problem.layout.run_of(SecondOrder)
    if run is None:
        return []
    single = np.flatnonzero((np.diff(A.indptr) == 1) & (problem.b == 0))
    factors = np.zeros(A.rows)
    factors[single] = -A.data[A.indptr[single]] * _values_when_on(formulation)[A.indices[A.indptr[single]]]

    norms = []
    for head, size in zip((run.rows.start + run.cone.heads()).tolist(), run.cone.blocks().tolist()):
        if size > LEAST_BINARIES and (marks := factors[head + 1 : head + size] != 0).sum() >= LEAST_BINARIES:
            rows = np.arange(head + 1, head + size)
            norms.append(Norm(head, rows[marks], factors[rows[marks]], rows[~marks]))
    return norms


def _values_when_on(formulation: Formulation) -> Vector:
    """1 for a binary, k for a variable that an equality makes k times one, and else 0."""
    problem, (lower, upper) = formulation.problem, formulation.range
    A, values = problem.stored_A, np.zeros(len(problem.c))
    values[formulation.integers[(lower >= 0) & (upper <= 1)]] = 1.0
    is_binary = values > 0
    pairs = A.indptr[np.flatnonzero(((np.diff(A.indptr) == 2) & (problem.b == 0))[: problem.layout.equalities])]
    for own, other in ((pairs, pairs + 1), (pairs + 1, pairs)):
        is_tied = is_binary[A.indices[other]] & ~is_binary[A.indices[own]] & (A.data[own] != 0)
        values[A.indices[own[is_tied]]] = -A.data[other[is_tied]] / A.data[own[is_tied]]
    return values


def _deepest(norm: Norm, s: Vector) -> Any:
    """The row y with y's >= 0 that touches t >= |(p'x, the other entries)| at this point, if the point breaks it."""
    order = np.argsort(-s[norm.binaries] / norm.factors, kind="stable")
    rows, factors = norm.binaries[order], norm.factors[order]
    weights = np.diff(np.sqrt(np.cumsum(factors**2)), prepend=0.0) / factors
    parts = np.append(max(weights @ s[rows], 0.0), s[norm.others])
    radius = np.linalg.norm(parts)
    if not radius > (1 + DEEP) * s[norm.head] or not radius > 0:
        return None
    entries = np.concatenate([[1.0], -parts[0] * weights / radius, -parts[1:] / radius])
    columns = np.concatenate([[norm.head], rows, norm.others])
    return sp.csr_array((entries, columns, [0, len(columns)]), shape=(1, len(s)))
