"""Write our own format: a NumPy archive of plain arrays, which holds any problem exactly."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.cones.kinds import STANDARD
from superscs.problem.cone_dict import cone_dict
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram

# A file has the first version that can hold it, so that a release refuses only what it does not know.
VERSION, VERSION_WITH_INTEGERS, VERSION_WITH_MORE_CONES = 1, 2, 3
COUNTS = "counts_"  # before the key of a cone that has a list for each: their lengths. The lists are joined
PARTS = ("data", "indices", "indptr")  # of a matrix in compressed columns


def archive(
    checked: ConeProgram,
    integrality: Integrality | None,
    sense: str = "minimize",
    constant: float = 0.0,
    names: Sequence[str] | None = None,
    **more: Any,
) -> bytes:
    arrays: dict[str, Any] = {"superscs_problem": VERSION, "b": checked.b, "c": checked.c}
    arrays |= {"sense": sense, "constant": float(constant)} | more
    for key, value in cone_dict(checked.layout).items():
        if isinstance(value, list) and isinstance(value[0], list):
            arrays[COUNTS + key], value = list(map(len, value)), np.concatenate(value)
        arrays[f"cone_{key}"] = value
    arrays |= {f"A_{part}": getattr(checked.stored_A.transposed(), part) for part in PARTS}
    if checked.P.nnz:
        upper = sp.triu(checked.P.to_scipy(), format="csc")
        arrays |= {f"P_{part}": getattr(upper, part) for part in PARTS}
    if names is not None:
        arrays["names"] = np.array(names, str)
    if integrality is not None:
        arrays |= {
            "superscs_problem": VERSION_WITH_INTEGERS,
            "integers": integrality.columns,
            "offset": integrality.offset,
        }
    if not all(isinstance(cone, STANDARD) for cone in checked.layout.cones):
        arrays["superscs_problem"] = VERSION_WITH_MORE_CONES
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()
