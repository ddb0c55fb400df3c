"""Write our own format: a NumPy archive of plain arrays, which holds any problem exactly."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.problem.cone_dict import cone_dict
from superscs.problem.integrality import Integrality
from superscs.problem.program import ConeProgram

VERSION, VERSION_WITH_INTEGERS = 1, 2  # a release that knows no integers then refuses the file
PARTS = ("data", "indices", "indptr")  # of a matrix in compressed columns


def archive(
    checked: ConeProgram,
    integrality: Integrality | None,
    sense: str = "minimize",
    constant: float = 0.0,
    names: Sequence[str] | None = None,
) -> bytes:
    arrays: dict[str, Any] = {"superscs_problem": VERSION, "b": checked.b, "c": checked.c}
    arrays |= {"sense": sense, "constant": float(constant)}
    arrays |= {f"cone_{key}": value for key, value in cone_dict(checked.layout).items()}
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
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    return content.getvalue()
