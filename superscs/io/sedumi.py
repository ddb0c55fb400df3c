"""SeDuMi's MATLAB files: min c'x with A x = b and x in the cone K.

The variables are those of the file, except that each PSD block is packed.
"""

import io
import struct
import warnings
import zlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._triangle import triangle_size
from superscs._types import Indices
from superscs.io import packing
from superscs.io.assembly import Assembly
from superscs.io.problem import Problem
from superscs.io.source import Source
from superscs.problem import matrices

MATRIX, COMPRESSED = 14, 15  # the element types of MAT-file version 5 that hold other elements
VALUE_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def parse(source: Source) -> Problem:
    raw = _load(source)
    if missing := [name for name in ("A", "b", "c", "K") if name not in raw]:
        raise source.error(None, f"it has no {', '.join(missing)}, so it is no SeDuMi problem")
    if not raw["K"].dtype.names or raw["K"].size != 1:
        raise source.error(None, "K must be one struct")
    sizes = {name: _sizes(source, name, raw["K"][name].item()) for name in raw["K"].dtype.names}
    if others := [name for name, found in sizes.items() if len(found) and name not in ("f", "l", "q", "r", "s")]:
        raise source.error(None, f"K.{others[0]} is not supported")
    f, l, q, r, s = (sizes.get(name, np.zeros(0, np.int64)) for name in "flqrs")  # noqa: E741
    b, c = matrices.vector("b", raw["b"]), matrices.vector("c", raw["c"])
    scalars = int(f.sum() + l.sum() + q.sum() + r.sum())
    source.check_size(None, declared := scalars + float(s @ s.astype(float)))
    if len(c) <= 1 and not c.any():  # SeDuMi takes 0 for a vector of zeros
        c = np.zeros(int(declared))
    if len(b) <= 1 and not b.any() and len(shape := raw["A"].shape) == 2 and len(c) in shape:
        b = np.zeros(shape[0] if shape[1] == len(c) else shape[1])
    if declared != len(c) or (r < 2).any():
        raise source.error(None, f"K declares {declared:.0f} variables and c has {len(c)}, or K.r has a size of 1")
    if raw["A"].shape == (len(b), len(c)):
        A = matrices.matrix("A", raw["A"], (len(b), len(c))).to_scipy()
    else:
        A = matrices.matrix("A", raw["A"], (len(c), len(b))).to_scipy().T

    unpack = sp.block_diag([sp.eye_array(scalars), *map(_unpacking, s.tolist())], format="csr")
    m, n = len(b), unpack.shape[1]
    assembly, at = Assembly(m + n), m + int(f.sum())
    assembly.add("z", np.arange(m))
    assembly.add("l", np.arange(at, at := at + int(l.sum())))
    for size in q.tolist():
        assembly.add("q", np.arange(at, at := at + size), sizes=[size])
    for size in r.tolist():
        assembly.add_rotated(np.arange(at, at := at + size)[None])
    for side in s.tolist():
        assembly.add("s", np.arange(at, at := at + triangle_size(side)), sizes=[side])
    G = sp.vstack([-(A @ unpack), sp.eye_array(n)], format="csr")
    return Problem(*assembly.build(G, np.pad(b, (0, n)), unpack.T @ c))


def _unpacking(side: int) -> sp.csr_array:
    """From a packed block to all the entries of its matrix."""
    i, j = np.divmod(np.arange(side * side), side)
    places = np.arange(side * side), packing.place(np.array(side), i, j)
    return sp.csr_array((np.where(i == j, 1.0, 1 / packing.ROOT2), places))


def _sizes(source: Source, name: str, value: Any) -> Indices:
    sizes = matrices.vector(f"K.{name}", value)
    if not ((sizes >= 0) & (sizes < 2**31) & (sizes == np.floor(sizes))).all():
        raise source.error(None, f"K.{name} must hold whole numbers that are not negative")
    return sizes[sizes > 0].astype(np.int64)


def _load(source: Source) -> dict[str, Any]:
    from scipy.io import loadmat

    content = source.content
    if content[124:128] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise source.error(None, "it is no MAT-file of versions 5 to 7; in MATLAB, save it with -v7")
    try:
        _check_elements(source, memoryview(content)[128:], "<" if content[126:128] == b"IM" else ">", [0])
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            warnings.filterwarnings("ignore", ".*spmatrix", DeprecationWarning)  # either sparse type will do
            raw = loadmat(io.BytesIO(content), variable_names=["A", "At", "b", "c", "C", "K"])
    except Exception as error:  # SciPy's reader raises errors of many types on corrupt data
        raise source.error(None, getattr(error, "cause", f"the MAT-file is corrupt or truncated ({error})")) from None
    if "At" in raw:
        raw.setdefault("A", raw["At"].T)
    if "C" in raw:
        raw.setdefault("c", raw["C"])
    for name in raw.keys() & {"A", "b", "c"}:
        source.check_size(None, max(np.shape(raw[name]), default=0))
        if sp.issparse(raw[name]):
            matrices.matrix(name, raw[name], raw[name].shape)
            source.check_size(None, 0 if name == "A" else raw[name].shape[0] * raw[name].shape[1])
    return raw


def _check_elements(source: Source, data: memoryview, order: str, inflated: list[int], nested: bool = False) -> None:
    """SciPy trusts the types and sizes of elements, and crashes on bad ones. Walk them first."""
    at, count = 0, 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        kind, size, start = (kind & 0xFFFF, kind >> 16, at + 4) if kind >> 16 else (kind, size, at + 8)
        body, at = (
            data[start : start + size],
            start + size if kind == COMPRESSED else at + (start - at + size + 7) // 8 * 8,
        )
        if len(body) < size or kind not in VALUE_TYPES | {MATRIX, COMPRESSED}:
            raise ValueError("an element has a bad type or size")
        if kind == COMPRESSED:
            body = memoryview(zlib.decompressobj().decompress(body, source.max_bytes - inflated[0] + 1))
            inflated[0] += len(body)
            source.check_bytes(inflated[0])
        if kind in (MATRIX, COMPRESSED):
            _check_elements(source, body, order, inflated, kind == MATRIX)
        if nested and count == 0:
            flags = struct.unpack_from(f"{order}I", body)[0]
            needed = {1: 3, 2: 5, 5: 6}.get(flags & 0xFF, 4) + bool(flags & 0x800)
        elif nested and count == 1:
            sides = np.frombuffer(body, f"{order}u4").astype(float)
            source.check_size(None, sides.max(initial=0))
            if flags & 0xFF in (1, 2, 3) and sides.prod() > len(data):
                raise ValueError("a struct or cell declares more entries than it holds")
        elif nested and kind in (MATRIX, COMPRESSED) and 4 <= flags & 0xFF <= 15:
            raise ValueError("an array of numbers holds another array")
        count += 1
    if nested and count and count < needed and flags & 0xFF < 16:
        raise ValueError("an array lacks some of its parts")
