"""What runs away in an unbounded problem, and what makes a problem hard."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from superscs._types import Vector
from superscs.explanation.parts import ZERO, Numbers, Parts
from superscs.problem.program import INFINITE
from superscs.result import SOLVED, SOLVED_INACCURATE, Result

WIDE, HUGE, NO_ROOM, NEGLIGIBLE = 1e8, 1e7, 1e-7, 1e-6
Found = tuple[str, str, Numbers, Numbers]  # a kind, a sentence, and the items and the columns behind it
NONE = np.zeros(0, int)
TILT = 1.1  # of the last weight over the first. It breaks ties, so that the sparsest ray is a vertex
INVOLVED = 1e-3  # of the largest multiplier: a smaller one is what a path leaves of zero


def sparse_ray(parts: Parts, ray: Vector) -> Vector:
    """The ray of descent that moves the user's variables least. A certificate moves all that are free to."""
    _, data, cone = parts.whole()
    A, n, z = data["A"], len(ray), cone["z"]
    finite = np.flatnonzero(data["b"] < INFINITE)
    columns = np.concatenate([variable.columns for variable in parts.variables])
    pick, eye = sp.eye_array(n, format="csr")[columns], sp.eye_array(len(columns))
    curved = parts.P[np.diff(parts.P.indptr) > 0]
    rows = [[sp.csr_array(parts.c[None]), None], [curved, None], [A[:z], None], [pick, -eye], [-pick, -eye]]
    matrix = sp.block_array([*rows, [A[finite[z:]], None]], format="csc")
    b, weights = -1.0 * (np.arange(matrix.shape[0]) == 0), np.linspace(1, TILT, len(columns))
    cone |= {"z": z + 1 + curved.shape[0], "l": cone["l"] + 2 * len(columns) - (A.shape[0] - len(finite))}
    result = parts.solve({"A": matrix, "b": b, "c": np.append(np.zeros(n), weights)}, cone)
    return result.x[:n] if result.info.status_val == SOLVED else ray


def causes(parts: Parts, result: Result) -> Iterator[Found]:
    """Those that need no solve come first."""
    items = np.flatnonzero(~parts.implied)
    yield from _wide_range(parts, items)
    if (size := np.nan_to_num(abs(result.x))).max(initial=0.0) > HUGE:
        sentence = f"The solution is huge, up to {size.max():.1e}. Bound these, or give them larger units"
        yield "huge solution", sentence, NONE, np.flatnonzero(size > size.max() / 100)
    yield from _dependent(parts, items)
    yield from _no_interior(parts, items)


def _items_at(parts: Parts, items: Numbers, rows: Numbers) -> Numbers:
    marks = np.bincount(parts.blocks.of_row[rows], minlength=len(parts.blocks.kind))
    return items[(marks @ parts.holds[:, items] > 0) | (marks @ parts.shared > 0)[parts.source[items]]]


def _wide_range(parts: Parts, items: Numbers) -> Iterator[Found]:
    rows, data, _ = parts.whole()
    b = np.where(abs(data["b"]) < INFINITE, data["b"], 0.0)
    table = sp.block_array(
        [[data["A"], sp.csr_array(b[:, None])], [sp.csr_array(parts.c[None]), None], [parts.P, None]]
    )
    table = table.tocoo()
    table.eliminate_zeros()
    if table.nnz and (size := abs(table.data)).max() > WIDE * size.min():
        ends = [size.argmin(), size.argmax()]
        at_rows, at_columns = table.row[ends], table.col[ends]
        sentence = f"The coefficients span many orders, from {size.min():.1e} to {size.max():.1e}. The extremes are at"
        found = _items_at(parts, items, rows[at_rows[at_rows < len(rows)]])
        yield "wide range", sentence, found, at_columns[at_columns < len(parts.c)]


def _dependent(parts: Parts, items: Numbers) -> Iterator[Found]:
    """What least squares leaves of a vector with no structure lies in the null space of A'."""
    rows, cone = parts.rows(items)
    if len(rows := rows[: cone["z"]]) < 2 or not (A := parts.matrix(rows)).nnz:
        return
    norms = np.sqrt((A * A).sum(axis=1))
    A = (sp.diags_array(1 / np.where(norms > 0, norms, 1.0)) @ A).T
    data = {"A": A, "b": np.zeros(A.shape[0]), "c": np.random.default_rng(0).uniform(-1, 1, len(rows))}
    result = parts.solve(data | {"P": sp.eye_array(len(rows))}, {"z": A.shape[0]})
    if result.info.status_val == SOLVED and (marks := abs(result.x) > 100 * NEGLIGIBLE).any():
        sentence = "Some of these equalities follow from the others"
        yield "dependent equalities", sentence, _items_at(parts, items, rows[marks]), NONE


def _no_interior(parts: Parts, items: Numbers) -> Iterator[Found]:
    tightened = 1.0 * ((parts.blocks.kind != ZERO) @ parts.holds[:, items] > 0)
    if not tightened.any():
        return
    result, sizes = parts.least_loosening(items, tightened, -1.0)
    if result.info.status_val in (SOLVED, SOLVED_INACCURATE) and result.info.pobj > -NO_ROOM:
        sizes *= tightened
        sentence = "There is no interior: these hold only on their boundary. State that as equalities"
        yield "no interior", sentence, items[sizes > INVOLVED * sizes.max()], NONE
