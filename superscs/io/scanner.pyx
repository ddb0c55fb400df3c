"""Read a text file as a stream of lines, words and numbers, and keep its entries and names compactly."""

import numpy as np

cimport cython
from cpython.conversion cimport PyOS_string_to_double
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, floor, isfinite
from libc.string cimport memchr, memcmp, memcpy

cimport superscs._numpy as cnp
from superscs._buffers cimport doubles, ints, length, longs, new_doubles, new_ints, same_ints

cdef enum:
    LETTER, SPACE, COMMENT

cdef enum:
    LONGEST_NUMBER = 400

cdef double[23] POWERS = [10.0 ** k for k in range(23)]  # all that a double holds exactly


cdef bint is_word(Word word, const char* lower) noexcept:
    """Whether it is this word, in any letter case."""
    cdef Py_ssize_t i
    for i in range(word.size):
        if (word.text[i] + 32 if b"A" <= word.text[i] <= b"Z" else word.text[i]) != lower[i]:
            return False
    return lower[word.size] == 0


cdef str text_of(Word word):
    return word.text[:word.size].decode("utf-8", "replace")


cdef inline Py_ssize_t skip_digits(const char* text, Py_ssize_t at, Py_ssize_t size) noexcept:
    while at < size and b"0" <= text[at] <= b"9":
        at += 1
    return at


cdef Py_ssize_t number_length(const char* text, Py_ssize_t size) noexcept:
    """How much of the text is an unsigned number, which may have Fortran's D for E."""
    cdef Py_ssize_t at = skip_digits(text, 0, size), digits = at, exponent
    if at < size and text[at] == b".":
        at = skip_digits(text, at + 1, size)
        digits = at - 1
    if digits and at + 1 < size and text[at] in b"eEdD":
        exponent = at + 1 + (text[at + 1] in b"+-")
        if skip_digits(text, exponent, size) > exponent:
            at = skip_digits(text, exponent, size)
    return at if digits else 0


cdef bint is_infinity(Word word) noexcept:
    return is_word(word, "inf") or is_word(word, "infinity")


@cython.final
cdef class Records:
    """Entries of `width` indices and a value, each with the line that it came from."""

    def __init__(self, int width):
        self.width, self.arrays = width, [new_ints(0) for _ in range(width + 1)] + [new_doubles(0)]

    cdef int resize(self, Py_ssize_t room) except -1:
        cdef int k
        for k in range(self.width + 2):
            larger = np.empty(room, self.arrays[k].dtype)
            larger[:self.count] = self.arrays[k][:self.count]
            self.arrays[k] = larger
        for k in range(self.width):
            self.indices[k] = ints(self.arrays[k], 0)
        self.lines, self.values = ints(self.arrays[self.width], 0), doubles(self.arrays[self.width + 1], 0)
        self.room = room
        return 0

    cdef int add(self, const int* indices, double value, int line) except -1:
        cdef int k
        if self.count == self.room:
            self.resize(2 * self.room + 64)
        for k in range(self.width):
            self.indices[k][self.count] = indices[k]
        self.lines[self.count], self.values[self.count] = line, value
        self.count += 1
        return 0

    cdef int pair(self, int first, int second, double value, int line) except -1:
        cdef int[2] both = [first, second]
        return self.add(both, value, line)

    def take(self):
        """Hand over the arrays: one for each index, then the lines and the values."""
        found = [array[:self.count] for array in self.arrays]
        self.count = 0
        self.resize(0)
        return found


@cython.final
cdef class Names:
    """Numbers names in the order of their first mention. A hash table, since strings would triple the memory."""

    def __init__(self):
        self.letters, self.slots, self.ends = bytearray(1024), same_ints(64, -1), np.zeros(33, np.int64)

    cdef Word word(self, int number) noexcept:
        cdef cnp.int64_t* end = <cnp.int64_t*> cnp.PyArray_DATA(self.ends)
        return Word(<char*> self.letters + end[number], end[number + 1] - end[number])

    cdef Py_ssize_t slot_of(self, Word word) noexcept:
        cdef int* slot = <int*> cnp.PyArray_DATA(self.slots)
        cdef cnp.uint64_t digest = 14695981039346656037ULL
        cdef Py_ssize_t i, mask = length(self.slots) - 1
        cdef Word other
        for i in range(word.size):
            digest = (digest ^ <unsigned char> word.text[i]) * 1099511628211ULL
        i = (digest ^ (digest >> 29)) & mask
        while slot[i] >= 0:
            other = self.word(slot[i])
            if other.size == word.size and not memcmp(other.text, word.text, word.size):
                break
            i = (i + 1) & mask
        return i

    cdef int find(self, Word word) noexcept:
        """The name's number, or -1."""
        return (<int*> cnp.PyArray_DATA(self.slots))[self.slot_of(word)]

    cdef int number(self, Word word) except -1:
        cdef int k = self.find(word)
        if k >= 0:
            return k
        if 2 * self.count == length(self.slots):
            self.slots, self.ends = same_ints(4 * <Py_ssize_t> self.count, -1), np.pad(self.ends, (0, self.count))
            for k in range(self.count):
                ints(self.slots, 0)[self.slot_of(self.word(k))] = k
        if self.used + word.size > len(self.letters):
            self.letters.extend(bytes(self.used // 2 + word.size))
        memcpy(<char*> self.letters + self.used, word.text, word.size)
        ints(self.slots, 0)[self.slot_of(word)] = self.count
        self.used, self.count = self.used + word.size, self.count + 1
        longs(self.ends, self.count + 1)[self.count] = self.used
        return self.count - 1

    def __getitem__(self, int number):
        if not 0 <= number < self.count:
            raise IndexError(number)
        return text_of(self.word(number))

    def packed(self):
        """All the letters, and where each name ends."""
        return bytes(self.letters[:self.used]), self.ends[:self.count + 1].copy()

    def __contains__(self, str name):
        cdef bytes text = name.encode()
        return self.find(Word(text, len(text))) >= 0


@cython.final
cdef class Scanner:
    """`separators` count as spaces, and `comments` end a line. A line that has `remark` first is a comment too.

    So many such lines are kept in `remarks`, with their numbers, from the first one that matches `marker`.
    """

    def __init__(self, source, bytes separators=b"", bytes comments=b"", bytes remark=b"\0", marker=None,
                 most_remarks=1):
        cdef unsigned char letter
        self.source, self.chunks, self.marker, self.remarks = source, source.chunks(), marker, []
        self.remark_sign, self.most_remarks = remark[0], most_remarks
        for letter in b" \t\v" + separators:
            self.role[letter] = SPACE
        for letter in comments:
            self.role[letter] = COMMENT

    cdef object fail(self, cause):
        return self.source.error(max(self.line, 1), cause)

    cpdef bint advance(self) except -1:
        """Move to the next line that has a word. At the end of the file, `line` stays the last such line."""
        cdef const char* at
        cdef int line = self.line
        if self.repeats:
            self.repeats = False
            return True
        while True:
            while self.cursor == self.end:
                PyErr_CheckSignals()
                self.chunk = next(self.chunks, None)
                if self.chunk is None:
                    self.cursor = self.end = self.start = self.stop = NULL
                    return False
                self.cursor = self.chunk
                self.end = self.cursor + len(self.chunk)
            line += line < 2147483647
            if self.cursor[0] == b"\n":
                self.cursor += 1
                continue
            at = self.start = self.cursor
            self.stop = <const char*> memchr(at, b"\n", self.end - at)
            self.cursor = self.stop + 1
            if memchr(at, 0, self.stop - at):
                raise self.source.error(line, "it is not a text file; a packed one must end in .gz, .bz2 or .xz")
            if at[0] == self.remark_sign:
                if self.marker is not None and len(self.remarks) < self.most_remarks:
                    text = at[:self.stop - at]
                    if self.remarks or self.marker.match(text):
                        self.remarks.append((line, text.decode("utf-8", "replace")))
                continue
            while self.role[<unsigned char> at[0]] == SPACE:
                at += 1
            if at < self.stop and self.role[<unsigned char> at[0]] == LETTER:
                self.line = line
                return True

    def back(self):
        """Let the next `advance` give this line again."""
        self.repeats = self.start != NULL

    cdef bint next_word(self, const char** at, Word* word) noexcept:
        cdef const char* letter = at[0]
        while letter < self.stop and self.role[<unsigned char> letter[0]] == SPACE:
            letter += 1
        word.text = letter
        while letter < self.stop and self.role[<unsigned char> letter[0]] == LETTER:
            letter += 1
        at[0], word.size = letter, letter - word.text
        return word.size > 0

    cdef int split(self, Word* words, int most) noexcept:
        """Returns the number of the line's words, of which the first `most` are kept."""
        cdef const char* at = self.start
        cdef Word word
        cdef int count = 0
        while self.next_word(&at, &word):
            if count < most:
                words[count] = word
            count += 1
        return count

    cdef double number(self, Word word) except? -1:
        """A finite one."""
        cdef char text[LONGEST_NUMBER + 1]
        cdef Py_ssize_t first = word.size and word.text[0] in b"+-", i, decimals = -1
        cdef double value = 0
        if (first < word.size <= LONGEST_NUMBER
                and first + number_length(word.text + first, word.size - first) == word.size):
            for i in range(first, word.size):
                if word.text[i] > b"9" or word.size > 15:
                    break
                if word.text[i] == b".":
                    decimals = 0
                else:
                    value, decimals = 10 * value + (word.text[i] - 48), decimals + (decimals >= 0)
            else:  # both parts are exact, so their quotient is rounded correctly
                return (-value if word.text[0] == b"-" else value) / POWERS[max(decimals, 0)]
            for i in range(word.size):
                text[i] = 101 if word.text[i] in b"dD" else word.text[i]
            text[word.size] = 0
            value = PyOS_string_to_double(text, NULL, NULL)
            if isfinite(value):
                return value
        raise self.fail(f"{text_of(word)[:40]!r} is not a finite number")

    def words(self, int most=8):
        """The line's first words."""
        cdef Word found[8]
        return [text_of(found[k]) for k in range(min(self.split(found, 8), most, 8))]

    def text(self, Py_ssize_t most):
        """The start of the line."""
        return self.start[:min(self.stop - self.start, most)].decode("utf-8", "replace")

    def numbers(self, Py_ssize_t most, Py_ssize_t skip=0):
        """Up to this many numbers from the line, after `skip` words, and the next word if there is one."""
        cdef const char* at = self.start
        cdef cnp.ndarray out = new_doubles(min(most, (self.stop - self.start + 1) // 2))
        cdef double* value = doubles(out, 0)
        cdef Py_ssize_t count = -skip
        cdef Word word
        while self.next_word(&at, &word):
            if count == most:
                return out, text_of(word)
            if count >= 0:
                value[count] = self.number(word)
            count += 1
        return out[:max(count, 0)], ""

    def table(self, int width, Py_ssize_t most, Py_ssize_t longest=LONGEST_NUMBER):
        """Up to `most` lines of `width` indices and a value, as `Records.take` gives them.

        After those comes a dictionary of the values' own words, by their places, where they are over `longest`.
        """
        cdef Records records = Records(width)
        cdef Word words[5]
        cdef int indices[4]
        cdef int k, count
        cdef double value
        spelled = {}
        while records.count < most and self.advance():
            count = self.split(words, 5)
            if count != width + 1:
                raise self.fail(f"expected {width + 1} fields, found {count}")
            for k in range(width):
                value = self.number(words[k])
                if value != floor(value) or fabs(value) > 2147483647:
                    raise self.fail(f"an index is {value:g}, not a whole number of 32 bits")
                indices[k] = <int> value
            if words[width].size > longest:
                spelled[records.count] = text_of(words[width])
            records.add(indices, self.number(words[width]), self.line)
        return *records.take(), spelled

    def bracketed(self):
        """The numbers from the line's [ to the next ], with commas between, and their lines."""
        cdef Records records = Records(0)
        cdef const char* at = <const char*> memchr(self.start, b"[", self.stop - self.start) + 1
        cdef bint wanted = True
        cdef Word word
        while at[0] != b"]":
            word = Word(at, 0)
            while at[0] not in b" \t,]#\n":
                at += 1
            word.size = at - word.text
            if word.size:
                if not wanted:
                    raise self.fail("it is not valid YAML: a comma or a ] is missing")
                records.add(NULL, self.number(word), self.line)
                wanted = False
            elif at[0] in b"#\n":
                if not self.advance():
                    raise self.fail("it is not valid YAML: the file ends inside a list")
                at = self.start
            elif at[0] == b"," and wanted:
                raise self.fail("it is not valid YAML: a list has an empty entry")
            else:
                wanted, at = wanted or at[0] == b",", at + 1
        self.start = at + 1
        return records.take()

    def dashed(self):
        """The numbers on the following lines that are a dash and a number, and their lines."""
        cdef Records records = Records(0)
        cdef Word words[2]
        while self.advance():
            if self.split(words, 2) != 2 or not is_word(words[0], "-"):
                self.back()
                break
            records.add(NULL, self.number(words[1]), self.line)
        return records.take()
