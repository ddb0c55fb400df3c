"""Turn the arrays that a caller may pass into checked private copies."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.linsys._csr import Csr
from superscs.linsys.operators import Abstract

LARGEST_INDEX = 2**31 - 2
ASYMMETRY = 1e-6  # relative to sqrt(P_ii P_jj); single precision stays within it


def real_array(name: str, value: Any) -> Vector:
    try:
        array = np.asarray(value.toarray() if sp.issparse(value) else value)
        if array.dtype.kind in "fiubO":
            return np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None
    raise ValueError(f"{name} must hold real numbers, not {array.dtype}")


def vector(name: str, value: Any, size: int | None = None) -> Vector:
    if size is None and max(getattr(value, "shape", ()), default=0) > LARGEST_INDEX:
        raise ValueError(f"{name} has shape {value.shape}, beyond the largest index, {LARGEST_INDEX}")
    array = real_array(name, value)
    if array.ndim > 1 and array.size and max(array.shape) != array.size:
        raise ValueError(f"{name} must be a vector, not of shape {array.shape}")
    if size is not None and array.size != size:
        raise ValueError(f"{name} must have {size} entries, not {array.size}")
    return array.reshape(-1)


def refuse(name: str, values: Vector, faulty: Any) -> None:
    if faulty.any():
        raise ValueError(f"{name}[{faulty.argmax()}] is {values[faulty.argmax()]}")


def matrix(name: str, value: Any, shape: tuple[int, int]) -> Csr:
    """A copy with sorted indices and summed duplicates. Stored zeros stay, as they shape updates."""
    if not sp.issparse(value):
        if len(getattr(value, "shape", ())) == 2:
            _check_shape(name, value.shape, shape)
        value = real_array(name, value)
        if value.size == shape[0] * shape[1] and (value.size == 0 or (value.ndim < 2 and 1 in shape)):
            value = value.reshape(shape)
        _check_shape(name, value.shape, shape)
        value = sp.csc_array(value)
    _check_shape(name, value.shape, shape)
    if value.format == "coo":
        for axis, index in enumerate((value.row, value.col)):
            if len(index) != len(value.data) or (len(index) and not 0 <= index.min() <= index.max() < shape[axis]):
                raise ValueError(f"{name} is malformed: its coordinates do not fit its shape and values")
    elif value.format == "bsr":
        value.copy().check_format()
    if value.format not in ("csr", "csc"):
        value = value.tocsc()
    if value.format == "csc":
        out = _compressed(name, value, *shape[::-1]).transposed()
    else:
        out = _compressed(name, value, *shape).transposed().transposed()
    if not np.isfinite(out.data).all():
        at = np.isfinite(out.data).argmin()
        raise ValueError(f"{name}[{out.entry_rows()[at]}, {out.indices[at]}] is {out.data[at]}")
    return out


def _check_shape(name: str, found: tuple[int, ...], shape: tuple[int, int]) -> None:
    if tuple(found) != shape:
        source = "b and c" if name == "A" else "c"
        raise ValueError(f"{name} has shape {tuple(found)}, but must have shape {shape} to match {source}")


def _compressed(name: str, value: Any, major: int, minor: int) -> Csr:
    starts: Indices = np.asarray(value.indptr)
    indices: Indices = np.asarray(value.indices)
    if starts.dtype.kind not in "iu" or indices.dtype.kind not in "iu" or indices.ndim != 1:
        raise ValueError(f"{name} is malformed: its index arrays must be vectors of integers")
    if starts.shape != (major + 1,) or np.ndim(value.data) != 1:
        raise ValueError(f"{name} is malformed: indptr must have {major + 1} entries, and data must be a vector")
    count = int(starts[-1])
    if not 0 <= count <= min(len(indices), len(value.data)) or (count and not major):
        raise ValueError(f"{name} is malformed: indptr does not count the entries that it stores")
    if count > LARGEST_INDEX // 4:
        raise ValueError(f"{name} has {count} entries, and at most {LARGEST_INDEX // 4} can be indexed")
    out = Csr(minor, _narrow(starts), _narrow(indices[:count]), real_array(name, value.data[:count]))
    if fault := out.fault():
        raise ValueError(f"{name} is malformed: {fault}")
    return out


def _narrow(indices: Indices) -> Indices:
    """A 32-bit copy, in which an index that is too large stays too large."""
    if indices.dtype != np.int32:
        indices = np.clip(indices.astype(np.int64), -1, LARGEST_INDEX + 1)
    return indices.astype(np.int32)


def constraint_matrix(value: Any, shape: tuple[int, int]) -> Csr | Abstract:
    if value is None and 0 in shape:
        return empty(*shape)
    if not hasattr(value, "rmatvec"):
        return matrix("A", value, shape)
    _check_shape("A", value.shape, shape)
    try:
        images = value.matvec(np.ones(shape[1])), value.rmatvec(np.ones(shape[0]))
    except NotImplementedError:
        raise ValueError("a LinearOperator for A needs both matvec and rmatvec") from None
    if not all(np.isfinite(real_array("the products of A", image)).all() for image in images):
        raise ValueError("the products of the LinearOperator A are not finite")
    return Abstract(value)


def empty(rows: int, columns: int) -> Csr:
    return Csr(columns, np.zeros(rows + 1, np.int32), np.zeros(0, np.int32), np.zeros(0))


def symmetric_matrix(value: Any, size: int) -> Csr:
    """All of P, from its upper triangle or from the whole of it."""
    if value is None:
        return empty(size, size)
    P = matrix("P", value, (size, size))
    if whole := bool(np.count_nonzero(P.data[P.entry_rows() > P.indices])):
        _check_symmetry(P)
    return P.plus_transpose(0.5 if whole else 1.0)


def _check_symmetry(P: Csr) -> None:
    mirror = P.transposed()
    if same_pattern(P, mirror):
        difference = P.with_data(P.data - mirror.data)
    else:
        difference = Csr.from_scipy(P.to_scipy() - mirror.to_scipy())
    roots, rows, columns = np.sqrt(abs(P.diagonal())), difference.entry_rows(), difference.indices
    faulty = abs(difference.data) > ASYMMETRY * roots[rows] * roots[columns] + 1e-14 * abs(P.data).max()
    if faulty.any():
        i, j = rows[faulty.argmax()], columns[faulty.argmax()]
        raise ValueError(
            f"P is not symmetric: P[{i}, {j}] and P[{j}, {i}] differ by "
            f"{abs(difference.data[faulty.argmax()]):.3g}. Pass all of a symmetric P, or its upper triangle"
        )


def same_pattern(a: Csr, b: Csr) -> bool:
    return a.nnz == b.nnz and np.array_equal(a.indptr, b.indptr) and np.array_equal(a.indices, b.indices)
