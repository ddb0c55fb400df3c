"""SciPy's compressed matrices without its constructor, which takes as long as a small solve."""

from functools import lru_cache
from typing import Any

from superscs._types import Indices, Vector


def wrapped(kind: type, shape: tuple[int, int], data: Vector, indices: Indices, indptr: Indices) -> Any:
    """A matrix on these valid arrays. It owns `data`, and takes copies of the others."""
    matrix: Any = object.__new__(kind)
    vars(matrix).update(vars(_blank(kind, shape)))
    matrix.data, matrix.indices, matrix.indptr = data, indices.copy(), indptr.copy()
    return matrix


@lru_cache(maxsize=8)
def _blank(kind: type, shape: tuple[int, int]) -> Any:
    return kind(shape)
