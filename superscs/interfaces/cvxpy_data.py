"""Data and a cone from what CVXPY has compiled for us, with any integer variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from superscs._types import Vector

HAS_INTEGERS = "superscs_integers"  # where the plugin then leaves the compiled problem and the objective's constant


def cvxpy_cone(dims: Any) -> dict[str, Any]:
    """The cone for the dimensions that CVXPY gives a conic solver."""
    cone = {"z": dims.zero, "l": dims.nonneg, "q": dims.soc, "s": dims.psd, "ep": dims.exp, "p": dims.p3d}
    return cone | {"pnd": dims.pnd} if getattr(dims, "pnd", None) else cone


def cvxpy_data(compiled: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    arrays, cone = {key: compiled.get(key) for key in "AbcP"}, cvxpy_cone(compiled["dims"])
    if HAS_INTEGERS not in compiled:
        return arrays, cone
    from superscs.integer.modelled import with_integers

    return with_integers(arrays, cone, *compiled[HAS_INTEGERS])


def without_boolean_bounds(y: Vector, dims: Any, rows: int) -> Vector:
    """The multipliers of so many rows of CVXPY's own. Those that we add follow its linear ones."""
    linear = dims.zero + dims.nonneg
    return np.append(y[:linear], y[len(y) - (rows - linear) :])
