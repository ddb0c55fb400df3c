"""The forms in which a caller gave A and P. Changes are read in those forms, and gradients go back in them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.derivative.sensitivity import Gradient
from superscs.linalg.csr import Csr
from superscs.linalg.wrapping import wrapped
from superscs.problem import matrices

FORMS = {kind.__name__: kind for kind in (sp.csc_matrix, sp.csc_array, sp.csr_matrix, sp.csr_array)}


def form_of(matrix: Any) -> str:
    name = type(matrix).__name__
    return name if name in FORMS else "csc_array" if sp.issparse(matrix) or name == "Csr" else "dense"


class Patterns(NamedTuple):
    """`P` is the matrix as it was given, with one triangle or two. The problem itself holds the pattern of A."""

    A_form: str = "csc_array"
    P_form: str = "csc_array"
    P: Csr | None = None

    def after(self, A: Any, P: Any, n: int) -> "Patterns":
        """With those replaced that are not None."""
        if A is None and P is None:
            return self
        A_form = self.A_form if A is None else form_of(A)
        if P is None:
            return Patterns(A_form, self.P_form, self.P)
        return Patterns(A_form, form_of(P), matrices.matrix("P", P, (n, n)))

    def _has_both_triangles(self) -> bool:
        if self.P is None:
            return False
        depth = self.P.entry_rows() - self.P.indices
        may_have = self.P_form == "dense" or (depth > 0).any()
        return bool(self.P.data[depth > 0].any() or (may_have and not self.P.data[depth < 0].any()))

    def read_dP(self, dP: Any, n: int) -> Csr:
        change = matrices.matrix("dP", dP, (n, n))
        is_whole = self._has_both_triangles() or change.data[change.entry_rows() > change.indices].any()
        return change.plus_transpose(0.5 if is_whole else 1.0)

    def dA(self, gradient: Gradient, A: Any) -> Any:
        return _fill(self.A_form, A, gradient.of_A) if isinstance(A, Csr) else None

    def dP(self, gradient: Gradient) -> Any:
        if self.P is None:
            return None
        if self._has_both_triangles():
            return _fill(self.P_form, self.P, gradient.of_P)
        return _fill(self.P_form, self.P, lambda i, j: gradient.of_P(i, j) * (1 + np.sign(j - i)))


def _fill(form: str, pattern: Csr, entries: Callable[[np.ndarray, np.ndarray], Vector]) -> Any:
    shape = pattern.rows, pattern.columns
    if form == "dense":
        return entries(np.arange(shape[0])[:, None], np.arange(shape[1]))
    stored = pattern.with_data(entries(pattern.entry_rows(), pattern.indices))
    if form.startswith("csc"):
        stored = stored.transposed()
    return wrapped(FORMS[form], shape, stored.data, stored.indices, stored.indptr)
