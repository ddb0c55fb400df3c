"""Integer variables as CVXPY gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.linalg.stacking import picking, stacked
from superscs.linalg.wrapping import wrapped
from superscs.problem.matrices import matrix


def columns_of(program: Any) -> tuple[Indices, Indices]:
    """The boolean and the other integer columns of a compiled problem."""
    booleans, others = (np.array(listed, int).ravel() for listed in (program.x.boolean_idx, program.x.integer_idx))
    return booleans, others


def with_integers(
    data: Mapping[str, Any], cone: dict[str, Any], program: Any, offset: float
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Conic data that list the integers, with rows for the bounds that CVXPY leaves to the solver."""
    booleans, others = columns_of(program)
    (m, n), first = data["A"].shape, cone["z"] + cone["l"]
    A, b, bounds = matrix("A", data["A"], (m, n)), data["b"], [picking(booleans, n, sign) for sign in (1.0, -1.0)]
    by_column = stacked(A.row_range(0, first), *bounds, A.row_range(first, m)).transposed()
    arrays = {
        "A": wrapped(sp.csc_array, (by_column.columns, n), by_column.data, by_column.indices, by_column.indptr),
        "b": np.concatenate([b[:first], np.ones(len(booleans)), np.zeros(len(booleans)), b[first:]]),
        "c": data["c"],
        "P": data.get("P"),
        "integers": np.union1d(booleans, others),
        "offset": float(offset),
    }
    return arrays, cone | {"l": cone["l"] + 2 * len(booleans)}
