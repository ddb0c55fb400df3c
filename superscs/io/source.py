"""The one place where a file's bytes become text and numbers, and where its faults get a line."""

import codecs
import gzip
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from superscs._types import Indices, Vector
from superscs.io.problem import FormatError

BYTES_PER_ROW = 16  # of `max_bytes`, for each row and variable that a header declares
NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\x1a": "", "\xa0": " ", "\u2212": "-", "\f": ""}
_FORTRAN = str.maketrans("dD", "ee")


@dataclass
class Source:
    path: str
    max_bytes: int
    relax: bool

    def error(self, line: Any, cause: str) -> FormatError:
        return FormatError(self.path, None if line is None else int(line), cause)

    @cached_property
    def content(self) -> bytes:
        with Path(self.path).open("rb") as file:
            content = file.read(2)
            if content == b"\x1f\x8b":
                file.seek(max(file.seek(0, 2) - 4, 0))
                stated = int.from_bytes(file.read(4), "little")
                file.seek(0)
                try:
                    content = self._limited(gzip.GzipFile(fileobj=file), b"", stated)
                except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                    raise self.error(None, f"the gzip data is truncated or corrupt ({error})") from None
            else:
                content = self._limited(file, content, Path(self.path).stat().st_size)
        if not content.strip():
            raise self.error(None, "the file is empty")
        return content

    def _limited(self, file: Any, start: bytes, stated: int) -> bytes:
        """Read to the end. A stated size is believed only once the data goes on: truncation garbles it."""
        chunks, total = [start], len(start)
        while chunk := file.read(1 << 24):
            chunks.append(chunk)
            total += len(chunk)
            self.check_bytes(max(total, stated if len(chunks) > 3 else 0))
        return b"".join(chunks)

    def check_bytes(self, size: int) -> None:
        if size > self.max_bytes:
            raise self.error(None, f"it holds more than max_bytes, which is {self.max_bytes} bytes")

    def check_size(self, line: Any, size: float) -> None:
        if size > (limit := min(self.max_bytes // BYTES_PER_ROW, 2**30)):
            raise self.error(line, f"it declares {size:.0f} rows and variables, and max_bytes allows {limit}")

    def refuse_integers(self, line: Any, names: Sequence[str]) -> None:
        if len(names) and not self.relax:
            listed = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            raise self.error(line, f"it has integer variables ({listed}); relax=True, or --relax, drops that")

    @cached_property
    def text(self) -> str:
        content, head = self.content, self.content[:400]
        encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
        if encoding == "utf-8" and 3 * head.count(0) > len(head):
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding != "utf-8":
                raise self.error(None, f"it is broken {encoding} text ({error.reason})") from None
            text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
        for old, new in _LOOKALIKES.items():
            text = text.replace(old, new)
        if "\0" in text:
            raise self.error(text.count("\n", 0, text.index("\0")) + 1, "it is not a text file")
        return text

    def rows(self, text: str) -> tuple[list[list[str]], list[int]]:
        """The words of each line that has any, and those lines' numbers."""
        split = list(map(str.split, text.split("\n")))
        return [words for words in split if words], [number for number, words in enumerate(split, 1) if words]

    def numbers(self, words: Sequence[str], lines: Sequence[int] | int) -> Vector:
        """Finite numbers. `lines` is the line of all the words, or of each equal share of them."""
        joined = " ".join(words)
        try:
            values = np.array(joined.translate(_FORTRAN).split(" ") if words else (), float)
            if len(values) == len(words) and joined.isascii() and "_" not in joined and np.isfinite(values).all():
                return values
        except ValueError:
            pass
        at = next(i for i, w in enumerate(words) if not NUMBER.fullmatch(w) or np.isinf(float(w.translate(_FORTRAN))))
        line = lines if isinstance(lines, int) else lines[at * len(lines) // len(words)]
        raise self.error(line, f"{words[at][:40]!r} is not a finite number")

    def table(self, rows: Sequence[list[str]], lines: Sequence[int], width: int) -> Vector:
        if (faulty := np.fromiter(map(len, rows), int, len(rows)) != width).any():
            raise self.error(lines[faulty.argmax()], f"expected {width} fields, found {len(rows[faulty.argmax()])}")
        return self.numbers(list(chain.from_iterable(rows)), lines).reshape(-1, width)

    def indices(self, values: Vector, low: Any, high: Any, lines: Sequence[int] | int, what: str) -> Indices:
        """Whole numbers from `low` to `high`, which may differ from entry to entry."""
        if (faulty := (values < low) | (values > high) | (values != np.floor(values))).any():
            at = faulty.argmax()
            cause = (
                f"{what} is {values[at]:g}, not a whole number from {low} to {np.broadcast_to(high, values.shape)[at]}"
            )
            raise self.error(lines if isinstance(lines, int) else lines[at], cause)
        return values.astype(np.int64)

    def refuse_repeats(self, keys: Indices, lines: Sequence[int]) -> None:
        order = np.argsort(keys, kind="stable")
        if (repeated := np.flatnonzero(keys[order][1:] == keys[order][:-1])).size:
            first, again = order[repeated[0]], order[repeated[0] + 1]
            raise self.error(lines[again], f"this entry was already given on line {lines[first]}")
