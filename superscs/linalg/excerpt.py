"""Parts of a matrix whose values change: slice its `numbered` pattern once, and read the values again and again."""

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices
from superscs.linalg import gather
from superscs.linalg.csr import Csr


class Excerpt:
    """`numbers` counts the source's entries from 1. A negative one is read negated."""

    def __init__(self, numbers: sp.sparray) -> None:
        numbers = sp.csr_array(numbers)
        indptr, indices = (part.astype(np.int32, copy=False) for part in (numbers.indptr, numbers.indices))
        self.matrix = Csr(numbers.shape[1], indptr, indices, np.empty(numbers.nnz))
        self._numbers = numbers.data.astype(np.int32, copy=False)

    def read(self, source: Csr) -> None:
        gather.gather_signed(source.data, self._numbers, self.matrix.data)


def numbered(matrix: Csr, with_diagonal: bool = True) -> sp.csr_array:
    numbers = np.arange(1, matrix.nnz + 1, dtype=np.int32)
    if with_diagonal:
        return sp.csr_array((numbers, matrix.indices, matrix.indptr), shape=(matrix.rows, matrix.columns))
    off = (rows := matrix.entry_rows()) != matrix.indices
    return sp.csr_array((numbers[off], (rows[off], matrix.indices[off])), shape=(matrix.rows, matrix.columns))


def without_columns(matrix: Csr, columns: Indices) -> sp.csr_array:
    """The numbered pattern, with these columns left empty."""
    numbers = numbered(matrix).copy()
    numbers.data[np.isin(numbers.indices, columns)] = 0
    numbers.eliminate_zeros()
    return numbers
