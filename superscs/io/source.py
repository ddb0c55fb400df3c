"""A problem file as its readers see it: its text or its bytes, the limits on its size, and its faults by line."""

import codecs
import importlib
import io
import json
import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs._types import Indices, Vector
from superscs.io.problem import FormatError

BLOCK = 1 << 18  # characters or bytes read at a time
LONGEST_LINE = 1 << 28
BYTES_PER_ROW = 16  # of `max_bytes`, for each row and variable that a header declares
BYTES_PER_UNUSED = 256  # the same for those that are not in a PSD block, beyond one for each byte of the file
MEMORY_PER_ROW = 120  # bytes that reading takes for each, at most
SURELY_WHOLE = 1 << 25  # truncation garbles the size that a gzip file states, so it counts only after so many bytes
OPENERS = {None: "io", "gz": "gzip", "bz2": "bz2", "xz": "lzma"}  # by ending: the module that opens such a file
LOOKALIKES = {"\ufeff": "", "\xa0": " ", "\u2212": "-", "\x1a": "", "\f": ""}  # what editors and DOS leave in a text
AS_LATIN_1 = "superscs.latin-1"  # the meaning of a byte that is no UTF-8


def _as_latin_1(fault: Any) -> tuple[str, int]:
    return fault.object[fault.start : fault.end].decode("latin-1"), fault.end


codecs.register_error(AS_LATIN_1, _as_latin_1)


@dataclass
class Source:
    path: str
    max_bytes: int
    relax: bool
    packing: str | None = None  # the ending of a compressed file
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

    @cached_property
    def content(self) -> bytes:
        """The unpacked bytes."""
        with self._opened() as stream:
            return b"".join(self._counted(iter(lambda: stream.read(BLOCK), b"")))

    def chunks(self) -> Iterator[bytes]:
        """The text in UTF-8, in runs of whole lines that each end in a line feed."""
        with self._opened() as stream:
            text = io.TextIOWrapper(stream, json.detect_encoding(stream.peek(4)[:4]), AS_LATIN_1)
            for lines in self._counted(iter(lambda: text.read(BLOCK) + text.readline(LONGEST_LINE), "")):
                if not lines.endswith("\n"):
                    if len(lines) > LONGEST_LINE:
                        raise self.error(None, f"it has a line of over {LONGEST_LINE} bytes")
                    lines += "\n"
                for lookalike, meant in LOOKALIKES.items():
                    lines = lines.replace(lookalike, meant)
                yield lines.encode()

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with importlib.import_module(OPENERS[self.packing]).open(self.path, "rb") as stream:
            try:
                yield stream
            except (FormatError, MemoryError):
                raise
            except Exception as error:  # each module has its own
                if not self.packing:
                    raise
                cause = f"its name ends in .{self.packing}, but it is truncated, corrupt or not packed so ({error})"
                raise self.error(None, cause) from None

    def _counted(self, blocks: Iterator[Any]) -> Iterator[Any]:
        """The same blocks, for as long as they stay within `max_bytes`."""
        self.size, is_blank = 0, True
        stated = self._stated_size()
        for block in blocks:
            self.size += len(block)
            is_blank = is_blank and block.isspace()
            self.check_bytes(self.size)
            if not self.packing or self.size > SURELY_WHOLE:
                self.check_bytes(stated)
            yield block
        if is_blank:
            raise self.error(None, "the file is empty")

    def _stated_size(self) -> int:
        """The unpacked size, where it can be told without unpacking, so that too large a file is refused at once."""
        size = os.stat(self.path).st_size
        if self.packing != "gz" or size < 4:
            return size
        with open(self.path, "rb") as file:
            file.seek(-4, os.SEEK_END)
            return int.from_bytes(file.read(), "little")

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


def _memory() -> float:
    """The bytes that this process can have at most."""
    limits = [math.inf]
    with suppress(ImportError, AttributeError, ValueError, OSError):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits += [soft for soft, _ in map(resource.getrlimit, (resource.RLIMIT_AS, resource.RLIMIT_DATA)) if soft > 0]
    return min(limits)
