"""Integer variables as CVXPY gives them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices


def columns_of(program: Any) -> tuple[Indices, Indices]:
    """The boolean and the other integer columns of a compiled problem."""
    booleans, others = (np.array(listed, int).ravel() for listed in (program.x.boolean_idx, program.x.integer_idx))
    return booleans, others


def with_integers(
    data: Mapping[str, Any], cone: dict[str, Any], program: Any, offset: float
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Conic data that list the integers, with rows for the bounds that CVXPY leaves to the solver."""
    booleans, others = columns_of(program)
    A, first = sp.csr_array(data["A"]), cone["z"] + cone["l"]
    picks = sp.eye_array(A.shape[1], format="csr")[booleans]
    arrays = {
        "A": sp.vstack([A[:first], picks, -picks, A[first:]], format="csc"),
        "b": np.insert(data["b"], first, np.repeat([1.0, 0.0], len(booleans))),
        "c": data["c"],
        "P": data.get("P"),
        "integers": np.union1d(booleans, others),
        "offset": float(offset),
    }
    return arrays, cone | {"l": cone["l"] + 2 * len(booleans)}
