"""Conic data as CVXPY gives it."""

from typing import Any


def cvxpy_cone(dims: Any) -> dict[str, Any]:
    """The cone for the dimensions that CVXPY gives a conic solver."""
    return {"z": dims.zero, "l": dims.nonneg, "q": dims.soc, "s": dims.psd, "ep": dims.exp, "p": dims.p3d}
