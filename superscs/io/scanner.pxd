cimport cython
cimport superscs._numpy as cnp


cdef struct Word:
    const char* text
    Py_ssize_t size


cdef bint is_word(Word word, const char* lower) noexcept
cdef str text_of(Word word)
cdef Py_ssize_t number_length(const char* text, Py_ssize_t size) noexcept
cdef bint is_infinity(Word word) noexcept


@cython.final
cdef class Records:
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t room
    cdef int width
    cdef list arrays
    cdef int* indices[4]
    cdef int* lines
    cdef double* values

    cdef int add(self, const int* indices, double value, int line) except -1
    cdef int pair(self, int first, int second, double value, int line) except -1
    cdef int resize(self, Py_ssize_t room) except -1


@cython.final
cdef class Names:
    cdef readonly int count
    cdef bytearray letters
    cdef cnp.ndarray slots, ends
    cdef Py_ssize_t used

    cdef Py_ssize_t slot_of(self, Word word) noexcept
    cdef Word word(self, int number) noexcept
    cdef int find(self, Word word) noexcept
    cdef int number(self, Word word) except -1


@cython.final
cdef class Scanner:
    cdef double most_remarks
    cdef readonly int line
    cdef readonly list remarks
    cdef object source, chunks, marker
    cdef bytes chunk
    cdef const char* cursor
    cdef const char* end
    cdef const char* start  # of the current line
    cdef const char* stop
    cdef unsigned char role[256]
    cdef char remark_sign
    cdef bint repeats

    cpdef bint advance(self) except -1
    cdef bint next_word(self, const char** at, Word* word) noexcept
    cdef int split(self, Word* words, int most) noexcept
    cdef double number(self, Word word) except? -1
    cdef object fail(self, cause)
