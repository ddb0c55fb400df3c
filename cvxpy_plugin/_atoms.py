"""Carry whole atoms through CVXPY's compilation, which would expand them into PSD and exponential cones.

The wrapped canonicaliser gives a new variable t, and the constraint SOC(t, the cone's other rows) as a *carrier*. The
name of t says which cone it stands for, so the mark survives every reduction, and a pickle. `_carriers` moves the rows.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, PowConeND

from superscs.cones.base import Cone
from superscs.cones.entropy import Entropy
from superscs.cones.log_determinant import LogDeterminant
from superscs.cones.matrix_norms import NuclearNorm, SpectralNorm
from superscs.cones.relative_entropy import RelativeEntropy
from superscs.cones.sum_largest import SumLargest
from superscs.driver.setup import is_better_whole

MARK = "superscs cone"
# CVXPY's own expansions of these are not the ones that the solver prices. From so many up, they are the slower way.
LEAST_ENTROPY_ORDER, LEAST_FACTORS = 4, 50


def _one(kind: type[Cone], *sizes: int) -> Cone:
    return kind(*(np.array([size], np.int32) for size in sizes))


def _pays(cone: Cone, matrix: Any) -> bool:
    columns = min(cone.size, sum(variable.size for variable in matrix.variables()))
    return bool(is_better_whole(cone.expansion_work([columns]), cone.work, cone.size, cone.size + columns))


def _packed(matrix: Any) -> Any:
    """Its symmetric part, as a PSD cone's rows."""
    side = matrix.shape[0]
    columns, rows = np.triu_indices(side)
    halves, places = np.where(rows == columns, 0.5, 0.5**0.5), np.arange(len(rows))
    entries = np.tile(places, 2), np.append(columns * side + rows, rows * side + columns)
    return sp.csr_array((np.tile(halves, 2), entries), (len(rows), side * side)) @ cp.vec(matrix, order="F")


class Whole(NamedTuple):
    """An atom is `sign` times the t of this cone, whose other rows are any `constant` and then its arguments."""

    cone: Cone
    sign: int = 1
    is_packed: bool = True
    constant: tuple[float, ...] = ()
    needs_symmetry: bool = False  # as CVXPY's expansion of the atom does

    def canonical(self, matrices: list[Any]) -> tuple[Any, list[Any]]:
        """An affine expression, and the constraints that give it its meaning."""
        t = cp.Variable(name=":".join([MARK, self.cone.key, *(str(entry[0]) for entry in self.cone.entries())]))
        rows = [_packed(matrix) if self.is_packed else cp.vec(matrix, order="F") for matrix in matrices]
        constraints = [SOC(t, cp.hstack([*self.constant, *rows]))]
        if self.needs_symmetry and not matrices[0].is_symmetric():
            constraints.append(cp.upper_tri(matrices[0]) == cp.upper_tri(matrices[0].T))
        return self.sign * t, constraints


ATOMS = (cp.log_det, cp.normNuc, cp.sigma_max, cp.lambda_sum_largest, cp.von_neumann_entr, cp.quantum_rel_entr)


def whole_form(atom: Any, matrix: Any) -> Whole | None:
    """For one of the `ATOMS` and its first canonical argument. None if its expansion is as good."""
    if matrix.ndim != 2:
        return None
    side = matrix.shape[0]
    if isinstance(atom, cp.quantum_rel_entr):  # at every size, since the expansion is only an approximation
        return Whole(_one(RelativeEntropy, side))
    if isinstance(atom, cp.von_neumann_entr):
        return Whole(_one(Entropy, side), -1, True, (1.0,), True) if side >= LEAST_ENTROPY_ORDER else None

    if isinstance(atom, cp.log_det):
        whole = Whole(_one(LogDeterminant, side), sign=-1, constant=(1.0,))
    elif isinstance(atom, cp.lambda_sum_largest):
        if not (atom.k == int(atom.k) and atom.k < side):
            return None
        whole = Whole(_one(SumLargest, side, atom.k), needs_symmetry=True)
    else:
        whole = Whole(
            _one(NuclearNorm if isinstance(atom, cp.normNuc) else SpectralNorm, *matrix.shape), is_packed=False
        )
    return whole if _pays(whole.cone, matrix) else None


def has_long_mean(problem: Any) -> bool:
    """Whether it has a `PowConeND` or a `geo_mean` with many factors."""
    for node in nodes(problem):
        if isinstance(node, PowConeND) and node.W.size >= LEAST_FACTORS * node.z.size:
            return True
        if type(node).__name__.startswith("GeoMean") and len(node.w) >= LEAST_FACTORS:
            return True
    return False


def nodes(problem: Any) -> Iterator[Any]:
    """Its objective, its constraints and every expression in them, each once."""
    seen, waiting = set(), [problem.objective, *problem.constraints]
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += getattr(node, "args", ())
            yield node
