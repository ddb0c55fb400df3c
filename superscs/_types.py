"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Vector: TypeAlias = NDArray[Any]  # contiguous float64
Indices: TypeAlias = NDArray[Any]  # contiguous int32
Mask: TypeAlias = NDArray[Any]  # of booleans
