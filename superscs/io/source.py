"""The one place where a file's bytes become text, and where its faults get a line."""

import codecs
import gzip
import importlib
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.problem import FormatError

BLOCK = 1 << 18  # bytes read at a time
LONGEST_LINE = 1 << 28
BYTES_PER_ROW = 16  # of `max_bytes`, for each row and variable that a header declares
BYTES_PER_UNUSED = 256  # the same for those that are not in a PSD block, beyond one for each byte of the file
MEMORY_PER_ROW = 120  # bytes that reading takes for each, at most
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MODULES = {"gz": "gzip", "bz2": "bz2", "xz": "lzma"}  # by ending; a build of Python may lack the last two
_PACKINGS = {"bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"), "xz": re.compile(rb"\xfd7zXZ\0")}
_LOOKALIKES = {"\ufeff": "", "\xa0": " ", "\u2212": "-"}


@dataclass
class Source:
    path: str
    max_bytes: int
    relax: bool
    size: int = 0  # the unpacked bytes that have been read
    doubts: list[FormatError] = field(default_factory=list)

    def error(self, line: Any, cause: str) -> FormatError:
        return FormatError(self.path, None if line is None else int(line), cause)

    def doubt(self, line: Any, cause: str) -> None:
        """Note a place that tools read in different ways."""
        self.doubts.append(self.error(line, cause))

    def warn(self) -> None:
        for doubt in self.doubts:
            warnings.warn(str(doubt), stacklevel=3)

    def _blocks(self) -> Iterator[bytes]:
        """The unpacked bytes. A gzip's stated size is believed only once the data goes on: truncation garbles it."""
        with Path(self.path).open("rb") as file:
            stream: Any = file
            self.size, stated, is_blank = 0, os.fstat(file.fileno()).st_size, True
            if file.peek(2)[:2] == b"\x1f\x8b":
                if file.seekable():
                    file.seek(max(stated - 4, 0))
                    stated = int.from_bytes(file.read(4), "little")
                    file.seek(0)
                stream, packing = gzip.GzipFile(fileobj=file), "gzip"
            elif packing := next((name for name, mark in _PACKINGS.items() if mark.match(file.peek(10))), ""):
                stream, stated = importlib.import_module(MODULES[packing]).open(file), 0
            try:
                while block := stream.read(BLOCK):
                    self.size, is_blank = self.size + len(block), is_blank and block.isspace()
                    self.check_bytes(max(self.size, stated if stream is file or self.size > 1 << 25 else 0))
                    yield block
            except (FormatError, MemoryError):
                raise
            except Exception as error:  # each module has its own
                if not packing:
                    raise
                raise self.error(None, f"the {packing} data is truncated or corrupt ({error})") from None
        if is_blank:
            raise self.error(None, "the file is empty")

    @cached_property
    def content(self) -> bytes:
        return b"".join(self._blocks())

    def _narrow_blocks(self) -> Iterator[bytes]:
        """The same, with UTF-16 and UTF-32 turned into UTF-8."""
        blocks = self._blocks()
        head = (first := next(blocks))[:400]
        encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
        if not encoding and 3 * head.count(0) > len(head):
            encoding = f"utf-{32 if 3 * head.count(0) > 2 * len(head) else 16}-{'le' if head[0] else 'be'}"
        if not encoding:
            yield from chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
            return
        try:
            yield from (text.encode() for text in codecs.iterdecode(chain([first], blocks), encoding))
        except UnicodeError as error:
            raise self.error(None, f"it is broken {encoding} text ({getattr(error, 'reason', error)})") from None

    def chunks(self) -> Iterator[bytes]:
        """The text in UTF-8, in runs of whole lines that each end in a line feed."""
        pending, after_return = bytearray(), False
        for block in self._narrow_blocks():
            block, after_return = block[after_return and block.startswith(b"\n") :], block.endswith(b"\r")
            if b"\r" in block:
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            if end := block.rfind(b"\n") + 1:
                pending += block[:end]
                chunk, pending = _plain(pending), bytearray()
                yield chunk
            pending += block[end:]
            if len(pending) > LONGEST_LINE:
                raise self.error(None, f"it has a line of over {LONGEST_LINE} bytes")
        yield _plain(pending + b"\n")

    def check_bytes(self, size: int) -> None:
        if size > self.max_bytes:
            raise self.error(None, f"it holds more than max_bytes, which is {self.max_bytes} bytes")

    def check_size(self, line: Any, size: float, memory_per_row: int = MEMORY_PER_ROW) -> None:
        if size > (limit := min(self.max_bytes // BYTES_PER_ROW, 2**30)):
            raise self.error(line, f"it declares {size:.0f} rows and variables, and max_bytes allows {limit}")
        if size > 1e6 and (needed := size * memory_per_row) > _memory():
            cause = f"it declares {size:.0f} rows and variables, which need {needed / 1e9:.1f} GB of memory"
            raise self.error(line, cause)

    def check_used(self, line: Any, scalars: int) -> None:
        """After reading: a short file says nothing about most of a huge number of rows and variables."""
        if scalars > self.size + self.max_bytes // BYTES_PER_UNUSED:
            cause = f"it declares {scalars} rows and variables in {self.size} bytes; a larger max_bytes allows that"
            raise self.error(line, cause)

    def integers(self, columns: Indices) -> Indices | None:
        """Those of the file's integer variables that are to stay so."""
        return np.unique(columns) if len(columns) and not self.relax else None

    def indices(self, values: Vector, low: Any, high: Any, lines: Indices | int, what: str) -> Indices:
        """Whole numbers from `low` to `high`, which may differ from entry to entry."""
        faulty = (values < low) | (values > high)
        if (faulty if values.dtype.kind == "i" else (faulty := faulty | (values != np.floor(values)))).any():
            at = faulty.argmax()
            limit = np.broadcast_to(high, values.shape)[at]
            cause = f"{what} is {values[at]:g}, not a whole number from {low} to {limit}"
            raise self.error(lines if isinstance(lines, int) else lines[at], cause)
        return values if values.dtype.kind == "i" else values.astype(np.int64)

    def matrix(self, rows: Indices, columns: Indices, lines: Indices, values: Vector, shape: tuple[int, int]) -> Any:
        """In compressed columns. No entry may be given twice."""
        matrix = sp.csc_array((values, (rows, columns)), shape=shape)
        if matrix.nnz < len(values):
            self.refuse_repeats(rows.astype(np.int64) * shape[1] + columns, lines)
        matrix.eliminate_zeros()
        return matrix

    def refuse_repeats(self, keys: Indices, lines: Indices) -> None:
        order = np.argsort(keys, kind="stable")
        if (repeated := np.flatnonzero(keys[order][1:] == keys[order][:-1])).size:
            first, again = order[repeated[0]], order[repeated[0] + 1]
            raise self.error(lines[again], f"this entry was already given on line {lines[first]}")


def _plain(lines: bytearray) -> bytes:
    if not lines.isascii():
        try:
            text = lines.decode()
        except UnicodeDecodeError:
            text = lines.decode("latin-1")
        for old, new in _LOOKALIKES.items():
            text = text.replace(old, new)
        return text.encode().translate(None, b"\x1a\f")
    return bytes(lines).translate(None, b"\x1a\f") if b"\x1a" in lines or b"\f" in lines else bytes(lines)


def _memory() -> float:
    """The bytes that this process can have at most."""
    limits = [math.inf]
    with suppress(ImportError, AttributeError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [soft for soft, _ in map(resource.getrlimit, (resource.RLIMIT_AS, resource.RLIMIT_DATA)) if soft > 0]
    return min(limits)
