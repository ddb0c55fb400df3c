"""Stand-ins for a stored A: a caller's LinearOperator, and a matrix whose products use several threads."""

from typing import Any

import numpy as np

import superscs._costs as costs
from superscs._threads import Workers, balanced
from superscs._types import Vector
from superscs.linalg.csr import Csr

PROBES = 24  # random products behind each estimate of row or column norms
ROW_OVERHEAD = 2.0  # in entries, of starting and ending a row's loop


class Abstract:
    """diag(left) L diag(right) for a LinearOperator L, with the methods of Csr that CG needs."""

    def __init__(self, operator: Any, left: Vector | None = None, right: Vector | None = None) -> None:
        self.operator = operator
        self.rows, self.columns = operator.shape
        self.nnz = int(costs.operator_product(self.rows, self.columns))
        self.left = np.ones(self.rows) if left is None else left
        self.right = np.ones(self.columns) if right is None else right

    def scaled(self, row_scale: Vector, column_scale: Vector, into: Any = None) -> "Abstract":
        into = into or Abstract(self.operator)
        into.operator = self.operator
        into.left, into.right = self.left * row_scale, self.right * column_scale
        return into

    def multiply(self, x: Vector, out: Vector) -> None:
        np.multiply(self.left, self.operator.matvec(self.right * x[: self.columns]), out=out[: self.rows])

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        np.multiply(self.right, self.operator.rmatvec(self.left * y[: self.rows]), out=out[: self.columns])

    def multiply_both(self, x: Vector, y: Vector, Ax: Vector, ATy: Vector) -> None:
        self.multiply(x, Ax)
        self.multiply_transposed(y, ATy)

    def multiply_gram(self, x: Vector, out: Vector) -> None:
        image = np.empty(self.rows)
        self.multiply(x, image)
        self.multiply_transposed(image, out)

    def row_squares(self) -> Vector:
        return _mean_square(self.multiply, self.columns, self.rows)

    def column_squares(self) -> Vector:
        return _mean_square(self.multiply_transposed, self.rows, self.columns)


def _mean_square(product: Any, inputs: int, outputs: int) -> Vector:
    rng, image, total = np.random.default_rng(0), np.empty(outputs), np.zeros(outputs)
    for _ in range(PROBES):
        product(rng.standard_normal(inputs), image)
        total += image * image
    return total / PROBES


class Striped:
    """A Csr cut into stripes of rows, one for each thread."""

    def __init__(self, A: Csr, workers: Workers) -> None:
        self._columns, self._workers = A.columns, workers
        self._rows = balanced(np.diff(A.indptr) + ROW_OVERHEAD, workers.count)
        self._stripes = [A.row_range(rows.start, rows.stop) for rows in self._rows]
        self._shares = np.empty((len(self._rows), A.columns))

    def multiply(self, x: Vector, out: Vector) -> None:
        tasks = [(stripe.multiply, x, out[rows]) for stripe, rows in zip(self._stripes, self._rows)]
        self._workers.share(tasks)

    def multiply_transposed(self, y: Vector, out: Vector) -> None:
        parts = zip(self._stripes, self._rows, self._shares)
        self._sum([(stripe.multiply_transposed, y[rows], share) for stripe, rows, share in parts], out)

    def multiply_both(self, x: Vector, y: Vector, Ax: Vector, ATy: Vector) -> None:
        parts = zip(self._stripes, self._rows, self._shares)
        self._sum([(stripe.multiply_both, x, y[rows], Ax[rows], share) for stripe, rows, share in parts], ATy)

    def multiply_gram(self, x: Vector, out: Vector) -> None:
        self._sum([(stripe.multiply_gram, x, share) for stripe, share in zip(self._stripes, self._shares)], out)

    def _sum(self, tasks: list[Any], out: Vector) -> None:
        self._workers.share(tasks)
        self._shares.sum(axis=0, out=out[: self._columns])


def striped(A: Csr | Abstract, workers: Workers, work: float) -> Csr | Abstract | Striped:
    """A in stripes, if its entries are stored and products of this work pay for threads. Else A itself."""
    return Striped(A, workers) if isinstance(A, Csr) and workers.pays(work) else A


def times(matrix: Any, x: Vector) -> Vector:
    matrix.multiply(np.ascontiguousarray(x), out := np.empty(matrix.rows))
    return out


def back(matrix: Any, y: Vector) -> Vector:
    """The product with the transpose."""
    matrix.multiply_transposed(np.ascontiguousarray(y), out := np.empty(matrix.columns))
    return out
