"""Linear forms in a cone's entries and in new variables, from which its expansion is written."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._triangle import triangle_place, triangle_size
from superscs._types import Indices
from superscs.cones.base import Expanded
from superscs.cones.linear import Orthant
from superscs.cones.psd.semidefinite import Semidefinite


def unknowns(*counts: int) -> list[Any]:
    """Groups of them. Each is a sparse matrix that picks its own from all."""
    every, ends = sp.eye_array(sum(counts), format="csr"), np.cumsum(counts).tolist()
    return [every[start:end] for start, end in zip([0, *ends], ends)]


def total(forms: Any) -> Any:
    return sp.csr_array(np.ones((1, forms.shape[0]))) @ forms


def diagonal_places(side: int) -> Indices:
    return np.asarray(triangle_place(side, np.arange(side), np.arange(side)))


def times_identity(form: Any, side: int) -> Any:
    """The packed matrix with this on its diagonal."""
    return diagonal_matrix(form[np.zeros(side, int)])


def diagonal_matrix(forms: Any) -> Any:
    side = forms.shape[0]
    return placed(forms, diagonal_places(side), triangle_size(side))


def placed(forms: Any, places: Indices, count: int) -> Any:
    """So many forms, which are 0 but in these places."""
    return sp.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (count, len(places))) @ forms


def nonnegative(*forms: Any) -> Expanded:
    rows = sp.vstack(forms, format="csr")
    return Expanded(Orthant(rows.shape[0]), rows)


def semidefinite(packed: Any, side: int) -> Expanded:
    return Expanded(Semidefinite(np.array([side], np.int32)), packed)


def semidefinite_blocks(upper: Any, corner: Any, lower: Any, rows: int, columns: int) -> Expanded:
    """[upper, corner; corner', lower], where the corner is listed by columns and the others are packed."""
    side, (j, i) = rows + columns, np.divmod(np.arange(rows * columns), rows)
    (upper_j, upper_i), (lower_j, lower_i) = np.triu_indices(rows), np.triu_indices(columns)
    places = triangle_place(
        side, np.concatenate([upper_i, rows + j, rows + lower_i]), np.concatenate([upper_j, i, rows + lower_j])
    )
    return semidefinite(placed(sp.vstack([upper, 2**0.5 * corner, lower]), places, len(places)), side)
