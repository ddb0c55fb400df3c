"""Use z^2 = z: as much of the binaries' own curvature as leaves P convex becomes a linear cost.

Whole points pay the same, and fractional ones more. Residuals that equalities define, as CVXPY adds for a sum of
squares, hand their curvature to the variables in them first.
"""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.integer.formulation import Formulation
from superscs.integer.perspective import SLIGHT, separable_part
from superscs.linalg.csr import Csr

MOST_FILL = 3.0  # times the entries of A and P, that the new P may have


def with_linear_squares(formulation: Formulation) -> Formulation | None:
    problem, (lower, upper) = formulation.problem, formulation.box
    is_binary = np.zeros(len(problem.c), bool)
    is_binary[formulation.integers] = (upper - lower)[formulation.integers] == 1
    if not (problem.P.nnz and is_binary.any()):
        return None
    T, origin = _without_residuals(formulation)
    pattern = np.diff(T.indptr).astype(float)
    P = problem.P.to_scipy()
    if not (P.diagonal() @ abs(T))[is_binary].any() or _fill(P, pattern, T) > MOST_FILL * problem.size:
        return None
    curvature = sp.csr_array(T.T @ P @ T)
    diagonal = separable_part(problem.changed(P=Csr.from_scipy(curvature)), is_binary)
    if not (diagonal > SLIGHT * curvature.diagonal()).any():
        return None

    low, high = np.where(is_binary, lower, 0.0), np.where(is_binary, upper, 0.0)
    rest = sp.csr_array(curvature - sp.diags_array(diagonal))
    rest.eliminate_zeros()
    c = T.T @ (problem.c + P @ origin) + diagonal * (low + high) / 2
    constant = problem.objective(origin) - float(diagonal @ (low * high)) / 2
    return formulation.restated(problem.changed(P=Csr.from_scipy(rest), c=c), formulation.box, constant)


def _fill(P: sp.csr_array, lengths: Vector, T: sp.csr_array) -> float:
    """At least the entries of T'PT."""
    used = len(np.unique(T[np.flatnonzero(P.diagonal())].indices))
    return min(float(lengths @ ((P != 0) @ lengths)), used * used)


def residuals_of(formulation: Formulation) -> tuple[Indices, Indices, Vector]:
    """The row, column and entry of each continuous variable with curvature that one equality alone defines."""
    problem = formulation.problem
    A = problem.stored_A.row_range(0, problem.layout.equalities)
    is_residual = (np.bincount(A.indices, A.data != 0, A.columns) == 1) & (problem.P.diagonal() > 0)
    is_residual[formulation.integers] = False
    rows, found = A.entry_rows(), np.flatnonzero(is_residual[A.indices] & (A.data != 0))
    found = found[np.bincount(rows[found], minlength=A.rows)[rows[found]] == 1]
    return rows[found], A.indices[found], A.data[found]


def _without_residuals(formulation: Formulation) -> tuple[sp.csr_array, Vector]:
    """T and an origin such that x = T x + origin on the equalities, where T has no entry in a residual's column."""
    problem, (rows, columns, entries) = formulation.problem, residuals_of(formulation)
    A, count = sp.csr_array(problem.stored_A.to_scipy())[: problem.layout.equalities], len(problem.c)
    solving, stays = sp.csr_array((1 / entries, (columns, rows)), (count, A.shape[0])), np.ones(count)
    stays[columns] = 0.0
    T = sp.csr_array((sp.eye_array(count) - solving @ A) @ sp.diags_array(stays))
    T.eliminate_zeros()
    return T, solving @ problem.b[: problem.layout.equalities]
