cimport cython

from superscs.io.scanner cimport Names, Scanner, Word


cdef enum Token:
    NAME, NUMBER, SIGN, RELATION, LABEL, OPEN, CLOSE, TIMES, POWER, OVER
    MINIMISE, MAXIMISE, CONSTRAINTS, BOUNDS, INTEGERS, BINARIES, UNSUPPORTED, END, NOTHING


@cython.final
cdef class Tokens:
    cdef Scanner scanner
    cdef Names variables  # that the reader has met
    cdef Token section
    cdef bint section_is_indented, has_flush_rows
    cdef const char* at
    cdef Token kind
    cdef Word word
    cdef double value  # of a number; the sign of a sign; -1, 0 and 1 for <=, = and >=
    cdef bint starts_line, has_begun, has_spaced_sign
    cdef int joined_line  # the first with a sign that joins a name to what follows, as in the word `joined`
    cdef str joined

    cdef int advance(self) except -1
    cdef int read_name(self, Token previous) except -1
    cdef int note_joined(self) except -1
    cdef bint is_listed_variable(self) except -1
    cdef Token keyword(self) noexcept
    cdef const char* ahead(self) noexcept
    cdef object fail(self, expected)
