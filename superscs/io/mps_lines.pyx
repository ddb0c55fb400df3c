"""Sort the lines of an MPS file into entries, section by section. `mps` gives them their meaning."""

import re

from libc.math cimport INFINITY
from libc.string cimport memcmp

from superscs.io.scanner cimport Names, Records, Scanner, Word, is_infinity, is_word, number_length, text_of

SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX",
            "QSECTION", "LAZYCONS", "ENDATA")
UNSUPPORTED = ("QCMATRIX", "CSECTION", "SOS", "SETS", "INDICATORS", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON",
               "USERCUTS", "DELAYEDROWS", "MODELCUTS")
WITH_ARGUMENTS = ("NAME", "OBJSENSE", "OBJNAME", "QSECTION", *UNSUPPORTED)
ROW_KINDS = ("N", "E", "L", "G")
BOUND_KINDS = ("UP", "LO", "FX", "LI", "UI", "FR", "MI", "PL", "BV")
cdef int VALUED_BOUNDS = 5
cdef const char** ROW_WORDS = ["n", "e", "l", "g", NULL]
cdef const char** BOUND_WORDS = ["up", "lo", "fx", "li", "ui", "fr", "mi", "pl", "bv", NULL]
cdef const char** SEMI_WORDS = ["sc", "si", NULL]
cdef int* FIELDS = [1, 3, 4, 12, 14, 22, 24, 36, 39, 47, 49, 61]  # where those of the fixed format begin and end
SENSE = re.compile(rb"(?i)\*\s*SENSE\s*:\s*(min|max)")


cdef int place_in(const char** choices, Word word) noexcept:
    cdef int k = 0
    while choices[k] and not is_word(word, choices[k]):
        k += 1
    return k if choices[k] else -1


cdef bint is_number(Word word) noexcept:
    cdef int sign = word.text[0] in b"+-"
    return sign < word.size == sign + number_length(word.text + sign, word.size - sign)


cdef class Sections:
    """Rows and columns are numbered as they are first mentioned, so the sections may come in any order.

    The records' indices are: (row, kind) in `row_kinds`, (column, is integer) in `declared`, (row, column) in
    `matrix`, (row, 0) in `rhs` and `ranges`, (column, kind) in `bounds`, and two columns in `quadratic`.
    """

    cdef readonly Names rows, columns
    cdef readonly Records row_kinds, declared, matrix, rhs, ranges, bounds, quadratic
    cdef readonly dict headers  # the line of each section, and the words after its name
    cdef readonly object maximise, objective
    cdef Scanner scanner
    cdef object source
    cdef dict vectors, dollars
    cdef str section
    cdef Word words[8]
    cdef int count, column
    cdef bint fixed, is_integer

    def __init__(self, source, bint fixed):
        self.source, self.scanner, self.fixed = source, Scanner(source, remark=b"*", marker=SENSE), fixed
        self.rows, self.columns, self.column, self.section = Names(), Names(), -1, ""
        self.row_kinds, self.declared, self.matrix, self.rhs = Records(2), Records(2), Records(2), Records(2)
        self.ranges, self.bounds, self.quadratic = Records(2), Records(2), Records(2)
        self.headers, self.vectors, self.dollars = {}, {}, {}
        while self.scanner.advance():
            self.count = self.scanner.split(self.words, 8)
            if self.is_header():
                if not self.begin(text_of(self.words[0]).upper()):
                    break
            elif self.section != "ENDATA":
                self.entry()
        if self.section != "ENDATA" and not (self.section == "NAME" and "ENDATA" in self.headers):
            raise self.scanner.fail("the file ends without ENDATA, so it seems truncated")
        if not (self.columns.count and "COLUMNS" in self.headers):
            raise self.scanner.fail("the file has no COLUMNS")
        for name, line in self.dollars.items():
            if name in self.rows or name in self.columns:
                raise source.error(line, f"{name[:40]!r} may start a comment or be a name that is declared later")
        if self.maximise is None:
            remarks = self.scanner.remarks
            self.maximise = bool(remarks) and SENSE.match(remarks[0][1].encode())[1].lower() == b"max"

    cdef bint is_header(self) except -1:
        if self.count > 1 and self.section and self.words[0].text != self.scanner.start:
            return False
        if self.count in (3, 5) and self.section == "COLUMNS" and is_number(self.words[self.count - 1]):
            return text_of(self.words[0]).upper() == "CSECTION" and self.rows.find(self.words[1]) < 0
        return text_of(self.words[0]).upper() in (SECTIONS + UNSUPPORTED if self.count == 1 else WITH_ARGUMENTS)

    cdef bint begin(self, str section) except -1:
        """Returns whether to read on. After ENDATA only a quadratic objective belongs to the problem."""
        if section in UNSUPPORTED:
            raise self.scanner.fail(
                f"the section {section} is not supported, only linear constraints and a quadratic objective")
        key = "Q" if section[0] == "Q" else section
        if "ENDATA" in self.headers and key not in ("NAME", "Q", "ENDATA"):
            self.source.doubt(self.scanner.line, f"{section} comes after ENDATA, so it and all that follows is ignored")
            self.section = "ENDATA"
            return False
        if key in self.headers and key not in ("NAME", "ENDATA"):
            raise self.scanner.fail(f"the section {section} was given before")
        self.section, self.headers[key] = section, (self.scanner.line, self.scanner.words())
        if section in ("OBJSENSE", "OBJNAME") and self.count > 1:
            self.words[0], self.count = self.words[1], self.count - 1
            self.setting()
        return True

    cdef int setting(self) except -1:
        word = text_of(self.words[0])
        if self.section == "OBJNAME" and self.count == 1:
            self.objective = self.rows.number(self.words[0]), self.scanner.line
        elif self.section == "OBJSENSE" and re.fullmatch(r"(?i)(min|max)(imi[sz]e|imum)?", word):
            self.maximise = word.upper().startswith("MAX")
        elif not (self.section == "NAME" and "ENDATA" in self.headers):
            self.refuse()
        return 0

    cdef int refuse(self) except -1:
        place = f"of {self.section}" if self.section else "before ROWS"
        raise self.scanner.fail(f"{' '.join(self.scanner.words())[:60]!r} is no valid line {place}")

    cdef int split_fixed(self) except -1:
        """Fields are counted in characters."""
        cdef const char* at = self.scanner.start
        cdef int column = 0, field = 0
        cdef bint is_open = False
        self.count = 0
        while at < self.scanner.stop and column < FIELDS[11]:
            if column == FIELDS[2 * field + 1]:
                field, is_open = field + 1, False
            if at[0] != b" ":
                if column < FIELDS[2 * field] or at[0] == b"\t":
                    raise self.scanner.fail("this line fits neither the free nor the fixed format")
                if not is_open:
                    self.words[self.count].text, self.count, is_open = at, self.count + 1, True
                self.words[self.count - 1].size = at + 1 - self.words[self.count - 1].text
            at += 1
            column += (at[0] & 0xC0) != 0x80
        if column == FIELDS[11] and at[0] not in b" \t\n" and (at - 1)[0] != b" ":
            raise self.scanner.fail("this line fits neither the free nor the fixed format")
        return 0

    cdef int entry(self) except -1:
        cdef int k
        if self.section in ("", "NAME", "OBJSENSE", "OBJNAME"):
            return self.setting()
        if self.fixed:
            self.split_fixed()
        for k in range(2, min(self.count, 8)):  # a dollar starts a comment, unless it starts a name
            if (self.words[k].text[0] == b"$" and self.rows.find(self.words[k]) < 0
                    and self.columns.find(self.words[k]) < 0):
                self.dollars.setdefault(text_of(self.words[k]), self.scanner.line)
                self.count = k
                break
        if self.section == "COLUMNS" and self.count in (3, 5):
            return self.column_entry()
        if self.section == "LAZYCONS" and self.words[0].size == 2 and self.words[0].text[1] in b"0123":
            self.words[0].size = 1  # Gurobi adds how lazy the row is
        if self.section in ("ROWS", "LAZYCONS") and self.count == 2 and place_in(ROW_WORDS, self.words[0]) >= 0:
            return self.row_kinds.pair(self.rows.number(self.words[1]), place_in(ROW_WORDS, self.words[0]), 0,
                                       self.scanner.line)
        if self.section == "BOUNDS" and 2 <= self.count <= 4 and place_in(BOUND_WORDS, self.words[0]) >= 0:
            return self.bound(place_in(BOUND_WORDS, self.words[0]))
        if self.section == "BOUNDS" and place_in(SEMI_WORDS, self.words[0]) >= 0:
            raise self.scanner.fail(f"semi-continuous bounds, of kind {text_of(self.words[0])}, are not supported")
        if self.section in ("RHS", "RANGES") and 2 <= self.count <= 5:
            if self.count % 2 == 0 or self.is_first_vector(self.words[0]):
                self.pairs(self.rhs if self.section == "RHS" else self.ranges, self.rows, 0, self.count % 2, True)
            return 0
        if self.section[0] == "Q" and self.count in (3, 5):
            return self.pairs(self.quadratic, self.columns, self.columns.number(self.words[0]), 1, False)
        return self.refuse()

    cdef int column_entry(self) except -1:
        cdef Word kind = self.words[2]
        if self.count == 3 and not is_number(kind) and text_of(self.words[1]).strip("'\"").upper() == "MARKER":
            name = text_of(kind).strip("'\"").upper()
            if name not in ("INTORG", "INTEND"):
                raise self.scanner.fail(f"the marker {name[:40]!r} is not supported")
            self.is_integer = name == "INTORG"
            return 0
        cdef int column = self.columns.number(self.words[0])
        if column != self.column:
            self.declared.pair(column, self.is_integer, 0, self.scanner.line)
            self.column = column
        return self.pairs(self.matrix, self.rows, column, 1, False)

    cdef int bound(self, int kind) except -1:
        cdef bint named = self.count > 2 + (kind < VALUED_BOUNDS)
        if kind < VALUED_BOUNDS and self.count == 2:
            self.refuse()
        if self.count == 3 and self.columns.find(self.words[2]) < 0 and is_number(self.words[2]):
            named = False  # a bound that needs no value has one all the same
        if named and not self.is_first_vector(self.words[1]):
            return 0
        return self.bounds.pair(self.columns.number(self.words[1 + named]), kind,
                                self.limit(self.words[self.count - 1]) if kind < VALUED_BOUNDS else 0,
                                self.scanner.line)

    cdef int pairs(self, Records records, Names names, int second, int first_word, bint are_limits) except -1:
        cdef int k
        cdef double value
        for k in range(first_word, self.count, 2):
            value = self.limit(self.words[k + 1]) if are_limits else self.scanner.number(self.words[k + 1])
            records.pair(names.number(self.words[k]), second, value, self.scanner.line)
        return 0

    cdef double limit(self, Word word) except? -1:
        cdef int sign = word.text[0] in b"+-"
        if is_infinity(Word(word.text + sign, word.size - sign)):
            return -INFINITY if word.text[0] == b"-" else INFINITY
        return self.scanner.number(word)

    cdef bint is_first_vector(self, Word name) except -1:
        """Of several right-hand sides, ranges or sets of bounds, the first counts."""
        cdef bytes first = self.vectors.get(self.section)
        if first is None:
            first = self.vectors[self.section] = name.text[:name.size]
        if len(first) == name.size and not memcmp(<const char*> first, name.text, name.size):
            return True
        if self.vectors.setdefault((self.section,), self.scanner.line) == self.scanner.line:
            self.source.doubt(self.scanner.line, f"{self.section} has several sets, and only the first counts")
        return False
