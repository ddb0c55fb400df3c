"""Blocks of rows as other libraries take them: each a matrix with its right-hand side, or neither."""

from typing import Any

import numpy as np

from superscs._types import Vector
from superscs.linalg.csr import Csr
from superscs.linalg.stacking import stacked
from superscs.problem import matrices


def block(matrix_name: str, matrix: Any, side_name: str, side: Any, columns: int) -> tuple[Csr, Vector]:
    values = matrices.vector(side_name, () if side is None else side)
    if matrix is None and len(values):
        raise ValueError(f"{side_name} is given without {matrix_name}")
    if side is None and matrix is not None and 0 not in np.shape(matrix):
        raise ValueError(f"{matrix_name} is given without {side_name}")
    if np.isnan(values).any():
        raise ValueError(f"{side_name}[{np.isnan(values).argmax()}] is nan")
    shape = len(values), columns
    return matrices.empty(*shape) if matrix is None else matrices.matrix(matrix_name, matrix, shape), values


def two_sided(unequal: tuple[Csr, Vector], equal: tuple[Csr, Vector]) -> tuple[Csr, Vector, Vector]:
    """The inequalities and then the equalities, with their lower and upper bounds."""
    lower = np.append(np.full(len(unequal[1]), -np.inf), equal[1])
    return stacked(unequal[0], equal[0]), lower, np.append(unequal[1], equal[1])
