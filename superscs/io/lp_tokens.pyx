"""The tokens of a CPLEX LP file, which need no spaces between them and may run over lines."""

import re

cimport cython
from libc.math cimport INFINITY

from superscs.io.scanner cimport Names, is_infinity, is_word, number_length, text_of

# Gurobi's opening comment. It writes signs in names as they are, and all others between spaces.
BY_GUROBI = re.compile(rb"\\ LP format - for model browsing")

cdef struct Keyword:
    const char* first
    const char* second
    Token kind

cdef Keyword* KEYWORDS = [
    Keyword("min", "", MINIMISE), Keyword("minimize", "", MINIMISE), Keyword("minimise", "", MINIMISE),
    Keyword("minimum", "", MINIMISE), Keyword("max", "", MAXIMISE), Keyword("maximize", "", MAXIMISE),
    Keyword("maximise", "", MAXIMISE), Keyword("maximum", "", MAXIMISE), Keyword("subject", "to", CONSTRAINTS),
    Keyword("such", "that", CONSTRAINTS), Keyword("st", "", CONSTRAINTS), Keyword("st.", "", CONSTRAINTS),
    Keyword("s.t.", "", CONSTRAINTS), Keyword("lazy", "constraints", CONSTRAINTS), Keyword("bounds", "", BOUNDS),
    Keyword("bound", "", BOUNDS), Keyword("general", "constraints", UNSUPPORTED), Keyword("general", "", INTEGERS),
    Keyword("generals", "", INTEGERS), Keyword("gen", "", INTEGERS), Keyword("integer", "", INTEGERS),
    Keyword("integers", "", INTEGERS), Keyword("binary", "", BINARIES), Keyword("binaries", "", BINARIES),
    Keyword("bin", "", BINARIES), Keyword("semi", "-continuous", UNSUPPORTED), Keyword("semi", "", UNSUPPORTED),
    Keyword("semis", "", UNSUPPORTED), Keyword("sos", "", UNSUPPORTED), Keyword("user", "cuts", UNSUPPORTED),
    Keyword("semi-continuous", "", UNSUPPORTED), Keyword("pwlobj", "", UNSUPPORTED),
    Keyword("end", "", END), Keyword(NULL, NULL, NOTHING),
]


@cython.final
cdef class Tokens:
    """The current token has a `kind`, a `word` and maybe a `value`."""

    def __init__(self, source, Names variables not None):
        self.variables, self.section = variables, NOTHING
        self.scanner, self.kind = Scanner(source, comments=b"\\", remark=b"\\", marker=BY_GUROBI), NOTHING
        self.advance()

    cdef object fail(self, expected):
        found = "the end of the file, so it seems truncated" if self.kind == NOTHING else repr(text_of(self.word)[:40])
        return self.scanner.fail(f"expected {expected}, found {found}")

    cdef const char* ahead(self) noexcept:
        cdef const char* at = self.at
        while at[0] in b" \t\v":
            at += 1
        return at

    cdef int advance(self) except -1:
        cdef Token previous = self.kind
        self.starts_line = self.at == NULL or self.ahead()[0] in b"\\\n"
        if self.starts_line:
            if not self.scanner.advance():
                self.kind, self.at = NOTHING, NULL
                return 0
            self.at = self.scanner.start
        self.at = self.word.text = self.ahead()
        cdef char first = self.at[0]
        self.word.size = number_length(self.at, self.scanner.stop - self.at)
        if self.word.size:
            for i in range(self.word.size):  # here 3d1 is 3 times d1
                if self.at[i] in b"dD":
                    self.word.size = i
                    break
            self.kind, self.value = NUMBER, self.scanner.number(self.word)
        elif first in b"<>=":
            self.word.size = 1 + (self.at[1] in b"<>=")
            first = self.at[1] if first == b"=" and self.word.size == 2 else first
            self.kind, self.value = RELATION, (first == b">") - (first == b"<")
            if first == b"<" and self.at[1] == b"-" and self.at[2] == b">":
                raise self.scanner.fail("indicator constraints are not supported")
            if self.word.size == 2 and b"=" not in self.at[:2]:
                raise self.fail("<=, = or >=")
        elif first in b"+-[]*^" or (first == b"/" and previous == CLOSE):
            self.word.size, self.value = 1, -1 if first == b"-" else 1
            self.has_spaced_sign |= first in b"+-" and self.at[1] == b" "
            self.kind = (OPEN if first == b"[" else CLOSE if first == b"]" else TIMES if first == b"*" else
                         POWER if first == b"^" else OVER if first == b"/" else SIGN)
        else:
            return self.read_name(previous)
        self.at += self.word.size
        if self.kind == NUMBER and self.starts_line and self.ahead()[0] == b":":
            self.kind, self.at = LABEL, self.ahead() + 1
        return 0

    cdef int read_name(self, Token previous) except -1:
        """Brackets that open inside a name belong to it, as in x[1,2]."""
        cdef int depth = 0
        cdef bint takes_signs = len(self.scanner.remarks) > 0
        while self.at[0] not in b" \t\v\n\\:" and (depth or self.at[0] not in b"+-*^<>=]"
                                                   or (takes_signs and self.at[0] in b"+-")):
            depth += (self.at[0] == b"[") - (self.at[0] == b"]")
            self.at += 1
        self.kind, self.word.size = NAME, self.at - self.word.text
        if not self.word.size or depth:
            self.word.size = max(self.word.size, 1)
            raise self.fail("a name")
        cdef bint is_due = previous in (SIGN, TIMES, RELATION, OPEN) or self.ahead()[0] in b"<>="
        if self.starts_line and not is_due and (self.ahead()[0] != b":" or not self.has_begun):
            self.kind = NAME if self.is_listed_variable() else self.keyword()
        if self.kind >= MINIMISE:
            self.section, self.section_is_indented = self.kind, self.word.text != self.scanner.start
        elif self.section == CONSTRAINTS and self.word.text == self.scanner.start:
            self.has_flush_rows = True
        self.has_begun = True
        if self.kind == NAME and not self.joined_line and self.at[0] in b"+-" and self.at[1] not in b" \t\v\n":
            self.note_joined()
        if self.ahead()[0] == b":":
            self.kind, self.at = LABEL if self.kind == NAME else self.kind, self.ahead() + 1
        elif is_infinity(self.word):
            self.kind, self.value = NUMBER, INFINITY
        return 0

    cdef int note_joined(self) except -1:
        cdef Word whole = self.word
        while whole.text[whole.size] not in b" \t\v\n\\<>=":
            whole.size += 1
        self.joined_line, self.joined = self.scanner.line, text_of(whole)
        return 0

    cdef bint is_listed_variable(self) except -1:
        """In a list of variables, one may have the name of a section. Only its indentation tells them apart."""
        cdef const char* at = self.at
        if self.section not in (INTEGERS, BINARIES, UNSUPPORTED) or self.variables.find(self.word) < 0:
            return False
        cdef bint is_keyword = self.keyword() != NAME
        self.at = at
        if not is_keyword or (self.word.text != self.scanner.start and not self.section_is_indented):
            return True
        if self.section_is_indented or self.has_flush_rows:
            raise self.scanner.fail(f"{text_of(self.word)!r} may be a variable or a keyword: rename the variable")
        return False

    cdef Token keyword(self) noexcept:
        """The section that the name begins, or NAME."""
        cdef Keyword* entry = KEYWORDS
        cdef Word following = Word(self.ahead(), 0)
        while following.text[following.size] not in b" \t\v\n\\:":
            following.size += 1
        while entry.first:
            if is_word(self.word, entry.first) and (not entry.second[0] or is_word(following, entry.second)):
                if is_word(following, "free") or (entry.kind in (MINIMISE, MAXIMISE) and self.has_begun):
                    return NAME
                if entry.kind > CONSTRAINTS and not entry.second[0] and following.size and following.text[0] in b"+-":
                    return NAME
                self.at = following.text + following.size if entry.second[0] else self.at
                return entry.kind
            entry += 1
        return NAME
