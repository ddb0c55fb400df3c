"""Write our own format: a NumPy archive of plain arrays, which holds any problem exactly."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.conic.problem.program import ConeProgram

VERSION = 1
PARTS = ("data", "indices", "indptr")  # of a matrix in compressed columns


def archive(
    checked: ConeProgram,
    sense: str = "minimize",
    constant: float = 0.0,
    names: Sequence[str] | None = None,
    more: Mapping[str, Any] | None = None,
) -> bytes:
    """`more` are the arrays of a later version, with its number."""
    arrays: dict[str, Any] = {"superscs_problem": VERSION, "b": checked.b, "c": checked.c}
    arrays |= {"sense": sense, "constant": float(constant)}
    arrays |= {f"cone_{key}": value for key, value in checked.layout.as_dict().items()}
    arrays |= {f"A_{part}": getattr(checked.stored_A.transposed(), part) for part in PARTS}
    if checked.P.nnz:
        upper = sp.triu(checked.P.to_scipy(), format="csc")
        arrays |= {f"P_{part}": getattr(upper, part) for part in PARTS}
    if names is not None:
        arrays["names"] = np.array(names, str)
    np.savez_compressed(content := io.BytesIO(), **{**arrays, **(more or {})})
    return content.getvalue()
