"""MPS and QPS files, free or fixed, read by HiGHS.

HiGHS skips what it cannot understand and names no lines, so each line is checked here first, and
HiGHS is given a clean free-format copy in which numbers stand for the names.
"""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from superscs.io.problem import FormatError, Problem
from superscs.io.source import Source

SECTIONS = (
    "NAME",
    "OBJSENSE",
    "ROWS",
    "COLUMNS",
    "RHS",
    "RANGES",
    "BOUNDS",
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "ENDATA",
)
UNSUPPORTED = ("QCMATRIX", "CSECTION", "SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "OBJNAME")
VALUED_BOUNDS, BARE_BOUNDS = ("UP", "LO", "FX", "LI", "UI"), ("FR", "MI", "PL", "BV")
FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))


def parse(source: Source) -> Problem:
    import highspy

    try:
        copy = _Copy(source, fixed=False)
    except FormatError as error:
        try:
            copy = _Copy(source, fixed=True)
        except FormatError as other:
            raise (other if (other.line or 0) > (error.line or 0) else error) from None
    highs = highspy.Highs()
    for option, value in (("output_flag", False), ("small_matrix_value", 1e-12), ("large_matrix_value", 1e300)):
        highs.setOptionValue(option, value)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem.mps")).write_text(copy.text)
        if highs.readModel(str(path)) == highspy.HighsStatus.kError:
            raise source.error(None, "HiGHS refuses it: a bound or coefficient is too large, or Q is not symmetric")
    model, names = highs.getModel(), tuple(copy.columns)
    integer = [name for name, kind in zip(names, model.lp_.integrality_) if kind != highspy.HighsVarType.kContinuous]
    source.refuse_integers(None, integer)
    return _conic(model.lp_, model.hessian_, copy.maximise, names)


def _conic(lp: Any, hessian: Any, maximise: bool, names: tuple[str, ...]) -> Problem:
    n, sign, entries = lp.num_col_, -1.0 if maximise else 1.0, lp.a_matrix_
    rows = sp.csc_array((entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, n), dtype=float)
    rows = sp.vstack([rows, sp.eye_array(n)], format="csr")
    low, high = np.concatenate([lp.row_lower_, lp.col_lower_]), np.concatenate([lp.row_upper_, lp.col_upper_])
    equal = low == high
    above, below = ~equal & (high < np.inf), ~equal & (low > -np.inf)
    A = sp.csc_matrix(sp.vstack([rows[equal], rows[above], -rows[below]]))
    data = {"A": A, "b": np.concatenate([high[equal], high[above], -low[below]]), "c": sign * np.array(lp.col_cost_)}
    if hessian.dim_:
        data["P"] = sign * sp.csr_matrix((hessian.value_, hessian.index_, hessian.start_), shape=(n, n)).tocsc()
    cone = {"z": int(equal.sum()), "l": int(above.sum() + below.sum())}
    return Problem(data, cone, "maximize" if maximise else "minimize", lp.offset_, names)


class _Copy:
    def __init__(self, source: Source, fixed: bool) -> None:
        self._source, self._line, self.maximise = source, 1, False
        self.columns: dict[str, str] = {}
        self._rows: dict[str, str] = {}
        self._seen: set[tuple[str, ...]] = set()
        self._vectors: dict[str, str] = {}
        self._out, self._words, self._lines = ["NAME"], list[str](), list[int]()
        section = ""
        for self._line, text in enumerate(source.text.split("\n"), 1):
            words = text.split()
            if not words or words[0].startswith("*"):
                continue
            head = words[0].upper()
            if head in SECTIONS + UNSUPPORTED and (
                len(words) == 1
                or (head in ("NAME", "OBJSENSE", "QSECTION", *UNSUPPORTED) and (not section or not text[0].isspace()))
            ):
                section = self._begin(head, words[1:])
                if section == "ENDATA":
                    break
            else:
                self._entry(section, self._fixed_words(text) if fixed else words)
        else:
            raise source.error(self._line, "the file ends without ENDATA, so it seems truncated")
        if not self.columns:
            raise source.error(self._line, "the file has no COLUMNS")
        values = source.numbers(self._words, self._lines)
        self.text = "\n".join([*self._out, ""]).format(*values.tolist())

    def _fail(self, cause: str) -> FormatError:
        return self._source.error(self._line, cause)

    def _fixed_words(self, text: str) -> list[str]:
        if any(text[start:end].strip() for start, end in FIXED_GAPS):
            raise self._fail("this line fits neither the free nor the fixed format")
        return [word for start, end in FIXED_FIELDS if (word := text[start:end].strip())]

    def _begin(self, section: str, rest: list[str]) -> str:
        if section in UNSUPPORTED or (section == "QSECTION" and rest and self._rows.get(rest[0]) != "objective"):
            raise self._fail(
                f"the section {section} is not supported, only linear constraints and a quadratic objective"
            )
        self._once("section", "Q" if section[0] == "Q" else section)
        if section == "OBJSENSE" and rest:
            self._entry(section, rest)
        elif section not in ("NAME", "OBJSENSE"):
            self._out.append("QUADOBJ" if section == "QSECTION" else section)
        return section

    def _once(self, what: str, *key: str) -> None:
        if (what, *key) in self._seen:
            raise self._fail(f"the {what} {' '.join(key)[:80]} was given before")
        self._seen.add((what, *key))

    def _number(self, word: str) -> str:
        self._words.append(re.sub(r"(?i)^([+-]?)inf(inity)?$", r"\g<1>1e30", word) if word[-1] in "fFyY" else word)
        self._lines.append(self._line)
        return "{!r}"

    def _known(self, names: dict[str, str], name: str) -> str:
        if name not in names:
            raise self._fail(f"{name[:40]!r} is not declared in {'ROWS' if names is self._rows else 'COLUMNS'}")
        return names[name]

    def _is_first_vector(self, section: str, name: str) -> bool:
        """Of several right-hand sides, ranges or sets of bounds, the first counts."""
        return not name or self._vectors.setdefault(section, name) == name

    def _entry(self, section: str, words: list[str]) -> None:
        words = words[: next((k for k, word in enumerate(words) if k > 1 and word[0] == "$"), len(words))]
        count, kind = len(words), words[0].upper() if words else ""
        if section == "OBJSENSE" and kind in ("MIN", "MINIMIZE", "MAX", "MAXIMIZE"):
            self.maximise = kind.startswith("MAX")
        elif section == "ROWS" and count == 2 and kind in ("N", "E", "L", "G"):
            self._once("row", words[1])
            first = kind == "N" and self._is_first_vector(section, words[1])
            self._rows[words[1]] = "objective" if first else f"r{len(self._rows)}"
            self._out.append(f" {kind} {self._rows[words[1]]}")
        elif section == "COLUMNS" and count == 3 and words[1].strip("'\"").upper() == "MARKER":
            self._out.append(f" M 'MARKER' '{'INTEND' if 'END' in words[2].upper() else 'INTORG'}'")
        elif section == "COLUMNS" and count in (3, 5):
            if words[0] != next(reversed(self.columns), None):
                self._once("column", words[0])
                self.columns[words[0]] = f"c{len(self.columns)}"
            self._pairs(words[0], self.columns[words[0]], words[1:])
        elif section in ("RHS", "RANGES") and 2 <= count <= 5:
            if self._is_first_vector(section, words[0] if count % 2 else ""):
                self._pairs(section, "V", words[count % 2 :])
        elif section == "BOUNDS" and (
            count in (3, 4) if kind in VALUED_BOUNDS else kind in BARE_BOUNDS and 2 <= count <= 4
        ):
            named = count > 2 + (kind in VALUED_BOUNDS)
            if self._is_first_vector(section, words[1] if named else ""):
                column = self._known(self.columns, words[1 + named])
                self._once("bound", kind, words[1 + named])
                self._out.append(f" {kind} V {column} {self._number(words[-1]) if kind in VALUED_BOUNDS else ''}")
        elif section[:1] == "Q" and count == 3:
            self._once("entry of Q", *(words[:2] if section == "QMATRIX" else sorted(words[:2])))
            columns = (self._known(self.columns, name) for name in words[:2])
            self._out.append(f" {' '.join(columns)} {self._number(words[2])}")
        else:
            raise self._fail(
                f"{' '.join(words)[:60]!r} is no valid line {f'of {section}' if section else 'before ROWS'}"
            )

    def _pairs(self, owner: str, alias: str, words: list[str]) -> None:
        for name, value in zip(words[::2], words[1::2]):
            self._once("entry", owner, name)
            self._out.append(f" {alias} {self._known(self._rows, name)} {self._number(value)}")
